"""Reading time: from a column of numbers, durations or dates to one numeric scale."""

"""Making lives: when each started, when it ended, and whether it ended in a failure."""

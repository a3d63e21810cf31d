"""What programs and models of earlier releases need, and today's code does not."""

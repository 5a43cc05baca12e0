"""What is scored, off the clock: the incumbents, against the reference optimal value."""

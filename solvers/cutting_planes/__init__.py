"""The master problem of the L-shaped method."""

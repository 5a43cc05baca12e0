"""Two-stage stochastic linear programs."""

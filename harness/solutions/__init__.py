"""The answer, not only its cost: the best run's last point, with the names of its variables."""

"""Equal tuning for every method: a seeded search whose trials are ordinary runs."""

"""The indicator of a model's convex constraints as the term h."""

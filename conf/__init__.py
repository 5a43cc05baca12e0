"""Hydra configs: the registry of problems, solvers, oracles and experiments."""

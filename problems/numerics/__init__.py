"""Numerical tools: checked LP and QP solvers, compilation, and random data."""

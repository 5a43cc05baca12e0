"""Constrained minimax: minimize the largest of many convex pieces over a simple set."""

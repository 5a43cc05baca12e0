"""Simple terms h: convex functions with a cheap prox."""

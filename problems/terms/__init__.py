"""Simple terms h: convex functions with a cheap prox."""

from problems.terms.penalties import L1, ElasticNet, SquaredL2, Zero
from problems.terms.polyhedron import Polyhedron
from problems.terms.sets import Ball, Box, Simplex

__all__ = ["L1", "Ball", "Box", "ElasticNet", "Polyhedron", "Simplex", "SquaredL2", "Zero"]

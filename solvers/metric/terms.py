"""The simple term in other units: h(units z) as a function of z, where that is still simple."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.term import SimpleTerm
from problems.terms import Box, ElasticNet, Polyhedron


@dataclass(frozen=True, eq=False)
class WeightedPenalty:
    """An elastic net of units · x. It is separable, so each entry takes a step of its own."""

    penalty: ElasticNet
    units: Vector

    def __call__(self, x: Vector) -> float:
        return self.penalty(self.units * x)

    def prox(self, x: Vector, step: float) -> Vector:
        threshold = step * self.penalty.l1 * self.units
        return (x - np.clip(x, -threshold, threshold)) * self._shrinkage(step)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        is_free = np.abs(x) >= step * self.penalty.l1 * self.units
        return directions * (is_free * self._shrinkage(step))

    def _shrinkage(self, step: float) -> Vector:
        return 1 / (1 + step * self.penalty.l2 * self.units**2)


def rescaler(term: SimpleTerm) -> Callable[[Vector], SimpleTerm] | None:
    """From units to the term in them; None if its prox needs all variables in one unit."""
    if hasattr(term, "rescaled"):
        return term.rescaled  # type: ignore[no-any-return]
    # A subclass may be another function.
    if not type(term).__module__.startswith("problems.terms"):
        return None
    if isinstance(term, ElasticNet):
        return lambda units: WeightedPenalty(term, units) if term.l1 or term.l2 else term
    if isinstance(term, Box):
        return lambda units: Box(term.lower / units, term.upper / units)
    if isinstance(term, Polyhedron):
        return partial(_polyhedron, term)
    return None


def _polyhedron(term: Polyhedron, units: Vector) -> Polyhedron:
    """The rows keep their values, so a point is as feasible in these units as in the others."""
    rows = sparse.csr_array(sparse.csr_array(term.rows) @ sparse.diags_array(units))
    return Polyhedron(term.lower / units, term.upper / units, rows, term.row_lower, term.row_upper)

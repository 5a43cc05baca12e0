"""Many projections on one polyhedron, each started from the last one."""

import numpy as np

from problems.core.arrays import Vector
from problems.numerics.qp import QpSolution
from problems.terms.polyhedron import POLISHED, Polyhedron
from solvers.common.bundle_qp import BundleQp, halfspaces_of
from solvers.common.cuts import Bundle
from solvers.common.reprojection import projected_again

# The error that a projection may have, beside the size of the point.
_ACCURACY = 1e-12


class Projector:
    def __init__(self, region: Polyhedron) -> None:
        self.region, size = region, region.lower.size
        formula = region.formula(size)
        walls = halfspaces_of(formula)
        self._qp = BundleQp(Bundle(size), walls) if walls else None
        self._none = np.empty(0)
        self._last: QpSolution | None = None
        # No row is breached by more than this many times the point's error.
        self._widest = float(abs(formula.rows).sum(axis=1).max(initial=1.0))

    def __call__(self, x: Vector) -> Vector:
        if (point := self.by_active_set(x)) is not None:
            return point
        self._last = projected_again(self.region, x, self._last)
        return self._last.point

    def by_active_set(self, x: Vector) -> Vector | None:
        """None if the polyhedron is too large, or the answer not good enough."""
        if self._qp is None:
            return None
        _, gap = self._qp.projection(x, 0.0, self._none, 1e-15 * x.dot(x) ** 0.5)
        point = x + self._qp.move(self._none)
        point = np.minimum(np.maximum(point, self.region.lower), self.region.upper)
        if gap <= _ACCURACY * point.dot(point) ** 0.5 and (
            gap * self._widest <= POLISHED or self.region.violation(point) <= POLISHED
        ):
            return point
        self._qp.forget()
        return None

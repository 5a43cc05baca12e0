"""Many projections on one polyhedron, each started from the last one."""

from contextlib import suppress

import numpy as np

from problems.core.arrays import Mask, Vector
from problems.core.errors import NumericalError
from problems.numerics.qp import LARGEST_DENSE, QpSolution
from problems.terms.polyhedron import POLISHED, Polyhedron
from solvers.common.bundle_qp import BundleQp, halfspaces_of
from solvers.common.cuts import Bundle

# With fewer variables, a dense QP is solved sooner than a smaller one is set up.
_FEWEST_VARIABLES = 200
_MOST_ROUNDS = 4
# The error that a projection may have, relative to the size of the point.
_ACCURACY = 1e-12


class Projector:
    """It tries the compiled active-set method first, and then the QP libraries."""

    def __init__(self, region: Polyhedron) -> None:
        self.region, size = region, region.lower.size
        formula = region.formula(size)
        self._qp = BundleQp(Bundle(size), sides) if (sides := halfspaces_of(formula)) else None
        self._none = np.empty(0)
        self._last: QpSolution | None = None
        # No row is violated by more than this many times the point's error.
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


def projected_again(region: Polyhedron, x: Vector, last: QpSolution | None) -> QpSolution:
    """The projection of x. A dense QP's cost is cubic, so variables at a bound are left out."""
    if last is not None and _FEWEST_VARIABLES <= x.size <= LARGEST_DENSE:
        with suppress(NumericalError):
            if found := _on_growing_faces(region, x, last):
                return found
    return region.project(x, last)


def _on_growing_faces(region: Polyhedron, x: Vector, last: QpSolution) -> QpSolution | None:
    """Free the variables that the rows' multipliers move off their bounds, until none moves."""
    found = last
    free = (region.lower < last.point) & (last.point < region.upper)
    for round_ in range(_MOST_ROUNDS + 1):
        pulled = x - found.row_duals @ region.rows
        moving = ~free & (np.clip(pulled, region.lower, region.upper) != last.point)
        if round_ and not moving.any():
            if region.violation(found.point) > POLISHED:
                break
            return QpSolution(found.point, found.row_duals, pulled - found.point)
        free |= moving
        if round_ == _MOST_ROUNDS or not 0 < free.sum() < 0.7 * x.size:
            break
        found = _on_face(region, x, found, free)
    return None


def _on_face(region: Polyhedron, x: Vector, last: QpSolution, free: Mask) -> QpSolution:
    """The projection with the other variables held where they were."""
    rows = region.rows[:, free]
    held = np.asarray(region.rows @ np.where(free, 0.0, last.point))
    # The last point counts as feasible, so that its rounding errors cannot empty the face.
    reached = np.asarray(rows @ last.point[free])
    row_lower = np.minimum(region.row_lower - held, reached)
    row_upper = np.maximum(region.row_upper - held, reached)
    face = Polyhedron(region.lower[free], region.upper[free], rows, row_lower, row_upper)
    found = face.project(x[free])
    point = last.point.copy()
    point[free] = found.point
    return QpSolution(point, found.row_duals, last.bound_duals)

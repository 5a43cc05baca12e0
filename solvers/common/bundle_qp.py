"""QPs over a bundle's cuts and a polyhedron, solved in the dual from one Gram matrix."""

import math

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Halfspaces
from problems.core.term import TermFormula
from solvers.common.active_set import ActiveSet
from solvers.common.cuts import Bundle
from solvers.common.kernels.posing import pose_qp

# With more halfspaces, their dense Gram matrix costs more than a QP library.
MOST_HALFSPACES = 700


def halfspaces_of(region: TermFormula, length: float = 1.0) -> Halfspaces | None:
    """Each finite side of a bound or a row, with a normal of this length. None if too many."""
    limits = np.concatenate([region.upper, region.row_upper, -region.lower, -region.row_lower])
    finite, size = limits < math.inf, region.lower.size
    if max(finite.sum(), size, region.row_lower.size) > MOST_HALFSPACES:
        return None
    normals = np.vstack([np.eye(size), region.rows.toarray()])
    normals = np.vstack([normals, -normals])[finite]
    norms = np.linalg.norm(normals, axis=1)
    factors = length / np.where(norms > 0, norms, 1.0)
    return Halfspaces(normals * factors[:, None], limits[finite] * factors)


class BundleQp:
    """The Gram matrix gains a row for each new cut, and the multipliers start from the last ones.

    Each method returns the cuts' weights and their duality gap, in the units of the cuts' values.
    The halfspaces' normals should be about as long as the subgradients.
    """

    def __init__(self, bundle: Bundle, walls: Halfspaces | None = None) -> None:
        self._bundle, self._shape = bundle, bundle.slopes.shape[1:]
        self._walls = walls or Halfspaces(np.empty((0, bundle.slopes.shape[1])), np.empty(0))
        self._wall_duals = np.zeros(self._walls.offsets.size)
        self._active_set = ActiveSet()
        self._gram = self._walls.normals @ self._walls.normals.T
        self._known = -2 - np.arange(self._wall_duals.size)

    def proximal(self, centre: Vector, t: float, tolerance: float) -> tuple[Vector, float]:
        """For  min model(z) + |z - centre|² / 2t  over the polyhedron."""
        return self._solve(centre, math.nan, t, self._bundle.weights, tolerance)

    def projection(
        self, centre: Vector, level: float, start: Vector, tolerance: float
    ) -> tuple[Vector, float]:
        """For the nearest point in the polyhedron at which no cut is above `level`."""
        return self._solve(centre, level, 1.0, start, tolerance)

    def move(self, weights: Vector) -> Vector:
        """The step from the centre that the last projection's multipliers give."""
        push: Vector = weights.dot(self._bundle.slopes)
        return -(
            push + self._wall_duals.dot(self._walls.normals) if self._wall_duals.size else push
        )

    def forget(self) -> None:
        """After a poor answer, the halfspaces' multipliers are no start for the next QP."""
        self._wall_duals[:] = 0.0

    def _solve(
        self, centre: Vector, level: float, t: float, start: Vector, tolerance: float
    ) -> tuple[Vector, float]:
        bundle, walls, fixed = self._bundle, self._walls, self._wall_duals.size
        count = fixed + bundle.intercepts.size
        if centre.shape != self._shape:
            raise ValueError("the point and the cuts differ in size")
        if (known := self._known.size) < count:
            spare = max(2 * (count - fixed), 64) + fixed
            self._gram, gram = np.empty((spare, spare)), self._gram
            self._gram[:known, :known] = gram
            self._known = np.concatenate([self._known, np.full(spare - known, -1)])
        costs, centre = np.empty(count), np.ascontiguousarray(centre, np.float64)
        rows = walls.normals, walls.offsets, bundle.slopes, bundle.intercepts, bundle.labels
        pose_qp(*rows, centre, level, t, self._known, self._gram, costs)
        weights, gap = self._active_set.solve(
            self._gram,
            costs,
            np.concatenate([self._wall_duals, start]) if fixed else start,
            tolerance / t,
            free=fixed if math.isnan(level) else count,
            labels=self._known,
        )
        if fixed:
            self._wall_duals, weights = weights[:fixed], weights[fixed:]
        return weights, gap * t

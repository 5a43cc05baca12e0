"""QPs over a bundle's cuts and a polyhedron, solved in the dual from one Gram matrix."""

import math

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import Halfspaces
from problems.core.term import TermFormula
from solvers.common.cuts import Bundle
from solvers.common.kernels.bookkeeping import pose_qp
from solvers.common.kernels.dual_qp import improve_weights

# With more halfspaces, their dense Gram matrix costs more than a QP library.
_MOST_HALFSPACES = 700


class BundleQp:
    """Proximal steps and projections on a bundle's model, within optional halfspaces.

    The Gram matrix gains a row for each new cut, and the multipliers start from the last ones.
    Each method returns the cuts' weights and their duality gap, in the units of the cuts' values.
    The halfspaces' normals should be about as long as the subgradients.
    """

    def __init__(self, bundle: Bundle, halfspaces: Halfspaces | None = None) -> None:
        self._bundle, self._shape = bundle, bundle.slopes.shape[1:]
        self._halfspaces = halfspaces or Halfspaces(
            np.empty((0, bundle.slopes.shape[1])), np.empty(0)
        )
        self._duals = np.zeros(self._halfspaces.offsets.size)
        self._active_set = ActiveSet()
        self._gram = self._halfspaces.normals @ self._halfspaces.normals.T
        self._known = -2 - np.arange(self._duals.size)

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
        return -(push + self._duals.dot(self._halfspaces.normals) if self._duals.size else push)

    def forget(self) -> None:
        """Reset the halfspaces' multipliers, so that a poor answer is not the next start."""
        self._duals[:] = 0.0

    def _solve(
        self, centre: Vector, level: float, t: float, start: Vector, tolerance: float
    ) -> tuple[Vector, float]:
        bundle, halfspaces, fixed = self._bundle, self._halfspaces, self._duals.size
        count = fixed + bundle.intercepts.size
        if centre.shape != self._shape:
            raise ValueError("the point and the cuts differ in size")
        if (known := self._known.size) < count:
            spare = max(2 * (count - fixed), 64) + fixed
            self._gram, gram = np.empty((spare, spare)), self._gram
            self._gram[:known, :known] = gram
            self._known = np.concatenate([self._known, np.full(spare - known, -1)])
        costs, centre = np.empty(count), np.ascontiguousarray(centre, np.float64)
        rows = (
            halfspaces.normals,
            halfspaces.offsets,
            bundle.slopes,
            bundle.intercepts,
            bundle.labels,
        )
        pose_qp(*rows, centre, level, t, self._known, self._gram, costs)
        weights, gap = self._active_set.solve(
            self._gram,
            costs,
            np.concatenate([self._duals, start]) if fixed else start,
            tolerance / t,
            free=fixed if math.isnan(level) else count,
            labels=self._known,
        )
        if fixed:
            self._duals, weights = weights[:fixed], weights[fixed:]
        return weights, gap * t


class ActiveSet:
    """An active-set method for  min λ' curvature λ / 2 + costs' λ  over λ >= 0.

    Every step is an exact line search, so the answer is never worse than the start. The Cholesky
    factor of the cuts in use is updated as they come and go, and lasts from one QP to the next.
    """

    def __init__(self) -> None:
        self._allocate(0)

    def solve(
        self,
        curvature: Matrix,
        costs: Vector,
        start: Vector,
        tolerance: float,
        *,
        free: int = 0,
        labels: Indices | None = None,
        at_start: bool = False,
    ) -> tuple[Vector, float]:
        """The weights and their duality gap, which the caller is to check.

        All weights but the first `free` add up to one. For those, the gap includes their
        constraints' largest violation and mean slack. `labels` identify the cuts of the last call,
        whose curvature must not have changed. Spare rows and columns are ignored.
        With `at_start`, `costs` is the gradient at `start`, which keeps a short step precise.
        """
        count = costs.size
        if count > len(self._state[0]):
            self._allocate(max(2 * count, 64))
        if labels is None:
            labels, self._state[3][0] = np.full(count, -1), 0
        height, width = curvature.shape
        if height < count or width < count or labels.size < count or start.size != count:
            raise ValueError("the curvature, the costs and the weights differ in size")
        weights = start.copy()
        if not count:
            return weights, 0.0
        gap = improve_weights(
            curvature, costs, weights, labels, free, tolerance, at_start, *self._state
        )
        return weights, gap

    def _allocate(self, capacity: int) -> None:
        face, held = np.empty((2, capacity), dtype=np.intp)
        self._state: tuple[Matrix, Indices, Indices, Vector, Matrix] = (
            np.empty((capacity, capacity)),
            face,
            held,
            np.zeros(2),
            np.empty((4, capacity)),
        )


def improved_weights(curvature: Matrix, costs: Vector, start: Vector, gap: float = 0.0) -> Vector:
    """One QP on the simplex, solved until its duality gap is within `gap` or rounding prevails."""
    return ActiveSet().solve(curvature, costs, start, gap)[0]


def halfspaces_of(region: TermFormula, length: float = 1.0) -> Halfspaces | None:
    """Each finite side of a bound or a row, with a normal of this length. None if too many."""
    limits = np.concatenate([region.upper, region.row_upper, -region.lower, -region.row_lower])
    finite, size = limits < math.inf, region.lower.size
    if max(finite.sum(), size, region.row_lower.size) > _MOST_HALFSPACES:
        return None
    normals = np.vstack([np.eye(size), region.rows.toarray()])
    normals = np.vstack([normals, -normals])[finite]
    norms = np.linalg.norm(normals, axis=1)
    factors = length / np.where(norms > 0, norms, 1.0)
    return Halfspaces(normals * factors[:, None], limits[finite] * factors)

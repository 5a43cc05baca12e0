"""The dual of a master QP, by an active-set method that starts from the last weights."""

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from solvers.common.kernels.dual_qp import improve_weights


class ActiveSet:
    """Lowers  λ' curvature λ / 2 + costs' λ  over λ >= 0.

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

        All weights but the first `free` add up to one. For those first ones, the gap has their
        constraints' largest breach and mean slack. `labels` tell which cuts are those of the last
        call, with the same curvature between them. Spare rows and columns are ignored.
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

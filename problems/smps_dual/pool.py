"""What earlier solves tell of each scenario's least cost at new prices."""

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.smps_dual.model import MixedModel
from problems.smps_dual.subproblem import Solved

_MOST_KEPT, _FEWEST_KEPT, _MOST_ENTRIES = 64, 2, 2**24


class Pool:
    """A solution stays feasible whatever the prices, and a proven bound stays true of its own."""

    def __init__(self, model: MixedModel) -> None:
        count, self._width = model.shape
        size = model.integer.size
        depth = max(_FEWEST_KEPT, min(_MOST_KEPT, _MOST_ENTRIES // (count * size)))
        self._box = model.box
        self._points = np.zeros((count, depth, size))
        self._recourse = np.full((count, depth), np.inf)
        self._used = np.zeros((count, depth), dtype=np.intp)
        self._clock = 0
        self._proven_at = np.zeros((count, depth, self._width))
        self._proven = np.full((count, depth), -np.inf)
        self._proofs = np.zeros(count, dtype=np.intp)

    def best(self, prices: Matrix) -> tuple[Vector, Matrix]:
        """Each scenario's cheapest solution, and its cost, which is infinite if there is none."""
        copies = self._points[:, :, : self._width]
        costs = self._recourse + np.einsum("skn,sn->sk", copies, prices)
        chosen = np.arange(len(costs)), costs.argmin(axis=1)
        self._clock += 1
        self._used[chosen] = self._clock
        return costs[chosen], self._points[chosen]

    def add(self, number: int, prices: Vector, solved: Solved) -> None:
        """It takes the place of a solution with the same x, or of the one longest unused."""
        copy = solved.point[: self._width]
        same = (self._points[number, :, : self._width] == copy).all(axis=1)
        place = number, same.argmax() if same.any() else self._used[number].argmin()
        if not same.any() or solved.recourse < self._recourse[place]:
            self._points[place], self._recourse[place] = solved.point, solved.recourse
        self._used[place] = self._clock
        place = number, self._proofs[number] % self._proven.shape[1]
        self._proven_at[place] = prices
        self._proven[place] = prices @ copy + solved.recourse - solved.gap
        self._proofs[number] += 1

    def floors(self, prices: Matrix) -> Vector:
        """Lower bounds of the least costs: an earlier bound, and the most that x has cheapened."""
        moves, (lower, upper) = prices[:, None] - self._proven_at, self._box
        worst = np.where(moves > 0, lower, np.where(moves < 0, upper, 0.0))
        return np.asarray((self._proven + (moves * worst).sum(axis=2)).max(axis=1))

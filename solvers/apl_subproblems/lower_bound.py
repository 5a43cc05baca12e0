"""The lower bound of a level method, and the bounds on x that help to prove it."""

import dataclasses
import math

import numpy as np

from problems.core.arrays import Vector
from problems.core.term import TermFormula
from solvers.common.domain import require_bounded

# The rounding error of a sum, relative to the sum of its terms' magnitudes.
SUM_ERROR = 1e-14
# A guessed region reaches this many times as far as the incumbent has gone.
_MARGIN = 2.0


class LowerBound:
    """A lower bound of F on a region around the first point, and one that holds everywhere.

    Where the problem shows no compact set that holds a solution, the region is a guess, and grows.
    The method then steers by `value`, but only `proven` is a certificate.
    """

    def __init__(self, origin: Vector, reach: float = 1.0) -> None:
        self.origin = origin
        self.radius = _MARGIN * reach
        self.value = self.proven = -math.inf
        self._needed_radius = self.radius

    def offer(self, bound: float, *, proven: bool) -> None:
        self.value = max(self.value, bound)
        if proven:
            self.proven = max(self.proven, bound)

    def surround(self, incumbent: Vector) -> None:
        """Keep the incumbent deep inside the region."""
        require_bounded(incumbent, self.origin)
        needed = _MARGIN * float(np.linalg.norm(incumbent - self.origin))
        if needed > self._needed_radius:
            self._needed_radius = 1.5 * needed
            self._grow_to(self._needed_radius)

    def widen(self) -> bool:
        """Grow the region a hundredfold, to test a closed gap. False if that has been done."""
        return self._grow_to(100 * self._needed_radius)

    def _grow_to(self, radius: float) -> bool:
        if radius <= self.radius:
            return False
        self.radius, self.value = radius, self.proven
        return True


def with_implied_bounds(formula: TermFormula) -> TermFormula:
    """Replace infinite bounds by those that single rows imply, as a budget does for x >= 0."""
    rows = formula.rows.toarray()
    rows = np.vstack([rows, -rows])
    limits = np.append(formula.row_upper, -formula.row_lower)[:, None]
    lower, upper = formula.lower, formula.upper
    while True:
        least = rows * np.where(rows > 0, lower, np.where(rows < 0, upper, 0))
        infinite = np.isinf(least)
        least[infinite] = 0
        others = least.sum(axis=1, keepdims=True) - least
        usable = infinite.sum(axis=1, keepdims=True) == infinite
        ends = (limits - others) / np.where(rows == 0, 1, rows)
        lows = ends.max(axis=0, where=usable & (rows < 0), initial=-np.inf)
        highs = ends.min(axis=0, where=usable & (rows > 0), initial=np.inf)
        lows = np.where(np.isinf(lower), lows, lower)
        highs = np.where(np.isinf(upper), highs, upper)
        if np.array_equal(lows, lower) and np.array_equal(highs, upper):
            return dataclasses.replace(formula, lower=lower, upper=upper)
        lower, upper = lows, highs

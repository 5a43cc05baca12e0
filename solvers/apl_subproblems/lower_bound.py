"""The lower side of a level method's gap."""

import math

import numpy as np

from problems.core.arrays import Vector
from solvers.common.domain import require_bounded

# The share of a sum's terms that rounding may have changed.
ROUNDING = 1e-14
# A guessed region reaches this many times as far as the incumbent has gone.
MARGIN = 2.0


class LowerBound:
    """A lower bound of F on a region around the first point, and one that holds everywhere.

    Where the problem shows no compact set that holds a solution, the region is a guess, and grows.
    The method then steers by `value`, but only `proven` is a certificate.
    """

    def __init__(self, origin: Vector, reach: float = 1.0) -> None:
        self.origin = origin
        self.radius = MARGIN * reach
        self.value = self.proven = -math.inf
        self._needed_radius = self.radius

    def offer(self, bound: float, *, proven: bool) -> None:
        self.value = max(self.value, bound)
        if proven:
            self.proven = max(self.proven, bound)

    def surround(self, incumbent: Vector) -> None:
        """Keep the incumbent deep inside the region."""
        require_bounded(incumbent, self.origin)
        needed = MARGIN * float(np.linalg.norm(incumbent - self.origin))
        if needed > self._needed_radius:
            self._needed_radius = 1.5 * needed
            self._grow_to(self._needed_radius)

    def widen(self) -> bool:
        """Put a closed gap to the test of a far larger region. False if it has passed already."""
        return self._grow_to(100 * self._needed_radius)

    def _grow_to(self, radius: float) -> bool:
        if radius <= self.radius:
            return False
        self.radius, self.value = radius, self.proven
        return True

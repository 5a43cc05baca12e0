"""The two sides of a level method's gap."""

import math

import numpy as np

from problems.arrays import Vector
from solvers.domain import Domain, require_bounded
from solvers.level.cuts import Cuts

# The share of a sum's terms that rounding may have changed.
ROUNDING = 1e-14
# A guessed region reaches this many times as far as the incumbent has gone.
MARGIN = 10.0


class Incumbent:
    """The best point so far. Every oracle call passes through here and leaves its cut.

    `value` is the oracle's, so F(point) may be higher by up to `error`. A point is taken only if
    it met the call's target, which is when the oracle is held to its accuracy.
    """

    def __init__(self, domain: Domain, max_cuts: int) -> None:
        self._domain = domain
        self.point, answer = domain.first_point()
        self.value = answer.value + domain.term(self.point)
        self.error = answer.error
        self._first_value, self._progress = self.value, math.inf
        self.cuts = Cuts(self.point.size, max_cuts)
        self.cuts.add(self.point, answer.value, answer.slope)

    def allowed_gap(self, tolerance: float) -> float:
        """A share of the objective or, where that is near zero, of how far it has come."""
        return tolerance * max(abs(self.value), 1e-5 * (self._first_value - self.value))

    def try_point(self, x: Vector, progress: float) -> None:
        self._ask(x, self.value, progress)

    def is_rough(self, progress: float) -> bool:
        """Whether a new call might remove an error that matters beside `progress`."""
        return self.error > progress / 2 and self._progress > 2 * progress

    def refine(self, progress: float) -> None:
        self._progress = progress
        self._ask(self.point, math.inf, progress)

    def _ask(self, x: Vector, target: float, progress: float) -> None:
        answer = self._domain.ask(x, target, progress)
        if answer.value == math.inf:
            return
        self.cuts.add(x, answer.value, answer.slope)
        value = answer.value + self._domain.term(x)
        if value < target:
            self.point, self.value, self.error, self._progress = x, value, answer.error, progress


class LowerBound:
    """A lower bound of F on a region around the first point, and one that holds everywhere.

    Where the problem shows no compact set that holds a solution, the region is a guess, and grows.
    The method then steers by `value`, but only `proven` is a certificate.
    """

    def __init__(self, origin: Vector) -> None:
        self.origin = origin
        self.radius = MARGIN * max(1.0, float(np.linalg.norm(origin)))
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
            self._needed_radius = 2 * needed
            self._grow_to(self._needed_radius)

    def widen(self) -> bool:
        """Put a closed gap to the test of a far larger region. False if it has passed already."""
        return self._grow_to(1e3 * self._needed_radius)

    def _grow_to(self, radius: float) -> bool:
        if radius <= self.radius:
            return False
        self.radius, self.value = radius, self.proven
        return True

"""The best point that the oracle has seen, for methods without a stability centre."""

import math

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from solvers.common.cuts import Bundle
from solvers.common.domain import Domain
from solvers.interface import Stop

UNPROVEN = Stop(
    True, "the gap is closed within a large region, but no global lower bound is proven"
)


def objective_scale(value: float, decrease: float) -> float:
    """|F|, kept away from zero by the decrease so far, so that a zero optimum is reached too.

    The floor is at most 1, so the test is never looser than the harness's gap.
    """
    return max(abs(value), min(1.0, 1e-3 * decrease))


class Incumbent:
    """The best point so far, and a bounded bundle of the cuts that were met on the way.

    `value` is the oracle's, so F(point) may be higher by up to `error`. A point is taken only if
    it met the call's target, which is when the oracle is held to its accuracy. Where f is out of
    range, a nearer point is tried instead, and `is_cornered` says that none was near enough.
    """

    def __init__(self, domain: Domain, max_cuts: int) -> None:
        self._domain, self._max_cuts = domain, max_cuts
        self.point, answer = domain.first_point()
        self.value = answer.value + domain.term(self.point)
        self.error = answer.error
        self._first_value, self._progress = max(self.value, domain.past.first_value), math.inf
        self.is_cornered = False
        self.cuts, self.first_slope = Bundle(self.point.size), answer.slope
        self.add_cut(self.point, answer)
        for x, known in domain.known_cuts():
            self.add_cut(x, known)

    def allowed_gap(self, tolerance: float) -> float:
        return tolerance * objective_scale(self.value, self._first_value - self.value)

    def try_point(self, x: Vector, progress: float) -> None:
        self._ask(x, self.value, progress)

    def is_rough(self, progress: float) -> bool:
        """Whether the error is large relative to `progress`, and a new call might reduce it."""
        return self.error > progress / 2 and self._progress > 2 * progress

    def refine(self, progress: float) -> None:
        self._progress = progress
        self._ask(self.point, math.inf, progress)

    def make_room(self, count: int) -> bool:
        """Free places for cuts that must last until the next subproblem. True after a merge."""
        in_use = np.count_nonzero(self.cuts.weights)
        self.cuts.shrink_to(self._max_cuts - count)
        return bool(in_use > self._max_cuts - count)

    def add_cut(self, x: Vector, answer: Answer) -> None:
        self.cuts.add_within(self._max_cuts, x, answer)

    def _ask(self, x: Vector, target: float, progress: float) -> None:
        probe = self._domain.ask_towards(x, self.point, self.value, target, progress)
        self.is_cornered = probe is None
        if probe is None or probe.answer.value == math.inf:
            return
        x, answer, _ = probe
        self.add_cut(x, answer)
        value = answer.value + self._domain.term(x)
        if value < target:
            self.point, self.value, self.error, self._progress = x, value, answer.error, progress

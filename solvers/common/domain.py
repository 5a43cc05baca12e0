"""Where a solver may call the oracle: the domain of h, narrowed by what is known of f's."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import NumericalError, UnboundedError
from problems.core.oracle import Answer, Halfspaces
from problems.core.term import SHORT_STEP, SimpleTerm
from problems.terms.polyhedron import Polyhedron
from solvers.common.projection import Projector
from solvers.common.restricted import restricted
from solvers.interface import Stop, Task

# Beyond this size of x, the problem's data are lost in rounding, and F counts as unbounded.
DIVERGED = 1e13
# A cut this many times as steep as all earlier ones, far above the incumbent, is out of range.
_OUT_OF_RANGE = 1e3
STEP_BACK, _MOST_STEPS_BACK = 0.25, 40
_FIRST_OVERSHOOT = 1 / 16
CORNERED = Stop(False, "f is infinite at every step tried, and gives no feasibility cut")


class Past(NamedTuple):
    """What a restarted method inherits: the first start, F there, and the latest answers."""

    origin: Vector
    first_value: float = -math.inf
    answers: Sequence[tuple[Vector, Answer]] = ()


class Probe(NamedTuple):
    """The oracle's answer at a point that lies `share` of the way to the one that was wanted."""

    point: Vector
    answer: Answer
    share: float


class Domain:
    """h, plus the indicator of the halfspaces that are known to hold the domain of f.

    Feasibility cuts join h rather than the model of f, so that every trial point respects them.
    """

    def __init__(self, task: Task) -> None:
        self.term: SimpleTerm = task.term
        self.past: Past = getattr(task, "past", None) or Past(task.start)
        # This is tested once, since `isinstance` is slow for a class with an abstract base.
        self._task, self._is_polyhedral = task, isinstance(self.term, Polyhedron)
        self._projector: Projector | None = None
        self._steepest, self._least_reach = 0.0, 1.0
        for _, answer in self.past.answers:
            if answer.feasibility_cuts is not None:
                self._restrict(answer.feasibility_cuts)

    def prox(self, x: Vector, step: float) -> Vector:
        """The prox of the narrowed term. A projection starts from the last one's active set."""
        if not self._is_polyhedral:
            return self.term.prox(x, step)
        if self._projector is None or self._projector.region is not self.term:
            self._projector = Projector(cast(Polyhedron, self.term))
        return self._projector(x)

    def project(self, x: Vector) -> Vector:
        """The nearest point in the domain of the narrowed term."""
        return self.prox(x, SHORT_STEP)

    def cost(self, x: Vector) -> float:
        """h(x), for an x that came from `prox` and so needs no test of feasibility."""
        return 0.0 if self._is_polyhedral else self.term(x)

    def ask(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        """Call the oracle. After an infinite answer with cuts, `term` excludes x."""
        answer = self._task.oracle(x, target, progress)
        if self.takes_cuts_of(answer):
            self._restrict(excluding(self._task, answer.feasibility_cuts, x))
        return answer

    def takes_cuts_of(self, answer: Answer) -> bool:
        return answer.value == math.inf and answer.feasibility_cuts is not None

    def ask_towards(
        self, x: Vector, anchor: Vector, level: float, target: float, progress: float
    ) -> Probe | None:
        """Ask at x, and step back towards `anchor`, where F is `level`, while f is out of range.

        By convexity, a cut from the way that shows no descent there shows none at x either. The
        answer is infinite only if its cuts have narrowed `term`. None if no step is short enough.
        """
        point, share, refused = x, 1.0, math.inf
        for _ in range(_MOST_STEPS_BACK):
            aim = target if share == 1 else level + share * (target - level)
            answer = self.ask(point, aim, share * progress)
            if self.takes_cuts_of(answer) or self.is_in_range(answer, level, share * progress):
                return Probe(point, answer, share)
            steepness = _steepness(answer)
            if refused / 2 < steepness < math.inf:
                # The slope is as steep as before, so this is a piece of f, such as a penalty.
                self._steepest = steepness
                return Probe(point, answer, share)
            refused = steepness
            self._task.count("steps_back")
            share *= STEP_BACK
            if np.array_equal(point := anchor + share * (x - anchor), anchor):
                break
        return None

    def is_in_range(self, answer: Answer, level: float, progress: float) -> bool:
        """Whether the cut is finite, and not far steeper than the cuts near F = `level`."""
        if answer.value == math.inf:
            return False
        steepness = _steepness(answer)
        is_far_above = answer.value - level > _OUT_OF_RANGE * progress
        if is_far_above and steepness > _OUT_OF_RANGE * self._steepest > 0:
            return False
        if not is_far_above:
            self._steepest = max(self._steepest, steepness)
        return True

    def first_point(self) -> tuple[Vector, Answer]:
        """The first phase: a point near the start at which f is finite, and the answer there.

        Projections of the start on the cuts reach the domain from outside, facet by facet. So from
        the second on, they aim further and further beyond the cuts, where its interior is likely.
        """
        point = start = self._task.start
        known = (answer for x, answer in self.past.answers if np.array_equal(x, point))
        answer = next((each for each in known if each.error == 0), None) or self.ask(point)
        overshoot = 0.0
        while answer.value == math.inf:
            if answer.feasibility_cuts is None:
                raise NumericalError("f is infinite at the start, and no cut leads to its domain")
            point = self.project(start)
            if overshoot:
                point = self.project(point + overshoot * (point - start))
            overshoot = min(1.0, max(_FIRST_OVERSHOOT, 2 * overshoot))
            answer = self.ask(point)
        self._steepest = _steepness(answer)
        if self._steepest and not self.past.answers:
            self._least_reach = max(1.0, 1e-6 * abs(answer.value) / self._steepest)
        return point, answer

    def known_cuts(self) -> list[tuple[Vector, Answer]]:
        """The inherited answers, except those from far above the first start."""
        cuts = [(x, answer) for x, answer in self.past.answers if answer.value < math.inf]
        least = min((answer.value for _, answer in cuts), default=0.0)
        ceiling = least + _OUT_OF_RANGE * abs(self.past.first_value - least)
        return [(x, answer) for x, answer in cuts if answer.value <= ceiling]

    def reach(self, point: Vector, units: Vector | float = 1.0) -> float:
        """A typical length: the distance from the first start, and at least 1.

        It is longer where such a step would be lost in the rounding of x or of f.
        """
        gone = float(np.linalg.norm((point - self.past.origin) / units))
        return max(self._least_reach, gone, 1e-6 * float(np.abs(point / units).max()))

    def _restrict(self, cuts: Halfspaces) -> None:
        self.term = restricted(self.term, cuts)
        self._is_polyhedral = isinstance(self.term, Polyhedron)


def excluding(task: Task, cuts: Halfspaces | None, outside: Vector) -> Halfspaces:
    """Count the feasibility cuts of an infinite answer, and check that they exclude its point."""
    if cuts is None or (cuts.normals @ outside <= cuts.offsets).all():
        raise NumericalError("f is infinite at a point that no feasibility cut excludes")
    task.count("feasibility_rounds")
    return cuts


def require_bounded(point: Vector, start: Vector) -> None:
    """Call this with each new incumbent: one that runs away shows that F has no minimum."""
    if (size := largest_entry(point)) > DIVERGED and size > DIVERGED * largest_entry(start):
        raise UnboundedError("the model is unbounded: the objective keeps falling as x grows")


def iteration_limit(limit: int | None) -> Stop:
    return Stop(False, f"reached its limit of {limit} iterations")


def largest_entry(x: Vector) -> float:
    """The infinity norm. On a short vector, `argmax` takes a third of the time of `max`."""
    sizes = np.abs(x)
    return float(sizes[sizes.argmax()])


def _steepness(answer: Answer) -> float:
    return math.inf if answer.value == math.inf else largest_entry(answer.slope)

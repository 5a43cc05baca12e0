"""What the methods without a model of f share: their settings, and the test of progress."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.core.settings import require_between, require_flag
from problems.core.term import ExplicitTerm
from solvers.common.domain import Domain, require_bounded
from solvers.common.incumbent import objective_scale
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import in_given_units, in_learned_units

STATIONARY = Stop(True, "a subgradient of the objective is zero, within the tolerance")
AT_FLOOR = Stop(True, "the objective has reached a lower bound that is known in advance")


class Sample(NamedTuple):
    """A point, the oracle's answer on f there, and its value of F = f + h."""

    point: Vector
    answer: Answer
    value: float


class Progress:
    """Makes the oracle calls, and keeps the best point among those that met their call's target.

    `floor` is a lower bound of F, or minus infinity.
    """

    def __init__(self, task: Task, floor: float, tolerance: float) -> None:
        self.domain, self._floor, self._tolerance = Domain(task), floor, tolerance
        self.best = self._sample(*self.domain.first_point())
        self._first_value = max(self.sharpen().value, self.domain.past.first_value)
        self._milestones, self._improvements = [self.best], 0
        self._calls, self._last_gain = 0, (0, self.best.value)

    @property
    def iterate(self) -> Iterate:
        return Iterate(self.best.point)

    @property
    def likely_descent(self) -> float:
        """A guess of the possible decrease that depends on neither the origin nor the unit of x."""
        value = self.best.value
        above_floor = max(value - self._floor, 0.0) if self._floor > -math.inf else 0.0
        return above_floor or abs(value) or float(np.linalg.norm(self.best.answer.slope)) or 1.0

    @property
    def negligible(self) -> float:
        """A change of F that is within the tolerance."""
        return self._tolerance * self._scale()

    @property
    def at_floor(self) -> bool:
        return self.best.value - self._floor <= self.negligible

    @property
    def idle_calls(self) -> int:
        """The calls since F last fell by more than a negligible amount."""
        return self._calls - self._last_gain[0]

    @property
    def is_stalled(self) -> bool:
        return self.idle_calls > max(200 + 10 * self.best.point.size, self._calls / 2)

    def is_far_above(self, sample: Sample) -> bool:
        """Whether F is infinite there, or higher above the start than the best point is below."""
        gained = max(self._first_value - self.best.value, self._scale())
        return sample.value - self._first_value > gained

    def ask(self, x: Vector, target: float = math.inf, progress: float = 0.0) -> Sample:
        """By default as exact as the policy allows. The value may be infinite."""
        return self._note(self._sample(x, self.domain.ask(x, target, progress)), target)

    def ask_towards(self, x: Vector, anchor: Sample, target: float, progress: float) -> Sample:
        """As `ask`, nearer to `anchor` if f is out of range at x. At worst it is `anchor`."""
        probe = self.domain.ask_towards(x, anchor.point, anchor.value, target, progress)
        return self._note(self._sample(probe.point, probe.answer), target) if probe else anchor

    def sharpen(self) -> Sample:
        """Ask again about the best point, if the oracle's value there may be too low."""
        if self.best.answer.error > 0:
            point = self.best.point
            self.best = self._sample(point, self.domain.ask(point, math.inf, 0.0))
        return self.best

    def usual_slopes(self) -> Vector:
        """The size of f's slope in each variable, where F is within its own size of the best value.

        Stopping tests are relative to these. Slopes at higher values are scaled down in proportion.
        """
        scale, sizes = self._scale(), np.abs(self.best.answer.slope)
        for sample in self._milestones:
            height = sample.value - self.best.value
            share = scale / height if height > scale else 1.0
            sizes = np.maximum(sizes, share * np.abs(sample.answer.slope))
        return sizes

    def _note(self, sample: Sample, target: float) -> Sample:
        self._calls += 1
        if sample.value < min(target, self.best.value):
            require_bounded(sample.point, self.domain.past.origin)
            self.best, self._improvements = sample, self._improvements + 1
            if self._improvements.bit_count() == 1:
                self._milestones.append(sample)
            if sample.value < self._last_gain[1] - self.negligible:
                self._last_gain = self._calls, sample.value
        return sample

    def _sample(self, x: Vector, answer: Answer) -> Sample:
        return Sample(x, answer, answer.value + self.domain.cost(x))

    def _scale(self) -> float:
        return objective_scale(self.best.value, self._first_value - self.best.value)


@dataclass(frozen=True, kw_only=True)
class FirstOrderMethod(ABC):
    """The settings that these methods share. Each method's docstring describes them."""

    tolerance: float = 2e-7
    scaling: bool = True

    def __post_init__(self) -> None:
        require_between("tolerance", self.tolerance, 0, 1)
        require_flag("scaling", self.scaling)

    @abstractmethod
    def iterate(self, task: Task, progress: Progress) -> Steps:
        """The method itself, after the first oracle call."""

    def solve(self, task: Task) -> Steps:
        floor = floor_of(task)

        def run(view: Task) -> Steps:
            progress = Progress(view, floor, self.tolerance)
            yield progress.iterate
            return (yield from self.iterate(view, progress))

        return in_learned_units(task, run) if self.scaling else in_given_units(task, run)


def floor_of(task: Task) -> float:
    """A lower bound of F. No built-in term is ever negative, but a user's may be."""
    return task.floor if isinstance(task.term, ExplicitTerm) else -math.inf

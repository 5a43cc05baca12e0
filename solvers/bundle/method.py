"""The outer loop that the proximal bundle methods share."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.core.settings import (
    require_at_least,
    require_between,
    require_choice,
    require_count,
    require_flag,
)
from problems.numerics.qp import BACKENDS
from solvers.bundle.model import Centre, Model, Trial
from solvers.bundle.proximity import ProximityControl
from solvers.common.domain import CORNERED, Domain, require_bounded
from solvers.common.incumbent import objective_scale
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import in_given_units, in_learned_units


@dataclass(frozen=True)
class BundleSettings(ABC):
    """The docstring of `ProximalBundle` describes these settings, for the API reference."""

    tolerance: float = 2e-7
    kappa: float = 0.04
    theta: float = 0.5
    t_start: float | None = None
    t_min: float | None = None
    max_cuts: int = 200
    max_iterations: int | None = None
    qp: str = "daqp"
    scaling: bool = field(default=True, kw_only=True)
    t_scale: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        for key in ("tolerance", "kappa", "theta"):
            require_between(key, getattr(self, key), 0, 1)
        for key in ("t_start", "t_min"):
            if getattr(self, key) is not None:
                require_between(key, getattr(self, key), 0)
        require_between("t_scale", self.t_scale, 0)
        if self.t_min and self.t_start:
            require_at_least("t_start", self.t_start, self.t_min)
        require_count("max_cuts", self.max_cuts, 2)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)
        require_choice("qp", self.qp, BACKENDS)
        require_flag("scaling", self.scaling)

    @abstractmethod
    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        """An empty model, which is what makes one method differ from another."""


CONVERGED = Stop(True, "no descent is predicted, even for a long step")
IMPRECISE = Stop(False, "the master QP has reached the limit of its precision")

_ENDLESS = 1e40
_MOST_RETREATS, _MOST_REPEATS = 30, 3


class Outcome(NamedTuple):
    """What an oracle call showed.

    predicted: v, less in proportion if the step had to be shortened.
    achieved: the descent, as a share of that.
    cut_error: the linearization error of a null step's cut at the centre, as such a share.
    is_timid: the descent steps since t last rose have together gained more than was predicted.
    """

    kind: Literal["descent", "null", "imprecise", "infeasible"]
    predicted: float
    achieved: float
    cut_error: float = 0.0
    is_timid: bool = False


class Search:
    """The state of one run: the model, the centre and the prox parameter."""

    def __init__(self, method: BundleSettings, task: Task) -> None:
        self._task, self._method = task, method
        self._domain = domain = Domain(task)
        point, answer = domain.first_point()
        self._model = method.model(task, domain, answer)
        for known in [(point, answer), *domain.known_cuts()]:
            self._model.add(*known)
        self.centre = Centre(point, answer.value + domain.cost(point), answer.error)
        steepness = float(np.linalg.norm(answer.slope)) or 1.0
        unscaled = method.t_start or 0.3 * domain.reach(point) / steepness
        t = method.t_start or method.t_scale * unscaled
        self.control = ProximityControl(t, method.t_min or 1e-6 * t)
        self._first_value = max(self.centre.value, domain.past.first_value)
        self._first_unit, self._unit = unscaled * steepness**2, t * steepness**2
        self._oracle_can_refine = True
        self._last_failure, self._repeats = (math.nan, math.nan), 0

    def next_trial(self) -> Trial | None:
        """A point that is worth an oracle call, or None if the centre passes the stopping test."""
        while True:
            negligible = self._method.tolerance * self._scale()
            trial = self._model.propose(self.centre, self.control.t, self._unit)
            descent, error = trial.predicted_descent, trial.aggregate_error
            if not math.isfinite(descent + error):
                raise NumericalError("the predicted descent is not finite")
            self._unit = max(descent, abs(error), negligible)
            noisy = descent < -error - negligible / 10
            if descent > negligible and not noisy:
                return trial
            if self._oracle_can_refine and self.centre.error > negligible:
                self._refine_centre(negligible)
            elif descent <= negligible and self._is_long(trial, noisy, negligible):
                return None
            else:
                self._task.count("noise_attenuations" if noisy else "long_steps")
                self.control.raise_tenfold()

    def step(self, trial: Trial) -> Outcome | Stop:
        """Call the oracle, keep its cut, and move the centre if the descent is enough."""
        centre, domain, kappa = self.centre, self._domain, self._method.kappa
        wanted = trial.predicted_descent
        target = centre.value - self._method.theta * kappa * wanted
        if not (
            probe := domain.ask_towards(trial.point, centre.point, centre.value, target, wanted)
        ):
            return CORNERED
        point, answer, predicted = probe.point, probe.answer, probe.share * wanted
        if answer.value < math.inf:
            self._model.add(point, answer)
        value = answer.value + domain.cost(point)
        achieved = (centre.value - value) / predicted
        self.control.shorten(probe.share)
        if achieved >= kappa:
            self._task.count("descent_steps")
            self.centre = Centre(point, value, answer.error)
            require_bounded(point, self._task.start)
            is_timid = self.control.is_timid(value, centre.value - predicted)
            return Outcome("descent", predicted, achieved, is_timid=is_timid)
        if self._is_stuck(predicted, value) or trial.imprecise:
            self._task.count("imprecise_steps")
            self.control.retreat()
            is_lost = self.control.retreats > _MOST_RETREATS
            return IMPRECISE if is_lost else Outcome("imprecise", predicted / 2, achieved)
        if value == math.inf:
            return Outcome("infeasible", predicted, achieved)
        self._task.count("null_steps")
        cut = answer.value + float(answer.slope.dot(centre.point - point))
        cut_error = centre.value - domain.cost(centre.point) - cut
        return Outcome("null", predicted, achieved, cut_error / predicted)

    def _is_stuck(self, predicted: float, value: float) -> bool:
        """A null step's cut excludes its point, so only rounding can repeat the step exactly."""
        is_repeat = (predicted, value) == self._last_failure and value < math.inf
        self._last_failure, self._repeats = (predicted, value), (self._repeats + 1) * is_repeat
        return self._repeats >= _MOST_REPEATS

    def _is_long(self, trial: Trial, noisy: bool, negligible: float) -> bool:
        """Whether t is so large that a small predicted descent cannot be due to a short step."""
        if noisy:
            return self.control.stretch >= 1e4
        # With no slope at all, a master's own error passes for one, however large t is.
        if self.control.stretch >= _ENDLESS:
            return True
        # This is t |p|², the part of v that grows with t as long as no cut stands in the way.
        sloping = trial.predicted_descent - trial.aggregate_error
        # Rounding can make e slightly negative, and no t would then be long enough.
        blocked = sloping <= abs(trial.aggregate_error) + 1e-6 * negligible
        # What the aggregate's slope would gain over a way as long as the one already gone.
        gain = math.sqrt(max(sloping, 0.0) / self.control.t) * self._domain.reach(self.centre.point)
        is_flat = gain <= 50 * negligible or self.control.stretch >= 1e4
        return self.control.stretch >= 10 and blocked and is_flat

    def _scale(self) -> float:
        # A start that is already optimal has no decrease, so the first prediction stands in.
        decrease = max(self._first_value - self.centre.value, 1e-3 * self._first_unit)
        return objective_scale(self.centre.value, decrease)

    def _refine_centre(self, accuracy: float) -> None:
        """A centre that was accepted at a rough accuracy must not end the run at that accuracy."""
        self._task.count("refined_centres")
        answer = self._domain.ask(point := self.centre.point, math.inf, accuracy)
        if answer.value < math.inf:
            self._model.add(point, answer)
        value = answer.value + self._domain.cost(point)
        self._oracle_can_refine = answer.error <= accuracy
        self.centre = Centre(point, max(self.centre.value, value), answer.error)


@dataclass(frozen=True)
class BundleMethod(BundleSettings):
    def solve(self, task: Task) -> Steps:
        if self.scaling:
            return in_learned_units(task, self.iterate, self.max_iterations)
        return in_given_units(task, self.iterate)

    def iterate(self, task: Task) -> Steps:
        search = Search(self, task)
        yield Iterate(search.centre.point)
        for _ in itertools.islice(itertools.count(), self.max_iterations):
            if (trial := search.next_trial()) is None:
                return CONVERGED
            if isinstance(outcome := search.step(trial), Stop):
                return outcome
            if outcome.kind == "descent":
                search.control.after_descent(outcome.achieved, outcome.is_timid)
            elif outcome.kind == "null":
                search.control.after_null(outcome.achieved, outcome.cut_error, trial.prox_share)
            yield Iterate(search.centre.point)
        return Stop(False, f"reached its limit of {self.max_iterations} iterations")

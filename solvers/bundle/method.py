"""The outer loop that the proximal bundle methods share, and their rule for t.

x̂ is the stability centre, F̂ the value there, and t the prox parameter. A trial point x has the
predicted descent v, the aggregate subgradient p = (x̂ - x) / t and the aggregate error e.
"""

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
from problems.numerics.cancellation import SUM_ERROR
from problems.numerics.qp import BACKENDS
from solvers.bundle.model import Centre, Model, Trial
from solvers.common.domain import CORNERED, Domain, iteration_limit, require_bounded
from solvers.common.incumbent import objective_scale
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import in_given_units, in_learned_units

CONVERGED = Stop(True, "no descent is predicted, even for a long step")
_IMPRECISE = Stop(False, "the master QP has reached the limit of its precision")
# t is not raised beyond this multiple of its useful size.
_ENDLESS = 1e40
_MOST_RETREATS, _MOST_REPEATS = 30, 3
# t may change after more than this many descent steps, or null steps, in a row.
_PATIENCE = 3
# t counts as raised once it has grown by this factor.
_RISEN = 1.5
# Shrink t by `SHORTER` if F rose by over `RISE` v and t |p|² < `_SMALL_PROX_SHARE` v.
SHORTER, RISE, _SMALL_PROX_SHARE = 0.7, 0.4, 0.3


@dataclass(frozen=True)
class BundleMethod(ABC):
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
        return iteration_limit(self.max_iterations)


class Outcome(NamedTuple):
    """What an oracle call showed.

    predicted: v, reduced in proportion if the step had to be shortened.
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

    def __init__(self, method: BundleMethod, task: Task) -> None:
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
            return _IMPRECISE if is_lost else Outcome("imprecise", predicted / 2, achieved)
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
        # If p is zero, the master's rounding error looks like a slope, however large t is.
        if self.control.stretch >= _ENDLESS:
            return True
        if self.control.stretch >= 1e4 and self._has_cancelled(trial):
            return True
        # This is t |p|², the part of v that grows with t until a cut limits the step.
        prox_part = trial.predicted_descent - trial.aggregate_error
        # Rounding can make e slightly negative, and no t would then be long enough.
        is_blocked = prox_part <= abs(trial.aggregate_error) + 1e-6 * negligible
        # R |p|, the decrease that is possible within the distance R already travelled.
        decrease = math.sqrt(max(prox_part, 0.0) / self.control.t) * self._domain.reach(
            self.centre.point
        )
        is_flat = decrease <= 50 * negligible or self.control.stretch >= 1e4
        return self.control.stretch >= 10 and is_blocked and is_flat

    def _has_cancelled(self, trial: Trial) -> bool:
        """Whether each entry of p is only the rounding error of a sum of the cuts' slopes."""
        aggregate = np.abs(self.centre.point - trial.point) / self.control.t
        return bool((aggregate <= SUM_ERROR * self._model.magnitudes(trial.weights)).all())

    def _scale(self) -> float:
        # A start that is already optimal has no decrease, so the first prediction stands in.
        decrease = max(self._first_value - self.centre.value, 1e-3 * self._first_unit)
        return objective_scale(self.centre.value, decrease)

    def _refine_centre(self, accuracy: float) -> None:
        """Evaluate the centre more accurately, so that a rough value cannot end the run."""
        self._task.count("refined_centres")
        answer = self._domain.ask(point := self.centre.point, math.inf, accuracy)
        if answer.value < math.inf:
            self._model.add(point, answer)
        value = answer.value + self._domain.cost(point)
        self._oracle_can_refine = answer.error <= accuracy
        self.centre = Centre(point, max(self.centre.value, value), answer.error)


class ProximityControl:
    """The rule for the prox parameter t, after Kiwiel (Mathematical Programming 46, 1990).

    t follows the parabola through the centre's value, the predicted slope and the new value.
    `achieved` is the actual descent as a share of the predicted one. Only ratios enter the rule,
    so it is the same in any units.
    """

    def __init__(self, t: float, smallest: float) -> None:
        self.t = t
        self.retreats = 0
        self._smallest = smallest
        self._largest_useful = t
        self._streak = 0
        self._lowest_prediction, self._predicting_t = -math.inf, t
        self._raised_at_this_centre = False

    @property
    def stretch(self) -> float:
        """t, as a multiple of the largest that the rule chose and that gave a descent step."""
        return self.t / self._largest_useful

    def raise_tenfold(self) -> None:
        """Raise t, and keep it from shrinking until the centre moves."""
        self.t *= 10
        self._raised_at_this_centre = True

    def retreat(self) -> None:
        """Lower t after a step that was too long to be computed in double precision."""
        self.shorten(0.1)
        self._largest_useful = min(self._largest_useful, self.t / 10)
        self.retreats += 1

    def shorten(self, share: float) -> None:
        """Scale t by the share of the step that could be taken, even below t_min."""
        self.t *= share
        self._smallest = min(self._smallest, self.t)

    def lower(self, share: float) -> None:
        """Scale t down as far as t_min and noise attenuation allow."""
        if not self._raised_at_this_centre:
            self.t = max(self.t * share, self._smallest)

    def at_new_centre(self) -> None:
        if not self._raised_at_this_centre:
            self._largest_useful = max(self._largest_useful, self.t)
        self._raised_at_this_centre, self.retreats = False, 0

    def is_timid(self, value: float, prediction: float) -> bool:
        """Whether a descent step's value is below F̂ - v of an earlier step with a similar t.

        Then t is too small, even if no single step achieves much of its v. The idea is Helmberg's.
        """
        if self.t > _RISEN * self._predicting_t:
            self._lowest_prediction, self._predicting_t = -math.inf, self.t
        is_timid = value < self._lowest_prediction
        self._lowest_prediction = (
            -math.inf if is_timid else max(self._lowest_prediction, prediction)
        )
        self._predicting_t = min(self._predicting_t, self.t)
        return is_timid

    def after_descent(self, achieved: float, is_timid: bool = False) -> None:
        self.at_new_centre()
        self._streak = max(self._streak, 0) + 1
        if achieved >= 0.5:
            self._multiply(0.5 / max(1 - achieved, 0.05))
        elif self._streak > _PATIENCE or is_timid:
            self._multiply(2)

    def after_null(self, achieved: float, cut_error: float, prox_share: float) -> None:
        """The new cut's error at the centre, and |x - x̂|² / t, are shares of the predicted descent.

        Kiwiel's test alone never lowers a t so large that the method has become Kelley's.
        """
        self._streak = min(self._streak, 0) - 1
        if self._raised_at_this_centre:
            return
        if self._streak < -_PATIENCE and cut_error > 10:
            self._multiply(max(0.1, 0.5 / (1 - achieved)))
        elif self._streak < -1 and went_too_far(achieved, prox_share):
            self._multiply(SHORTER)

    def _multiply(self, factor: float) -> None:
        self.t = max(self.t * factor, self._smallest)
        self._streak = 1 if self._streak > 0 else -1


def went_too_far(achieved: float, prox_share: float) -> bool:
    return achieved < -RISE and prox_share < _SMALL_PROX_SHARE

"""The outer loop that the proximal bundle methods share."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from problems.arrays import Vector
from problems.errors import NumericalError
from problems.oracle import Answer
from problems.qp import BACKENDS
from problems.settings import require_at_least, require_between, require_choice, require_count
from solvers.bundle.model import Centre, Model, Trial
from solvers.bundle.proximity import ProximityControl
from solvers.domain import Domain, require_bounded
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scale import objective_scale

_MOST_RETREATS = 30


@dataclass(frozen=True)
class BundleMethod(ABC):
    """In the paper's symbols: the centre is x̂, its value F̂, the predicted descent v.

    tolerance: stop when v is this small relative to |F̂|, even for a much longer step.
    kappa: κ, the share of v that makes a descent step.
    theta: θ; the oracle's target is F̂ - θ κ v.
    t_start, t_min: by default the first step is 0.3 max(1, |x̂|) long, and t_min is t_start / 1e6.
    max_cuts: the size of the bundle. qp: the solver of the master QPs.
    """

    tolerance: float = 2e-7
    kappa: float = 0.04
    theta: float = 0.5
    t_start: float | None = None
    t_min: float | None = None
    max_cuts: int = 200
    max_iterations: int | None = None
    qp: str = "daqp"

    def __post_init__(self) -> None:
        for key in ("tolerance", "kappa", "theta"):
            require_between(key, getattr(self, key), 0, 1)
        for key in ("t_start", "t_min"):
            if getattr(self, key) is not None:
                require_between(key, getattr(self, key), 0)
        if self.t_min and self.t_start:
            require_at_least("t_start", self.t_start, self.t_min)
        require_count("max_cuts", self.max_cuts, 2)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)
        require_choice("qp", self.qp, BACKENDS)

    @abstractmethod
    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        """An empty model, which is what makes one method differ from another."""

    def solve(self, task: Task) -> Steps:
        domain = Domain(task)
        search = Search(self, task, domain)
        control = search.control
        yield Iterate(search.centre.point)
        for _ in itertools.islice(itertools.count(), self.max_iterations):
            trial = search.next_trial()
            if trial is None:
                return Stop(True, "no descent is predicted, even for a long step")
            centre, predicted = search.centre, trial.predicted_descent
            target = centre.value - self.theta * self.kappa * predicted
            answer, value = search.evaluate(trial.point, target, predicted)
            achieved = (centre.value - value) / predicted
            if achieved >= self.kappa:
                task.count("descent_steps")
                search.centre = Centre(trial.point, value, answer.error)
                require_bounded(trial.point, task.start)
                control.after_descent(achieved)
            elif trial.imprecise:
                task.count("imprecise_steps")
                control.retreat()
                if control.retreats > _MOST_RETREATS:
                    return Stop(False, "the master QP has reached the limit of its precision")
            elif value < math.inf:
                task.count("null_steps")
                cut = answer.value + float(answer.slope @ (centre.point - trial.point))
                cut_error = centre.value - domain.cost(centre.point) - cut
                control.after_null(achieved, cut_error / predicted)
            yield Iterate(search.centre.point)
        return Stop(False, f"reached its limit of {self.max_iterations} iterations")


class Search:
    """The state of one run, and all that happens between two oracle calls."""

    def __init__(self, method: BundleMethod, task: Task, domain: Domain) -> None:
        self._task, self._domain, self._tolerance = task, domain, method.tolerance
        point, answer = domain.first_point()
        self._model = method.model(task, domain, answer)
        self._model.add(point, answer)
        self.centre = Centre(point, answer.value + domain.cost(point), answer.error)
        steepness = float(np.linalg.norm(answer.slope)) or 1.0
        t = method.t_start or 0.3 * max(1.0, float(np.linalg.norm(point))) / steepness
        self.control = ProximityControl(t, method.t_min or 1e-6 * t)
        self._first_value = self.centre.value
        self._first_unit = self._unit = t * steepness**2
        self._oracle_can_refine = True

    def evaluate(self, x: Vector, target: float, progress: float) -> tuple[Answer, float]:
        """Ask the oracle and keep its cut. Also returns the oracle's F at x."""
        answer = self._domain.ask(x, target, progress)
        if answer.value < math.inf:
            self._model.add(x, answer)
        return answer, answer.value + self._domain.cost(x)

    def next_trial(self) -> Trial | None:
        """A point that is worth an oracle call, or None if the centre passes the stopping test."""
        while True:
            negligible = self._tolerance * self._scale()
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

    def _is_long(self, trial: Trial, noisy: bool, negligible: float) -> bool:
        """Whether t is so large that a small predicted descent cannot be due to a short step."""
        if noisy:
            return self.control.stretch >= 1e4
        # This is t |p|², the part of v that grows with t as long as no cut stands in the way.
        sloping = trial.predicted_descent - trial.aggregate_error
        # Rounding can make e slightly negative, and no t would then be long enough.
        blocked = sloping <= abs(trial.aggregate_error) + 1e-6 * negligible
        return self.control.stretch >= 10 and blocked

    def _scale(self) -> float:
        # A start that is already optimal has no decrease, so the first prediction stands in.
        decrease = max(self._first_value - self.centre.value, 1e-3 * self._first_unit)
        return objective_scale(self.centre.value, decrease)

    def _refine_centre(self, accuracy: float) -> None:
        """A centre that was accepted at a rough accuracy must not end the run at that accuracy."""
        self._task.count("refined_centres")
        answer, value = self.evaluate(self.centre.point, math.inf, accuracy)
        self._oracle_can_refine = answer.error <= accuracy
        self.centre = Centre(self.centre.point, max(self.centre.value, value), answer.error)

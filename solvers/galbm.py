"""The generalized alternating linearization bundle method.

Tang, Li, Dong and He, Algorithms 13(4):91, 2020. Steps 2 to 4 of their Algorithm 1 are here; the
others are the outer loop in `solvers.bundle.method`.
"""

from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.core.settings import require_count, require_flag
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Centre, Model, Trial, WholeTerm
from solvers.common.domain import Domain
from solvers.interface import Task

# The alternation ends once the model is within this share of v of the aggregate.
_AGREEMENT = 0.15


@dataclass(frozen=True)
class GALBM(BundleMethod):
    """The generalized alternating linearization bundle method (Tang, Li, Dong and He, 2020).

    It minimizes the model of f with h linearized, and then takes a prox step on h with f
    linearized. It therefore needs only the prox of h.

    alternations: the largest number of times that these two steps are made before an oracle call.
        The paper makes them once.
    shortcut: whether to solve the master problem of `ProximalBundle` if the model still rules out a
        descent step after the alternations. The paper does not.

    The other settings are those of `ProximalBundle`.
    """

    alternations: int = 20
    shortcut: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("alternations", self.alternations)
        require_flag("shortcut", self.shortcut)

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        return _Alternation(task, domain, self)


class _Alternation(WholeTerm):
    """`_term_slope` is the paper's p_h, a subgradient of h at the last trial point."""

    def __init__(self, task: Task, domain: Domain, method: GALBM) -> None:
        super().__init__(task, domain, method.max_cuts, method.qp)
        self._task, self._method = task, method
        self._term_slope = np.zeros(task.start.size)

    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        trial = self._alternate(centre, t, unit, self._term_slope)
        slope, streak = self._adopt(trial, centre, t), 1
        for _ in range(self._method.alternations - 1):
            if trial.disagreement <= _AGREEMENT * abs(trial.predicted_descent):
                return trial
            another = self._alternate(centre, t, unit, slope)
            if not another.improves_on(trial):
                if streak <= 1:  # Without momentum, only rounding prevents a gain.
                    break
                slope, streak = self._term_slope, 0
                continue
            # The alternation is a proximal gradient method in p_h, so momentum speeds it up.
            trial, previous = another, self._term_slope
            slope = self._adopt(trial, centre, t)
            slope, streak = slope + streak / (streak + 3) * (slope - previous), streak + 1

        self.bundle.weights = trial.weights
        hopeless = trial.disagreement > (1 - self._method.kappa) * abs(trial.predicted_descent)
        if hopeless and self._method.shortcut:
            self._task.count("shortcuts")
            trial = super().propose(centre, t, unit)
            self._adopt(trial, centre, t)
        return trial

    def _alternate(self, centre: Centre, t: float, unit: float, term_slope: Vector) -> Trial:
        """Minimize the model with h linearized, then h with the model's aggregate in its place."""
        self.bundle.weights = self.master.unconstrained(centre.point, t, unit, term_slope)
        return self.trial(centre, t, self.bundle.weights)

    def _adopt(self, trial: Trial, centre: Centre, t: float) -> Vector:
        self._term_slope = (centre.point - trial.point) / t - trial.aggregate_slope
        return self._term_slope

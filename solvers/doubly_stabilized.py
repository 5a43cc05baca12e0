"""The doubly stabilized bundle method (de Oliveira and Solodov, 2016)."""

import itertools
from dataclasses import dataclass

from problems.core.settings import require_between
from solvers.bundle.levels import LevelSearch, reachable_depth, reaches
from solvers.bundle.method import CONVERGED, RISE, SHORTER
from solvers.common.domain import iteration_limit
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.proximal_bundle import ProximalBundle

# If t |p|² is below this share of the predicted descent, the prox term hardly limits a step.
_NEGLIGIBLE_PROX_SHARE = 0.05


@dataclass(frozen=True)
class DoublyStabilized(ProximalBundle):
    """The doubly stabilized bundle method (de Oliveira and Solodov, 2016).

    The proximal master problem has the added constraint that the model plus h is at most F̂ - Δ,
    where F̂ is the value at the stability centre. After a descent step, the prox parameter t grows
    according to the constraint's Lagrange multiplier. A null step that increases the objective
    may lower t if the constraint was inactive, and otherwise lowers Δ.

    share: the factor by which such a null step lowers Δ. After an empty level set, Δ becomes this
        fraction of the largest predicted descent found.
    stretch: a level set counts as empty if reaching it needs more than this multiple of t.
    growth: after a step that achieves half of its predicted descent, Δ is at least this multiple of
        the prediction. In the published method, Δ never grows.

    The other settings are those of `ProximalBundle`.
    """

    share: float = 0.5
    stretch: float = 10.0
    growth: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("share", self.share, 0, 1)
        require_between("stretch", self.stretch, 1)
        require_between("growth", self.growth, 1)

    def iterate(self, task: Task) -> Steps:
        search = LevelSearch(self, task)
        control, depth = search.control, 0.0
        yield Iterate(search.centre.point)
        for _ in itertools.islice(itertools.count(), self.max_iterations):
            if (proximal := search.next_trial()) is None:
                return CONVERGED
            trial, t, depth = proximal, control.t, depth or proximal.predicted_descent
            while not reaches(trial, depth):
                if (projected := search.project(proximal, depth, self.stretch * t)) is None:
                    return CONVERGED
                if reaches(projected, depth):
                    task.count("level_steps")
                    trial = projected
                else:
                    task.count("empty_levels")
                    depth, control.t = reachable_depth(projected, self.share, self.stretch), t
            multiplier = control.t / t
            if isinstance(outcome := search.step(trial), Stop):
                return outcome
            if outcome.predicted < trial.predicted_descent:  # It had to step back.
                depth = min(depth, outcome.predicted)
            if outcome.kind == "descent":
                control.at_new_centre()
                if outcome.achieved >= 0.5:
                    depth = max(depth, self.growth * outcome.predicted)
                if outcome.is_timid:
                    # Raise the depth too, or the next null step would lower t again.
                    control.t, depth = 2 * control.t, max(depth, outcome.predicted)
            else:
                control.t /= multiplier
            is_too_long = outcome.kind == "null" and outcome.achieved < 0
            if is_too_long and trial is proximal:
                least = _least_factor(outcome.achieved, trial.prox_share)
                control.lower(min(1.0, max(least, depth / outcome.predicted)))
            elif is_too_long:
                depth *= self.share
            yield Iterate(search.centre.point)
        return iteration_limit(self.max_iterations)


def _least_factor(achieved: float, prox_share: float) -> float:
    """The smallest factor on t after a null step. It is small only if t hardly limits the step.

    Otherwise t and the depth would drive each other to zero where null steps are common.
    """
    if prox_share < _NEGLIGIBLE_PROX_SHARE:
        return 0.1
    return SHORTER if achieved < -RISE else 1.0

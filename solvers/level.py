"""The proximal level method with descent steps (Kiwiel; Brännlund, Kiwiel and Lindberg; 1995)."""

import itertools
import math
from dataclasses import dataclass

from problems.core.settings import require_between
from solvers.bundle.levels import LevelSearch, reachable_depth, reaches
from solvers.bundle.method import CONVERGED, SHORTER, went_too_far
from solvers.common.domain import iteration_limit
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.proximal_bundle import ProximalBundle

# The null steps at one centre and depth after which the depth may fall.
_PATIENCE = 10


@dataclass(frozen=True)
class ProximalLevel(ProximalBundle):
    """The proximal level method (Kiwiel, 1995; Brännlund, Kiwiel and Lindberg, 1995).

    The trial point is the projection of the stability centre on the set where the model plus h is
    at most F̂ - Δ. Here F̂ is the value at the centre, and Δ is called the depth. A level set that
    is too far away counts as empty, so the domain need not be compact.

    share: after an empty level set, Δ becomes this fraction of the largest predicted descent found.
    stretch: a level set is too far away if its Lagrange multiplier exceeds this multiple of the
        multiplier at recent descent steps.

    The other settings are those of `ProximalBundle`.
    """

    share: float = 0.7
    stretch: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("share", self.share, 0, 1)
        require_between("stretch", self.stretch, 1)

    def iterate(self, task: Task) -> Steps:
        search = LevelSearch(self, task)
        control = search.control
        depth, longest = 0.0, self.stretch * control.t
        highest_level, null_steps = -math.inf, 0
        yield Iterate(search.centre.point)
        for _ in itertools.islice(itertools.count(), self.max_iterations):
            if trial := search.next_trial():
                depth, longest = depth or trial.predicted_descent, max(longest, control.t)
                trial = search.project(trial, depth, longest)
            if trial and not reaches(trial, depth):
                task.count("empty_levels")
                depth = reachable_depth(trial, self.share, self.stretch)
                trial = search.project(trial, depth, longest)
            if trial is None:
                return CONVERGED
            level = search.centre.value - trial.predicted_descent
            if isinstance(outcome := search.step(trial), Stop):
                return outcome
            if outcome.predicted < trial.predicted_descent:
                depth, longest = outcome.predicted, self.stretch * control.t
            if outcome.kind == "descent":
                # Helmberg's rule: double the depth once F is below an earlier level of this depth.
                highest_level, null_steps = max(highest_level, level), 0
                is_timid = search.centre.value < highest_level
                if is_timid or outcome.achieved >= 0.5:
                    depth, highest_level = 2 * outcome.predicted, -math.inf
                stretch = max(self.stretch, 2) if is_timid else self.stretch
                longest = max(stretch * control.t, longest / 2)
                # This t is only where the next search for the level's multiplier starts.
                control.after_descent(outcome.achieved)
                control.t = min(control.t, longest / self.stretch)
            elif outcome.kind == "null":
                null_steps += 1
                if null_steps >= _PATIENCE and went_too_far(outcome.achieved, trial.prox_share):
                    depth, null_steps = SHORTER * depth, 0
            yield Iterate(search.centre.point)
        return iteration_limit(self.max_iterations)

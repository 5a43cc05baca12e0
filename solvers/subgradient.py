"""The subgradient method with Polyak's step to a moving target (Goffin and Kiwiel, 1999)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from problems.core.settings import require_count
from solvers.first_order import AT_FLOOR, FirstOrderMethod, Progress
from solvers.interface import Iterate, Steps, Stop, Task

_MOST_IDLE_ROUNDS = 4
# A round ends when Δ is this share of its gain.
_LAST_DEPTH = 1e-3
_GROWTH = 1.5


@dataclass(frozen=True, kw_only=True)
class Subgradient(FirstOrderMethod):
    """The proximal subgradient method with Polyak's step to a target (Goffin and Kiwiel, 1999).

    The target lies Δ below the best value. The method claims convergence only if it reaches a known
    lower bound, so it usually uses its whole budget.

    tolerance: the fraction of the objective below which a change counts as negligible.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    patience: Δ is halved after this many steps without a decrease of Δ / 2. Too small a value stops
        short of the solution, so it is doubled each time that Δ becomes negligible.
    """

    patience: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("patience", self.patience)

    def iterate(self, task: Task, progress: Progress) -> Steps:
        depth, patience, idle_rounds = progress.likely_descent / 2, self.patience, 0
        while idle_rounds < _MOST_IDLE_ROUNDS:
            task.count("rounds")
            before = progress.best.value
            yield from _round(progress, depth, patience)
            gain = before - progress.sharpen().value
            if progress.at_floor:
                return AT_FLOOR
            idle_rounds = 0 if gain > progress.negligible else idle_rounds + 1
            depth, patience = max(gain, depth / 10, 100 * progress.negligible), 2 * patience
        return Stop(False, "the objective no longer decreases, even with a larger `patience`")


def _round(progress: Progress, depth: float, patience: int) -> Iterator[Iterate]:
    """Take steps until the depth is negligible. `record` is the value that set the last target."""
    here, domain = progress.best, progress.domain
    first = record = here.value
    least, term_steepness, idle = 1e-12 * depth, 0.0, 0
    while depth > max(least, progress.negligible, _LAST_DEPTH * (first - record)):
        slope = here.answer.slope
        steepness = max(float(np.linalg.norm(slope)), term_steepness) or 1.0
        step = max(here.value - record + depth, depth / 2) / steepness / steepness
        point = domain.prox(shifted := here.point - step * slope, step)
        term_steepness = float(np.linalg.norm(shifted - point)) / step
        there, idle = progress.ask_towards(point, here, record, depth), idle + 1
        yield progress.iterate
        if progress.at_floor:
            return
        if domain.takes_cuts_of(there.answer):
            continue
        here = there
        if here.value <= record - depth / 2:
            record, depth, idle = here.value, _GROWTH * depth, 0
        elif idle >= patience:
            # A value that is too low would make every later target unreachable.
            best = progress.sharpen() if progress.best.answer.error > depth / 4 else progress.best
            record, depth, idle = best.value, depth / 2, 0

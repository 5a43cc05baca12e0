"""BFGS with a weak Wolfe search, which works at kinks too (Lewis and Overton, 2013)."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from problems.core.arrays import Vector
from problems.core.settings import require_between, require_count
from solvers.first_order.folded import FoldedTask
from solvers.first_order.hull import Hull
from solvers.first_order.inverse_hessians import FullMemory, InverseHessian, LimitedMemory
from solvers.first_order.method import FirstOrderMethod
from solvers.first_order.progress import AT_FLOOR, STATIONARY, Progress, Sample
from solvers.interface import Steps, Stop, Task

# The full matrix takes 200 MB at this many variables.
LARGEST_FULL, DEFAULT_MEMORY = 5000, 50
_MOST_TRIALS = 100
# What the first step after a restart aims to gain, in negligible amounts.
_RESTART_GAIN = 1e4


@dataclass(frozen=True, kw_only=True)
class BFGS(FirstOrderMethod):
    """The BFGS method with a weak Wolfe line search (Lewis and Overton, 2013).

    It treats f + h as one function, which may be nonsmooth, so h must be finite everywhere.

    tolerance: the method stops when every entry of a convex combination of nearby subgradients has
        fallen to this fraction of its size at earlier iterates.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    memory: the number of pairs of limited-memory BFGS. By default the full matrix is used up to
        5,000 variables, and 50 pairs beyond.
    armijo, wolfe: the constants c₁ and c₂ of the line search.
    """

    memory: int | None = None
    armijo: float = 1e-4
    wolfe: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            require_count("memory", self.memory)
        require_between("armijo", self.armijo, 0, 1)
        require_between("wolfe", self.wolfe, self.armijo, 1)

    def solve(self, task: Task) -> Steps:
        return super().solve(cast(Task, FoldedTask(task)))

    def iterate(self, task: Task, progress: Progress) -> Steps:
        here, hull, tested_at = progress.best, Hull(progress), 0
        slope = here.answer.slope
        inverse = self._fresh(progress.likely_descent, slope)
        while not progress.at_floor:
            there = self._weak_wolfe(progress, hull, here, slope, -inverse.times(slope))
            yield progress.iterate
            if there is None or progress.idle_calls > 2 * tested_at + 10:
                usual, tested_at = progress.usual_slopes(), progress.idle_calls
                if (np.abs(hull.shortest(usual)) <= self.tolerance * usual).all():
                    return STATIONARY
            tested_at = min(tested_at, progress.idle_calls)
            if progress.is_stalled:
                return Stop(False, "the line searches no longer decrease the objective")
            if there is None:
                # On a kink the slope need not point downhill, but the hull's shortest does.
                task.count("restarts")
                here, slope = progress.best, hull.shortest(np.ones(slope.size))
                inverse = self._fresh(_RESTART_GAIN * progress.negligible, slope)
            else:
                inverse.update(there.point - here.point, there.answer.slope - slope)
                here, slope = there, there.answer.slope
        return AT_FLOOR

    def _fresh(self, descent: float, slope: Vector) -> InverseHessian:
        """An estimate whose first step would gain `descent` if F were linear."""
        scale = descent / (float(slope @ slope) or 1.0)
        if self.memory is None and slope.size <= LARGEST_FULL:
            return FullMemory(scale)
        return LimitedMemory(scale, self.memory or DEFAULT_MEMORY)

    def _weak_wolfe(
        self, progress: Progress, hull: Hull, here: Sample, slope: Vector, direction: Vector
    ) -> Sample | None:
        """A point where F has fallen enough and its slope has risen enough, by bisection."""
        short, long, length = 0.0, math.inf, 1.0
        for tries in range(_MOST_TRIALS):
            point = here.point + length * direction
            move = point - here.point
            predicted = float(slope @ move)
            enough = here.value + self.armijo * predicted
            if not predicted < 0 and tries:
                break
            hull.add(there := progress.ask(point, enough + here.answer.error))
            if not there.value < enough + here.answer.error or not predicted < 0:
                long = length
            elif there.answer.slope @ move < self.wolfe * predicted:
                short = length
            else:
                return there
            if long - short <= 1e-10 * short or here.value + predicted == here.value:
                break
            # A length that is wrong by orders of magnitude is not worth doubling or halving.
            factor = 10 if tries >= 5 or progress.is_far_above(there) else 2
            length = (
                factor * short
                if long == math.inf
                else (short + long) / 2
                if short
                else long / factor
            )
        return None

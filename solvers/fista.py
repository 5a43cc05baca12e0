"""FISTA (Beck and Teboulle, 2009), with the adaptive restart of O'Donoghue and Candès (2015)."""

import math
from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.core.settings import require_at_least, require_flag
from problems.terms.sets import Indicator
from solvers.first_order import AT_FLOOR, STATIONARY, FirstOrderMethod, Progress, Sample
from solvers.interface import Steps, Stop, Task

# Below this share of f, a difference of its values is mostly rounding.
_VALUE_ERROR = 1e-12
_MOST_BACKTRACKS = 200


@dataclass(frozen=True, kw_only=True)
class FISTA(FirstOrderMethod):
    """The accelerated proximal gradient method (Beck and Teboulle, 2009), for a smooth f.

    tolerance: the method stops when every entry of a subgradient of f + h has fallen to this
        fraction of its size at earlier iterates.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    growth: each backtracking search starts from this multiple of the last step size.
    restart: whether to reset the momentum when it points uphill (O'Donoghue and Candès, 2015).
    """

    growth: float = 1.1
    restart: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least("growth", self.growth, 1)
        require_flag("restart", self.restart)

    def iterate(self, task: Task, progress: Progress) -> Steps:
        """The sources' y is `ahead`, their t is `momentum`, and 1 / L is `step`."""
        here = ahead = progress.best
        step = progress.likely_descent / (float(here.answer.slope @ here.answer.slope) or 1.0)
        momentum, growth = 1.0, 10.0
        while not progress.is_stalled:
            previous, longest = here, growth * step
            if (found := _backtrack(progress, ahead, longest)) is None:
                break
            here, step, term_slope = found
            yield progress.iterate
            if progress.at_floor:
                return AT_FLOOR
            if self._is_stationary(progress, here, step, term_slope):
                return STATIONARY
            # Until a step has been too long, the first guess may be far too short.
            growth = growth if step == longest and progress.idle_calls < 20 else self.growth
            move = here.point - previous.point
            if self.restart and (ahead.point - here.point) @ move > 0:
                task.count("restarts")
                momentum = 1.0
            last, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead = (
                here if last == 1 else _ahead(progress, here, (last - 1) / momentum * move, step)
            )
            if progress.is_far_above(ahead):
                ahead, momentum = here, 1.0
        return Stop(
            False, "the steps no longer decrease the objective, as happens where f is nonsmooth"
        )

    def _is_stationary(
        self, progress: Progress, here: Sample, step: float, term_slope: Vector
    ) -> bool:
        if progress.idle_calls == 0:
            return False
        rounding = np.where(term_slope == 0, 0.0, np.spacing(np.abs(here.point)) / step)
        residual = np.abs(here.answer.slope + term_slope) + rounding
        return bool((residual <= self.tolerance * progress.usual_slopes()).all())


def _backtrack(
    progress: Progress, ahead: Sample, step: float
) -> tuple[Sample, float, Vector] | None:
    """The new point, below f's quadratic model; its step; and a subgradient of h there."""
    domain, slope = progress.domain, ahead.answer.slope
    for _ in range(_MOST_BACKTRACKS):
        point = domain.prox(shifted := ahead.point - step * slope, step)
        move = point - ahead.point
        tangent = ahead.answer.value + float(slope @ move)
        allowed, rounding = float(move @ move) / (2 * step), _VALUE_ERROR * abs(ahead.answer.value)
        allowed += ahead.answer.error
        trial = progress.ask(point, tangent + allowed + rounding + domain.cost(point))
        excess = trial.answer.value - tangent
        if abs(excess) < rounding:
            excess = float((trial.answer.slope - slope) @ move) / 2
        if excess <= allowed:
            return trial, step, (shifted - point) / step
        if not domain.takes_cuts_of(trial.answer):
            # For a quadratic f, the factor allowed / excess would just pass the test.
            step *= min(0.5, max(0.1, 0.9 * allowed / excess))
    return None


def _ahead(progress: Progress, here: Sample, move: Vector, step: float) -> Sample:
    """Extrapolate within the domain of h, outside which a user's f may be undefined."""
    point, term = here.point + move, progress.domain.term
    if isinstance(term, Indicator) or term(point) == math.inf:
        point = progress.domain.prox(point, 1e-9 * step)
    return progress.ask(point)

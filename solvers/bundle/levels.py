"""Projection on a level set of the model, for any h, by the proximal master alone.

The nearest point to the centre at which model + h <= F̂ - depth is the proximal trial point for that
t at which the predicted descent v equals the depth. That t is the level row's multiplier, and v
rises with t, so a search in one variable finds it.
"""

import math

from solvers.bundle.method import Search
from solvers.bundle.model import Trial

# A level is met to within this share of its depth.
_SLACK = 0.1
_MOST_TRIES = 8


def reaches(trial: Trial, depth: float) -> bool:
    return trial.predicted_descent >= (1 - _SLACK) * depth


def reachable_depth(longest: Trial, share: float, stretch: float) -> float:
    """The next depth, after a level was not reached even with `stretch` times the original t.

    It is `share` of what that t reached. But the level set may be only far away, and not empty.
    So the part of v that grows with t, which is t |p|², keeps at least its size at twice the
    original t. Otherwise t could never grow where share × stretch is near 1, or below.
    """
    descent = longest.predicted_descent
    prox_part = min(descent, descent - longest.aggregate_error)
    return max(share * descent, min(1.0, 2 / stretch) * prox_part)


class LevelSearch(Search):
    """Adds the projection. Noise attenuation and the stopping test are those of `Search`."""

    def project(self, trial: Trial, depth: float, longest: float) -> Trial | None:
        """Move t, which gave `trial`, until v is `depth`. None if the stopping test is passed.

        The trial falls short if the level set is empty, or needs a t above `longest`.
        """
        control, bracket = self.control, _Bracket(depth)
        for _ in range(_MOST_TRIES):
            if reaches(trial, depth):
                if trial.predicted_descent <= (1 + _SLACK) * depth:
                    break
            elif control.t >= longest or trial.imprecise:
                break
            control.t = wanted = min(bracket.next_t(control.t, trial), longest)
            if (another := self.next_trial()) is None:
                return None
            trial = another
            if control.t > wanted and reaches(trial, depth):
                break  # Noise, or a descent within the tolerance, rules out a shorter step.
        return trial


class _Bracket:
    """The values of t nearest to the level's on either side, each with its v."""

    def __init__(self, depth: float) -> None:
        self._depth = depth
        self._below: tuple[float, float] | None = None
        self._above: tuple[float, float] | None = None

    def next_t(self, t: float, trial: Trial) -> float:
        depth, descent, earlier = self._depth, trial.predicted_descent, self._below
        if descent < depth:
            self._below = t, descent
        else:
            self._above = t, descent
        if self._below and self._above:
            (short, low), (long, high) = self._below, self._above
            return float(short * (long / short) ** ((depth - low) / (high - low)))
        # v = e + t |p|², as long as the aggregate stays the same.
        rate = (descent - trial.aggregate_error) / t
        if earlier and t > earlier[0]:
            rate = (descent - earlier[1]) / (t - earlier[0])
        guess = t + (depth - descent) / rate if rate > 0 else math.inf
        return guess if descent < depth or t / 10 < guess < t else t * depth / descent / 2

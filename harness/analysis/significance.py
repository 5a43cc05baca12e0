"""Paired tests on arrays of costs, with Holm's correction. An instance is one observation.

The observations are the logarithms of the cost ratios, and the test is Student's paired t-test.
On few instances that test needs roughly normal observations. Where they plainly are not, because
only one method missed an instance or because all differences have one size, Fisher's sign-flip
test takes its place: it assumes only that equal methods are exchangeable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harness.analysis.measures import Vector, t_quantile

LEVEL = 0.05
POWER = 0.8
# The sign-flip test is exact up to this many instances, and samples as many flips beyond.
EXACT_UP_TO = 14
# Past this, the mean is near enough to normal whatever the observations are.
FLIPS_UP_TO = 50
MOST_NEEDED = 1000


class Difference(NamedTuple):
    """`ratio` is the geometric mean of the first cost over the second.

    `p_value` is two-sided and corrected for the family of tests. The interval is widened to match,
    so it excludes 1 just where the difference is significant. One instance gives NaN for both.
    `needed` estimates how many instances would show a ratio of this size to be significant.
    """

    instances: int
    ratio: float
    low: float
    high: float
    p_value: float
    needed: float
    test: str

    @property
    def significant(self) -> bool:
        return self.p_value < LEVEL

    def inverted(self) -> "Difference":
        """Of the second cost over the first."""
        high = math.inf if self.low == 0 else 1 / self.low
        return self._replace(ratio=1 / self.ratio, low=1 / self.high, high=high)


@dataclass(frozen=True)
class Sample:
    """`rounding` is the variance that the resolution of the costs alone gives the `logs`."""

    logs: Vector
    rounding: float
    flips_signs: bool

    @classmethod
    def of(
        cls, first: ArrayLike, second: ArrayLike, resolution: float = 1, missed: ArrayLike = False
    ) -> "Sample":
        """Two finite costs for each instance. `missed` marks where just one is a miss's penalty."""
        costs = np.maximum(np.array([first, second], dtype=float), resolution)
        if costs.ndim != 2 or not costs.size or not np.isfinite(costs).all():
            raise ValueError("a paired test needs two finite costs for each of its instances")
        logs = np.log(costs[0]) - np.log(costs[1])
        sizes = np.abs(logs[logs != 0])
        is_lumpy = not sizes.size or np.ptp(sizes) < 1e-9 or np.any(missed)
        rounding = float(np.sum((resolution / costs) ** 2)) / (12 * logs.size)
        return cls(logs, rounding, bool(is_lumpy) and logs.size <= FLIPS_UP_TO)

    @cached_property
    def deviation(self) -> float:
        """Small counts can agree by chance more closely than their rounding warrants."""
        return math.sqrt(max(float(self.logs.var(ddof=1)), self.rounding))

    @cached_property
    def p_value(self) -> float:
        from scipy.special import stdtr

        if self.flips_signs:
            means = self._subset_means()
            beyond = min(np.count_nonzero(means <= 0), np.count_nonzero(means >= 0))
            return min(1.0, 2 * (int(beyond) + 1) / (means.size + 1))
        t = abs(self.logs.mean()) * math.sqrt(self.logs.size) / self.deviation
        return 2 * float(stdtr(self.logs.size - 1, -t))

    def interval(self, level: float) -> tuple[float, float]:
        """The logarithms of the ratios that the test does not reject at this level."""
        if self.flips_signs:
            means = np.concatenate([[-math.inf], np.sort(self._subset_means()), [math.inf]])
            outside = math.ceil(level * (means.size - 1) / 2) - 1
            return means[outside], means[-1 - outside]
        size, mean = self.logs.size, float(self.logs.mean())
        half = float(t_quantile(size - 1, 1 - level / 2)) * self.deviation / math.sqrt(size)
        return mean - half, mean + half

    def needed(self, level: float) -> float:
        """The least larger sample in which the test has its power, if the estimates are right."""
        least = max(self.logs.size, math.floor(math.log2(2 / level)) * self.flips_signs) + 1
        sizes = np.unique(np.geomspace(least, max(least, MOST_NEEDED), 80).round())
        margin = t_quantile(sizes - 1, 1 - level / 2) + t_quantile(sizes - 1, POWER)
        is_enough = margin * self.deviation <= abs(self.logs.mean()) * np.sqrt(sizes)
        return float(sizes[is_enough].min(initial=math.inf))

    def _subset_means(self) -> Vector:
        """Flipping the signs of a subset lowers the mean just if the subset's mean is positive."""
        return np.round(_subset_weights(self.logs.size) @ self.logs, 12)


def holm(p_values: Sequence[float]) -> tuple[Vector, Vector]:
    """The corrected p-values, and the level to which Holm's procedure holds each test."""
    order = np.argsort(p_values, kind="stable")
    remaining = np.arange(len(order), 0, -1)
    corrected = np.minimum(1, np.maximum.accumulate(np.asarray(p_values)[order] * remaining))
    # The procedure stops at the first test that is not significant.
    levels = LEVEL / np.maximum(remaining, np.count_nonzero(corrected >= LEVEL))
    places = np.argsort(order)
    return corrected[places], levels[places]


def differences(family: Sequence[Sample]) -> list[Difference]:
    """Between equal methods, the chance that any of these is significant is about `LEVEL`."""
    tested = [sample for sample in family if sample.logs.size > 1]
    corrections = zip(*holm([sample.p_value for sample in tested]), strict=True)
    found = []
    for sample in family:
        size, ratio = sample.logs.size, math.exp(sample.logs.mean())
        if size == 1:
            found.append(Difference(1, ratio, math.nan, math.nan, math.nan, math.nan, "none"))
            continue
        p_value, level = map(float, next(corrections))
        with np.errstate(over="ignore"):
            low, high = np.exp(sample.interval(level)).tolist()
        test = "sign-flip" if sample.flips_signs else "t"
        found.append(Difference(size, ratio, low, high, p_value, sample.needed(level), test))
    return found


@lru_cache(maxsize=4)
def _subset_weights(size: int) -> NDArray[np.float64]:
    """A row for each subset that is not empty, or a seeded sample of them."""
    if size <= EXACT_UP_TO:
        members = (np.arange(1, 2**size)[:, None] >> np.arange(size)) & 1
    else:
        members = np.random.default_rng(0).integers(2, size=(2**EXACT_UP_TO - 1, size))
        members = members[members.any(axis=1)]
    return np.asarray(members / members.sum(axis=1, keepdims=True))

"""Paired tests on arrays of costs, with Holm's correction. Each instance is one observation.

The observations are the logarithms of the cost ratios, and the test is Student's paired t-test. On
few instances, that test needs roughly normal observations. They are clearly not normal if only one
method solved some instance, or if all differences have the same size. Fisher's sign-flip test is
then used, which assumes only that equal methods are exchangeable.

The charge for an unsolved instance is only a lower bound on its cost. A method that solved fewer
instances than the other is therefore never found to be the cheaper one.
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
# The sign-flip test is exact up to this many instances. Beyond, it samples 2¹⁴ − 1 random flips.
EXACT_UP_TO = 14
# With more instances than this, the mean is close enough to normal for the t-test.
FLIPS_UP_TO = 50
MOST_NEEDED = 1000


class Difference(NamedTuple):
    """The result of a paired test. `ratio` is the geometric mean of first cost / second cost.

    `p_value` is two-sided, and corrected for the family of tests by Holm's method. The intervals of
    a family hold together with 95% confidence, by Bonferroni's method, so one may include 1
    although the difference is significant. Without a test, both are NaN. `needed` estimates how
    many instances would show a ratio of this size to be significant.
    """

    instances: int
    ratio: float
    low: float
    high: float
    p_value: float
    needed: float
    test: str

    @classmethod
    def untested(cls, sample: "Sample") -> "Difference":
        size, ratio = sample.logs.size, math.exp(sample.logs.mean())
        return cls(size, ratio, math.nan, math.nan, math.nan, math.nan, "none")

    @property
    def significant(self) -> bool:
        return self.p_value < LEVEL

    def inverted(self) -> "Difference":
        """Return the result for second cost / first cost."""
        high = math.inf if self.low == 0 else 1 / self.low
        return self._replace(ratio=1 / self.ratio, low=1 / self.high, high=high)


@dataclass(frozen=True)
class Sample:
    """The logarithms of the cost ratios of two methods, and the choice of test.

    `rounding` is the variance that the finite resolution of the costs alone would give the `logs`.
    `extra_misses` is the first method's number of unsolved instances minus the second's.
    """

    logs: Vector
    rounding: float
    flips_signs: bool
    extra_misses: int = 0

    @classmethod
    def of(
        cls, first: ArrayLike, second: ArrayLike, resolution: float = 1, missed: ArrayLike = 0
    ) -> "Sample":
        """Pair two finite costs for each instance.

        `missed` is 1 where only the first cost is the charge for a miss, and −1 where only the
        second is.
        """
        costs = np.maximum(np.array([first, second], dtype=float), resolution)
        if costs.ndim != 2 or not costs.size or not np.isfinite(costs).all():
            raise ValueError("a paired test needs two finite costs for each of its instances")
        logs = np.log(costs[0]) - np.log(costs[1])
        sizes = np.abs(logs[logs != 0])
        is_lumpy = not sizes.size or np.ptp(sizes) < 1e-9 or np.any(missed)
        rounding = float(np.sum((resolution / costs) ** 2)) / (12 * logs.size)
        return cls(logs, rounding, bool(is_lumpy) and logs.size <= FLIPS_UP_TO, int(np.sum(missed)))

    @property
    def rests_on_misses(self) -> bool:
        """Whether the method that looks cheaper is the one that solved fewer instances."""
        return bool(self.extra_misses * self.logs.mean() < 0)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation, at least that of rounding: small counts can agree by chance."""
        return math.sqrt(max(float(self.logs.var(ddof=1)), self.rounding))

    @cached_property
    def p_value(self) -> float:
        from scipy.special import stdtr

        if self.rests_on_misses:
            return 1.0
        if self.flips_signs:
            means = self._subset_means()
            beyond = min(np.count_nonzero(means <= 0), np.count_nonzero(means >= 0))
            return min(1.0, 2 * (int(beyond) + 1) / (means.size + 1))
        t = abs(self.logs.mean()) * math.sqrt(self.logs.size) / self.deviation
        return 2 * float(stdtr(self.logs.size - 1, -t))

    def interval(self, level: float) -> tuple[float, float]:
        """Return the interval of the log ratios that the test does not reject at this level."""
        if self.flips_signs:
            means = np.concatenate([[-math.inf], np.sort(self._subset_means()), [math.inf]])
            outside = math.ceil(level * (means.size - 1) / 2) - 1
            low, high = means[outside], means[-1 - outside]
        else:
            size, mean = self.logs.size, float(self.logs.mean())
            half = float(t_quantile(size - 1, 1 - level / 2)) * self.deviation / math.sqrt(size)
            low, high = mean - half, mean + half
        if self.rests_on_misses:
            return (low, math.inf) if self.extra_misses > 0 else (-math.inf, high)
        return low, high

    def needed(self, level: float) -> float:
        """Estimate the least larger number of instances at which the test would reach `POWER`."""
        if self.rests_on_misses:
            return math.nan
        least = max(self.logs.size, math.floor(math.log2(2 / level)) * self.flips_signs) + 1
        sizes = np.unique(np.geomspace(least, max(least, MOST_NEEDED), 80).round())
        margin = t_quantile(sizes - 1, 1 - level / 2) + t_quantile(sizes - 1, POWER)
        is_enough = margin * self.deviation <= abs(self.logs.mean()) * np.sqrt(sizes)
        return float(sizes[is_enough].min(initial=math.inf))

    def _subset_means(self) -> Vector:
        """Return each subset's mean. Flipping its signs lowers the total if that is positive."""
        return np.round(_subset_weights(self.logs.size) @ self.logs, 12)


def holm(p_values: Sequence[float]) -> tuple[Vector, Vector]:
    """Return the corrected p-values, and the level that Holm's procedure applies to each test."""
    order = np.argsort(p_values, kind="stable")
    remaining = np.arange(len(order), 0, -1)
    corrected = np.minimum(1, np.maximum.accumulate(np.asarray(p_values)[order] * remaining))
    # The procedure stops at the first test that is not significant.
    levels = LEVEL / np.maximum(remaining, np.count_nonzero(corrected >= LEVEL))
    places = np.argsort(order)
    return corrected[places], levels[places]


def differences(family: Sequence[Sample]) -> list[Difference]:
    """Test each sample. Between equal methods, the chance of any false finding is about `LEVEL`."""
    tested = [sample for sample in family if sample.logs.size > 1]
    corrections = zip(*holm([sample.p_value for sample in tested]), strict=True)
    found = []
    for sample in family:
        size, ratio = sample.logs.size, math.exp(sample.logs.mean())
        if size == 1:
            found.append(Difference.untested(sample))
            continue
        p_value, level = map(float, next(corrections))
        with np.errstate(over="ignore"):
            low, high = np.exp(sample.interval(LEVEL / len(tested))).tolist()
        test = "sign-flip" if sample.flips_signs else "t"
        found.append(Difference(size, ratio, low, high, p_value, sample.needed(level), test))
    return found


@lru_cache(maxsize=4)
def _subset_weights(size: int) -> NDArray[np.float64]:
    """Return a row of averaging weights for each nonempty subset, or for a seeded sample."""
    if size <= EXACT_UP_TO:
        members = (np.arange(1, 2**size)[:, None] >> np.arange(size)) & 1
    else:
        members = np.random.default_rng(0).integers(2, size=(2**EXACT_UP_TO - 1, size))
        members = members[members.any(axis=1)]
    return np.asarray(members / members.sum(axis=1, keepdims=True))

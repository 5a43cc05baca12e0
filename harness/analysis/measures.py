"""The arithmetic of a comparison: profiles and means of a table of costs."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Not that of `problems`, which would load SciPy.
Vector: TypeAlias = NDArray[np.float64]


class Unit(NamedTuple):
    """A cost below `resolution` counts as that, so that zero costs tie and divide."""

    title: str
    resolution: float
    shift: float


UNITS = {
    "seconds": Unit("seconds", 1e-6, 0.01),
    "calls": Unit("oracle calls", 1, 10),
    "work": Unit("work", 1, 100),
}


class Estimate(NamedTuple):
    """A mean and its 95% interval, which is NaN for a single instance.

    `mark` stands for a doubt about the mean.
    """

    value: float
    low: float
    high: float
    mark: str = ""


def performance_ratios(costs: NDArray[np.float64], resolution: float) -> NDArray[np.float64]:
    """Each cost over the least in its row (Dolan and Moré, 2002). A miss stays infinite."""
    costs = np.where(np.isnan(costs), math.inf, np.maximum(costs, resolution))
    least = costs.min(axis=1, keepdims=True)
    return np.asarray(costs / np.where(np.isfinite(least), least, 1.0))


def log_ratios(first: Vector, second: Vector, resolution: float) -> Vector:
    """log₂(first / second). It is infinite where one cost is, and zero where both are."""
    ours, theirs = np.log2(np.maximum([first, second], resolution))
    return np.asarray(np.subtract(ours, theirs, out=np.zeros(len(first)), where=ours != theirs))


def share_within(values: Vector, limits: Vector) -> Vector:
    """A profile: for each limit, the share of all the values that are at most that."""
    return np.searchsorted(np.sort(values), limits, side="right") / len(values)


def t_quantile(freedom: float | Vector, probability: float) -> Vector:
    """Of Student's distribution."""
    # Imported only now: the report of a single instance does without SciPy.
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, probability))


def shifted_geometric_mean(values: Vector, shift: float) -> Estimate:
    """exp(mean log(value + shift)) - shift, with Student's interval for the mean logarithm."""
    logs, half = np.log(values + shift), math.nan
    if (size := len(logs)) > 1:
        half = float(t_quantile(size - 1, 0.975) * logs.std(ddof=1)) / math.sqrt(size)
    # Rounding can leave a mean of zeros just off zero.
    means = np.round(np.exp(logs.mean() + np.array([0, -half, half])) - shift, 12)
    value, low, high = np.maximum(means, 0).tolist()
    return Estimate(value, low, high)

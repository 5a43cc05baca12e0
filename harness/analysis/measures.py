"""The arithmetic of a comparison: profiles and means of a table of costs."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# This is defined again here, because importing it from `problems` would load SciPy.
Vector: TypeAlias = NDArray[np.float64]


class Unit(NamedTuple):
    """A measure of cost. `shift` is that of its shifted geometric mean.

    A cost below `resolution` is raised to it, so that tiny costs tie and ratios stay finite.
    """

    title: str
    resolution: float
    shift: float


UNITS = {
    "seconds": Unit("seconds", 1e-6, 0.01),
    "calls": Unit("oracle calls", 1, 10),
    "work": Unit("work", 1, 100),
}


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval, which is NaN for a single instance.

    `mark` is a footnote symbol from `means.MARKS`, or is empty.
    """

    value: float
    low: float
    high: float
    mark: str = ""


def performance_ratios(costs: NDArray[np.float64], resolution: float) -> NDArray[np.float64]:
    """Divide each cost by the least in its row (Dolan and Moré, 2002). Infinity stays infinite."""
    costs = np.where(np.isnan(costs), math.inf, np.maximum(costs, resolution))
    least = costs.min(axis=1, keepdims=True)
    return np.asarray(costs / np.where(np.isfinite(least), least, 1.0))


def log_ratios(first: Vector, second: Vector, resolution: float) -> Vector:
    """Return log₂(first / second): infinite if just one cost is infinite, and zero if both are."""
    ours, theirs = np.log2(np.maximum([first, second], resolution))
    return np.asarray(np.subtract(ours, theirs, out=np.zeros(len(first)), where=ours != theirs))


def share_within(values: Vector, limits: Vector) -> Vector:
    """Return, for each limit, the share of the values that do not exceed it."""
    return np.searchsorted(np.sort(values), limits, side="right") / len(values)


def t_quantile(freedom: float | Vector, probability: float) -> Vector:
    """Return a quantile of Student's t-distribution with these degrees of freedom."""
    # This is imported late, so that the report of a single instance does not load SciPy.
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, probability))


def shifted_geometric_mean(values: Vector, shift: float) -> Estimate:
    """Return exp(mean log(value + shift)) − shift, with the t-interval of the mean logarithm."""
    logs, half = np.log(values + shift), math.nan
    if (size := len(logs)) > 1:
        half = float(t_quantile(size - 1, 0.975) * logs.std(ddof=1)) / math.sqrt(size)
    # Rounding can leave a mean of zeros just off zero.
    means = np.round(np.exp(logs.mean() + np.array([0, -half, half])) - shift, 12)
    value, low, high = np.maximum(means, 0).tolist()
    return Estimate(value, low, high)

"""What each iteration does to a bundle of one group, in one pass rather than many NumPy calls."""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.native import native
from solvers.common.kernels.vectors import dot

# An interior-point solver leaves smaller weights than this on inactive cuts.
IN_USE = 1e-7


@native("the bundle's bookkeeping")
def append_cut(
    x: Vector, slope: Vector, earlier: Vector, slopes: Matrix, weights: Vector, idle: Indices
) -> float:
    """Age the cuts by their `earlier` weights, and fill the last place. Returns slope @ x."""
    last = earlier.size
    for j in range(last):
        weights[j], idle[j] = earlier[j], 0 if earlier[j] > IN_USE else idle[j] + 1
    weights[last], idle[last] = last == 0, 0
    for i in range(x.size):
        slopes[last, i] = slope[i]
    return dot(slope, x, x.size)


@native("the bundle's model")
def measure_step(
    slopes: Matrix, intercepts: Vector, weights: Vector, point: Vector, centre: Vector, out: Vector
) -> float:
    """Returns |point - centre|². `out` gets the aggregate and the model at the point."""
    aggregate, highest, length = 0.0, -math.inf, 0.0
    for j in range(weights.size):
        value = intercepts[j] + dot(slopes[j], point, point.size)
        aggregate, highest = aggregate + weights[j] * value, value if value > highest else highest
    for i in range(point.size):
        length += (point[i] - centre[i]) * (point[i] - centre[i])
    out[0], out[1] = aggregate, highest
    return length

"""Each iteration's updates of a bundle with one group, in one pass instead of many NumPy calls."""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, preload
from solvers.common.kernels.vectors import dot

# An interior-point solver leaves smaller weights than this on inactive cuts.
IN_USE = 1e-7


@compiled("the bundle's bookkeeping", reorder_sums=True)
def append_cut(
    x: Vector, slope: Vector, earlier: Vector, slopes: Matrix, weights: Vector, idle: Indices
) -> float:
    """Put a new cut in the last row, and age those without `earlier` weight. Returns slope @ x."""
    last = earlier.size
    for j in range(last):
        weights[j], idle[j] = earlier[j], 0 if earlier[j] > IN_USE else idle[j] + 1
    weights[last], idle[last] = last == 0, 0
    for i in range(x.size):
        slopes[last, i] = slope[i]
    return dot(slope, x, x.size)


@compiled("the bundle's model", reorder_sums=True)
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


@compiled("the bundle's inner products", reorder_sums=True)
def pose_qp(
    normals: Matrix,
    offsets: Vector,
    slopes: Matrix,
    intercepts: Vector,
    labels: Indices,
    point: Vector,
    level: float,
    t: float,
    known: Indices,
    gram: Matrix,
    costs: Vector,
) -> float:
    """Fill `costs` with the slacks at `point` over t. A `level` of NaN stands for the highest cut.

    `gram` has the inner products of the constraints' normals and the cuts' slopes, in that order.
    `known` has the label of each row's cut, so that only the rows of new cuts are computed.
    """
    constraints, count, size, highest = offsets.size, intercepts.size, point.size, -math.inf
    for i in range(constraints):
        costs[i] = (offsets[i] - dot(normals[i], point, size)) / t
    for j in range(count):
        row = constraints + j
        costs[row] = intercepts[j] + dot(slopes[j], point, size)
        highest = costs[row] if costs[row] > highest else highest
        if known[row] != labels[j]:
            known[row] = labels[j]
            for i in range(constraints + count):
                other = normals[i] if i < constraints else slopes[i - constraints]
                gram[row, i] = gram[i, row] = dot(other, slopes[j], size)
    for row in range(constraints, constraints + count):
        costs[row] = ((highest if math.isnan(level) else level) - costs[row]) / t
    for row in range(constraints + count, known.size):
        known[row] = -1  # These rows lack the products with later cuts.
    return highest


preload(append_cut, writes=["slopes", "weights", "idle"])
preload(measure_step, writes=["out"])
preload(pose_qp, writes=["known", "gram", "costs"])

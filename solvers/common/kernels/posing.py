"""The data of a dual QP, from a polyhedron's halfspaces and a bundle's cuts, in that order."""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.native import native
from solvers.common.kernels.vectors import dot


@native("the bundle's inner products")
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

    `known` has the labels that the rows of `gram` belong to. Only the others are computed.
    """
    walls, count, size, highest = offsets.size, intercepts.size, point.size, -math.inf
    for i in range(walls):
        costs[i] = (offsets[i] - dot(normals[i], point, size)) / t
    for j in range(count):
        row = walls + j
        costs[row] = intercepts[j] + dot(slopes[j], point, size)
        highest = costs[row] if costs[row] > highest else highest
        if known[row] != labels[j]:
            known[row] = labels[j]
            for i in range(walls + count):
                other = normals[i] if i < walls else slopes[i - walls]
                gram[row, i] = gram[i, row] = dot(other, slopes[j], size)
    for row in range(walls, walls + count):
        costs[row] = ((highest if math.isnan(level) else level) - costs[row]) / t
    for row in range(walls + count, known.size):
        known[row] = -1  # These rows miss the products with later cuts.
    return highest

"""The lower bound that any multipliers give on the least value of the cuts over a polyhedron."""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.native import native


def _add_row(weight: float, row: Vector, reduced: Vector, sizes: Vector) -> None:
    for i in range(row.size):
        reduced[i] += weight * row[i]
        sizes[i] += abs(weight * row[i])


@native("the check of the master LP")
def dual_bound(
    slopes: Matrix,
    values: Vector,
    weights: Vector,
    idle: Indices,
    rows: Matrix,
    row_limits: Matrix,
    row_duals: Vector,
    centre: Vector,
    box: Matrix,
    proven_box: Matrix,
    rounding: float,
    work: Matrix,
) -> float:
    """The bound on `box`. Cuts with weight become not `idle`; `values` are theirs at `centre`.

    Limits and boxes have the lower side as their first row. Afterwards work[0, 0] is 1 if the bound
    leans on no side that is infinite in `proven_box`, and else 0.
    """
    reduced, sizes, total, bound, magnitude = work[0], work[1], 0.0, 0.0, 0.0
    for i in range(centre.size):
        reduced[i] = sizes[i] = 0.0
    for j in range(values.size):
        if weights[j] > 0:
            _add_row(weights[j], slopes[j], reduced, sizes)
            total, idle[j], term = total + weights[j], 0, weights[j] * values[j]
            bound, magnitude = bound + term, magnitude + abs(term)
    for j in range(row_duals.size):
        side = row_limits[1 if row_duals[j] > 0 else 0, j]
        if row_duals[j] != 0 and abs(side) < math.inf:
            _add_row(row_duals[j], rows[j], reduced, sizes)
            value = 0.0
            for i in range(centre.size):
                value += rows[j, i] * centre[i]
            term = row_duals[j] * (value - side)
            bound, magnitude = bound + term, magnitude + abs(term)
    is_proven = True
    for i in range(centre.size):
        end = 0 if reduced[i] > 0 else 1
        is_open = abs(proven_box[end, i]) == math.inf
        magnitude += sizes[i] * abs(centre[i])
        # A basic variable's reduced cost is zero but for the rounding in the LP solver's factors.
        if not (is_open and abs(reduced[i]) <= 1e3 * rounding * sizes[i]):
            term = reduced[i] * (box[end, i] - centre[i])
            bound, magnitude, is_proven = (
                bound + term,
                magnitude + abs(term),
                is_proven and not is_open,
            )
    work[0, 0] = is_proven
    return (bound - rounding * magnitude) / total if 0 < total < math.inf else -math.inf

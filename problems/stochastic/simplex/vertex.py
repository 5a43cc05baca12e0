"""The primal and dual solutions of a basis, computed afresh."""

import math

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.inverse import eliminate, eliminate_transposed
from problems.stochastic.simplex.vectors import add_line, clear, list_nonzeros, tolerance
from problems.stochastic.simplex.workspace import (
    FALL,
    RISE,
    Inverse,
    Lines,
    Places,
    Scratch,
    Vertex,
)

_ROUNDING = 1e-14


@subroutine
def price(rows: Lines, cost: Vector, inverse: Inverse, vertex: Vertex, nonzeros: Places) -> float:
    """Set the duals and reduced costs, and return the largest dual's size."""
    basic, duals, _, reduced, _, _ = vertex
    for row in range(basic.size):
        duals[row] = cost[basic[row]] * inverse.scale[row]
    eliminate_transposed(inverse, duals)
    for variable in range(cost.size):
        reduced[variable] = cost[variable]
    largest, count = 0.0, list_nonzeros(duals, 0.0, nonzeros)
    for k in range(count):
        largest = max(largest, abs(duals[nonzeros[k]]))
    for k in range(count):
        row = nonzeros[k]
        # Left in, rounding would pass for a slope along a variable that f does not depend on.
        duals[row] *= abs(duals[row]) > _ROUNDING * largest
        add_line(rows, row, -duals[row], reduced)
    return largest


@subroutine
def place_at_bounds(lower: Vector, upper: Vector, vertex: Vertex, largest_dual: float) -> bool:
    """Put each nonbasic variable where its reduced cost wants it. False if a bound is missing."""
    basic, _, values, reduced, _, moves = vertex
    for variable in basic:
        reduced[variable] = 0.0
    slack, missing = 10 * tolerance(largest_dual), 0
    for k in range(values.size):
        low, high, rises, falls = lower[k], upper[k], reduced[k] < -slack, reduced[k] > slack
        missing += (rises & (high == math.inf)) | (falls & (low == -math.inf))
        value = high if rises | ((abs(high) < abs(low)) & (not falls)) else low
        values[k] = value = value if abs(value) < math.inf else 0.0
        moves[k] = RISE * (value < high) + FALL * (value > low)
    for variable in basic:
        values[variable], moves[variable] = 0.0, 0
    return missing == 0


@subroutine
def solve_for_basic(columns: Lines, inverse: Inverse, vertex: Vertex, scratch: Scratch) -> float:
    """After `place_at_bounds`, set the basic values. Returns the largest nonbasic one's size."""
    values, sums, largest = vertex.values, scratch.column, 0.0
    clear(sums)
    for k in range(list_nonzeros(values, 0.0, scratch.nonzeros)):
        variable = scratch.nonzeros[k]
        largest = max(largest, abs(values[variable]))
        add_line(columns, variable, -values[variable], sums)
    eliminate(inverse, sums)
    for row in range(sums.size):
        values[vertex.basic[row]] = sums[row] * inverse.scale[row]
    return largest


@subroutine
def start_from_slacks(vertex: Vertex) -> None:
    for row in range(vertex.basic.size):
        vertex.basic[row] = vertex.values.size - vertex.basic.size + row
        vertex.weights[vertex.basic[row]] = 1.0

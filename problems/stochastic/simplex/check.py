"""The test of optimality. It reads only the LP and the solution, and trusts no factorization.

A row may miss by a small share of its own terms, and so may a reduced cost. That does not depend
on units, and a large number elsewhere excuses nothing.
"""

import math

from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.vectors import clear, list_nonzeros, tolerance
from problems.stochastic.simplex.workspace import Program, Scratch, Vertex

_SHARE = 1e-11


@subroutine
def checked_value(
    program: Program, vertex: Vertex, scratch: Scratch, largest_dual: float, reach: float
) -> float:
    """The cost of a vertex, priced for the true costs, if it is optimal and in reach. Else NaN."""
    (start, place, entries), _, cost, lower, upper = program
    basic, duals, values, reduced, _, _ = vertex
    _, sizes, misses, nonzeros = scratch
    largest = 0.0
    for k in range(list_nonzeros(values, 0.0, nonzeros)):
        largest = max(largest, abs(values[nonzeros[k]]))
    # Rounding is moved from the bounds into the rows, where it can be compared with something.
    near = tolerance(largest)
    for variable in basic:
        value = lower[variable] if values[variable] < lower[variable] + near else values[variable]
        values[variable] = upper[variable] if value > upper[variable] - near else value

    clear(misses)
    clear(sizes)
    total = 0.0
    for k in range(list_nonzeros(values, 0.0, nonzeros)):
        variable, value = nonzeros[k], values[nonzeros[k]]
        total += cost[variable] * value
        for entry in range(start[variable], start[variable + 1]):
            misses[place[entry]] += entries[entry] * value
            sizes[place[entry]] += abs(entries[entry] * value)
    faults, floor = 0, _floor(largest)
    for row in range(basic.size):
        faults += not abs(misses[row]) <= floor + _SHARE * sizes[row]

    doubts, floor = 0, _floor(largest_dual)
    for k in range(values.size):
        faults += not ((lower[k] <= values[k]) & (values[k] <= upper[k]))
        doubts += _improves(reduced[k], floor, values[k], lower[k], upper[k])
    for k in range(values.size if doubts else 0):
        size = 0.0
        for entry in range(start[k], start[k + 1]):
            size += abs(entries[entry] * duals[place[entry]])
        faults += _improves(reduced[k], floor + _SHARE * size, values[k], lower[k], upper[k])
    for row in range(basic.size):
        faults += not abs(duals[row]) < math.inf
    return total if faults == 0 and largest < reach and abs(total) < math.inf else math.nan


@subroutine
def _floor(largest: float) -> float:
    return min(2e-8, 20 * tolerance(largest))


@subroutine
def _improves(reduced: float, slack: float, value: float, lower: float, upper: float) -> bool:
    return ((reduced > slack) & (value > lower)) | ((reduced < -slack) & (value < upper))

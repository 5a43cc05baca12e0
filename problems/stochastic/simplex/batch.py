"""The kernel's entry: load each scenario of a batch, solve it from its basis, and check it.

The check of optimality reads only the LP and the solution, and trusts no factorization. The
residual of a row or a reduced cost is measured relative to its own terms, so the check depends
neither on units nor on large numbers elsewhere in the LP.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import borrowed, compiled, subroutine
from problems.stochastic.simplex.factorization import factorize
from problems.stochastic.simplex.pivoting import (
    INFEASIBLE,
    OPTIMAL,
    clear,
    list_nonzeros,
    pivot_to_optimum,
    place_at_bounds,
    price,
    start_from_slacks,
    tolerance,
)
from problems.stochastic.simplex.scenarios import Scenarios
from problems.stochastic.simplex.workspace import Places, Program, Scratch, Vertex, Workspace

_RELATIVE_RESIDUAL = 1e-11
_ATTEMPTS = 3


class Bases(NamedTuple):
    """Each scenario's basic variables and their steepest-edge weights."""

    basic: Places
    weights: NDArray[np.float32]


class Batch(NamedTuple):
    """Scenarios, their T x (one row if it is the same for all), and room for their solutions."""

    numbers: Indices
    shifts: Matrix
    values: Vector
    duals: Matrix
    activities: Matrix


@compiled("the simplex method for scenario LPs")
def solve_batch(
    scenarios: Scenarios, space: Workspace, bases: Bases, batch: Batch, places: Indices
) -> int:
    """Solve at these places of the batch, and return the number of pivots.

    The value is inf where the LP seems infeasible, and NaN where nothing passed the check.
    """
    scenarios, space = borrowed(scenarios), borrowed(space)
    program, units, vertex = scenarios.program, scenarios.row_units, space.vertex
    first_row, pivots = program.cost.size - units.size, 0
    for place in places:
        number, shift = batch.numbers[place], min(place, batch.shifts.shape[0] - 1)
        for k in range(scenarios.random_places.size):
            scenarios.data[scenarios.random_places[k]] = scenarios.random_values[number, k]
        furthest = 0.0
        for row in range(units.size):
            moved = batch.shifts[shift, row] / units[row]
            furthest = max(furthest, abs(moved))
            program.lower[first_row + row] = scenarios.row_lower[row] - moved
            program.upper[first_row + row] = scenarios.row_upper[row] - moved
        for row in range(units.size):
            vertex.basic[row] = bases.basic[number, row]
            vertex.weights[vertex.basic[row]] = bases.weights[number, row]

        batch.values[place], made = _solve(scenarios, space, scenarios.reach - furthest)
        pivots += made
        if math.isnan(batch.values[place]):
            continue
        for row in range(units.size):
            bases.basic[number, row] = vertex.basic[row]
            bases.weights[number, row] = min(vertex.weights[vertex.basic[row]], 1e30)
        for row in range(units.size):
            batch.duals[place, row] = vertex.duals[row] / units[row]
        for row in range(batch.activities.shape[1]):
            batch.activities[place, row] = vertex.values[first_row + row] * units[row]
    return pivots


@subroutine
def checked_value(
    program: Program, vertex: Vertex, scratch: Scratch, largest_dual: float, reach: float
) -> float:
    """The cost of a vertex if it is optimal and no entry is as large as `reach`, or else NaN.

    Its duals and reduced costs must be those of the unperturbed costs.
    """
    (start, place, entries), _, cost, lower, upper = program
    basic, duals, values, reduced, _, _ = vertex
    _, sizes, residuals, nonzeros = scratch
    largest = 0.0
    for k in range(list_nonzeros(values, 0.0, nonzeros)):
        largest = max(largest, abs(values[nonzeros[k]]))
    # Snap values to nearby bounds. The error then shows in the rows, relative to their terms.
    near = tolerance(largest)
    for variable in basic:
        value = lower[variable] if values[variable] < lower[variable] + near else values[variable]
        values[variable] = upper[variable] if value > upper[variable] - near else value

    clear(residuals)
    clear(sizes)
    total = 0.0
    for k in range(list_nonzeros(values, 0.0, nonzeros)):
        variable, value = nonzeros[k], values[nonzeros[k]]
        total += cost[variable] * value
        for entry in range(start[variable], start[variable + 1]):
            residuals[place[entry]] += entries[entry] * value
            sizes[place[entry]] += abs(entries[entry] * value)
    faults, allowed = 0, _absolute_residual(largest)
    for row in range(basic.size):
        faults += not abs(residuals[row]) <= allowed + _RELATIVE_RESIDUAL * sizes[row]

    suspects, allowed = 0, _absolute_residual(largest_dual)
    for k in range(values.size):
        faults += not ((lower[k] <= values[k]) & (values[k] <= upper[k]))
        suspects += _improves(reduced[k], allowed, values[k], lower[k], upper[k])
    for k in range(values.size if suspects else 0):
        size = 0.0
        for entry in range(start[k], start[k + 1]):
            size += abs(entries[entry] * duals[place[entry]])
        faults += _improves(
            reduced[k], allowed + _RELATIVE_RESIDUAL * size, values[k], lower[k], upper[k]
        )
    for row in range(basic.size):
        faults += not abs(duals[row]) < math.inf
    return total if faults == 0 and largest < reach and abs(total) < math.inf else math.nan


@subroutine
def _solve(scenarios: Scenarios, space: Workspace, reach: float) -> tuple[float, int]:
    """The value and the pivots made. The first attempt perturbs the costs, against stalling."""
    program, lower, upper = scenarios.program, scenarios.program.lower, scenarios.program.upper
    inverse, vertex, _, scratch, entries, elimination, (cost, box_lower, box_upper) = space
    pivots = 0
    for attempt in range(_ATTEMPTS):
        for k in range(cost.size):
            cost[k] = program.cost[k] + scenarios.perturbation[k] * (attempt == 0)
        while not factorize(program.columns, vertex.basic, inverse, elimination, entries):
            start_from_slacks(vertex)
        largest = price(program.rows, cost, inverse, vertex, scratch.nonzeros)
        if not place_at_bounds(lower, upper, vertex, largest):
            # Dual phase 1: every basis is dual feasible within a box, and the optimal one there
            # is dual feasible for the LP if any basis is.
            for k in range(cost.size):
                box_lower[k] = -1.0 if lower[k] == -math.inf else 0.0
                box_upper[k] = 1.0 if upper[k] == math.inf else 0.0
            place_at_bounds(box_lower, box_upper, vertex, largest)
            outcome, made = pivot_to_optimum(program, box_lower, box_upper, space, largest)
            pivots += made
            if outcome != OPTIMAL:
                continue
            largest = price(program.rows, cost, inverse, vertex, scratch.nonzeros)
            if not place_at_bounds(lower, upper, vertex, largest):
                continue
        outcome, made = pivot_to_optimum(program, lower, upper, space, largest)
        pivots += made
        if outcome == INFEASIBLE:
            return math.inf, pivots
        if outcome == OPTIMAL:
            largest = price(program.rows, program.cost, inverse, vertex, scratch.nonzeros)
            value = checked_value(program, vertex, scratch, largest, reach)
            if not math.isnan(value):
                return value, pivots
    return math.nan, pivots


@subroutine
def _absolute_residual(largest: float) -> float:
    return min(2e-8, 20 * tolerance(largest))


@subroutine
def _improves(reduced: float, slack: float, value: float, lower: float, upper: float) -> bool:
    return ((reduced > slack) & (value > lower)) | ((reduced < -slack) & (value < upper))

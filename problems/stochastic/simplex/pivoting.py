"""The iterations of the bounded dual simplex, with dual steepest-edge pricing."""

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.factorization import factorize
from problems.stochastic.simplex.inverse import (
    eliminate,
    eliminate_both,
    eliminate_transposed,
    replace_column,
)
from problems.stochastic.simplex.ratio_test import NEGLIGIBLE, choose_entering, form_row
from problems.stochastic.simplex.vectors import add_line, clear, list_nonzeros, tolerance
from problems.stochastic.simplex.vertex import solve_for_basic, start_from_slacks
from problems.stochastic.simplex.workspace import (
    FALL,
    MOST_UPDATES,
    RISE,
    Program,
    Vertex,
    Workspace,
)

OPTIMAL, INFEASIBLE, FAILED = 0, 1, 2
# A factorization takes about as long as this many operations for each row, entry and change.
_FACTORIZATION_COST = 8
_LEAST_WEIGHT = 1e-4


@subroutine
def pivot_to_optimum(
    program: Program, lower: Vector, upper: Vector, space: Workspace, largest_dual: float
) -> tuple[int, int]:
    """From a dual feasible vertex, under these bounds. Returns the outcome and the pivots made."""
    inverse, vertex, pivot_row, scratch, entries, elimination, _ = space
    basic, _, values, reduced, weights, moves = vertex
    merits, inverse_row, column, nonzeros = scratch
    columns, scale = program.columns, inverse.scale
    largest = solve_for_basic(columns, inverse, vertex, scratch)
    slack, dual_slack, wear = tolerance(largest), tolerance(largest_dual), 0
    _rate_all(lower, upper, vertex, slack, merits)
    for pivots in range(1000 + 20 * basic.size):
        row = _best(merits)
        if row < 0:
            return OPTIMAL, pivots
        leaving = basic[row]
        side = 1.0 if values[leaving] > upper[leaving] else -1.0
        bound = upper[leaving] if side > 0 else lower[leaving]
        largest = max(largest, abs(bound))
        slack = tolerance(largest)

        clear(inverse_row)
        inverse_row[row] = side * scale[row]
        eliminate_transposed(inverse, inverse_row)
        weight = form_row(program.rows, inverse_row, pivot_row.entries, nonzeros)
        breach = abs(values[leaving] - bound) - slack
        entering, flipped = choose_entering(
            columns, lower, upper, vertex, pivot_row, breach, dual_slack, column
        )
        if entering < 0:
            return INFEASIBLE, pivots
        if flipped:
            eliminate(inverse, column)
            for other in range(basic.size):
                values[basic[other]] += column[other] * scale[other]

        clear(column)
        add_line(columns, entering, 1.0, column)
        eliminate_both(inverse, column, inverse_row)
        pivot, entry = column[row] * scale[row], pivot_row.entries[entering]
        if not abs(side * pivot - entry) <= 1e-6 * abs(entry):
            return FAILED, pivots

        dual_step = max(0.0, reduced[entering] / entry)
        for k in range(reduced.size):
            reduced[k] -= dual_step * pivot_row.entries[k]
        reduced[entering], reduced[leaving] = 0.0, -side * dual_step

        step = (values[leaving] - bound) / pivot
        count = list_nonzeros(column, NEGLIGIBLE, nonzeros)
        for k in range(count):
            other = nonzeros[k]
            variable, change = basic[other], column[other] * scale[other]
            ratio, overlap = change / pivot, side * inverse_row[other] * scale[other]
            values[variable] -= step * change
            grown = weights[variable] + ratio * (ratio * weight - 2 * overlap)
            weights[variable] = max(grown, _LEAST_WEIGHT)
            merits[other] = _merit(lower, upper, values, weights, variable, slack)
        values[leaving], values[entering] = bound, values[entering] + step
        moves[leaving] = RISE * (bound < upper[leaving]) + FALL * (bound > lower[leaving])
        basic[row], moves[entering] = entering, 0
        weights[entering] = max(weight / (pivot * pivot), _LEAST_WEIGHT)
        merits[row] = _merit(lower, upper, values, weights, entering, slack)

        # Factorize once the updates have cost as much as that will.
        own, end = int(inverse.ends[0]), int(inverse.ends[inverse.updates[0]])
        wear += end - own
        full = inverse.updates[0] == MOST_UPDATES or end + count >= inverse.factor.size
        if full or wear > _FACTORIZATION_COST * (own + basic.size + inverse.effort[0]):
            if not factorize(columns, basic, inverse, elimination, entries):
                start_from_slacks(vertex)
                return FAILED, pivots
            flipped, wear = True, 0
        else:
            replace_column(inverse, row, column, nonzeros, count)
        if flipped:
            _rate_all(lower, upper, vertex, slack, merits)
    return FAILED, pivots


@subroutine
def _merit(
    lower: Vector, upper: Vector, values: Vector, weights: Vector, variable: int, slack: float
) -> float:
    breach = max(lower[variable] - values[variable], values[variable] - upper[variable])
    breach = breach if breach > slack else 0.0
    return float(breach * breach / weights[variable])


@subroutine
def _rate_all(lower: Vector, upper: Vector, vertex: Vertex, slack: float, merits: Vector) -> None:
    for row in range(merits.size):
        merits[row] = _merit(lower, upper, vertex.values, vertex.weights, vertex.basic[row], slack)


@subroutine
def _best(merits: Vector) -> int:
    best, highest = -1, 0.0
    for row in range(merits.size):
        if merits[row] > highest:
            best, highest = row, merits[row]
    return best

"""The iterations of the bounded dual simplex, with dual steepest-edge pricing."""

import math

import numpy as np

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.factorization import (
    eliminate,
    eliminate_both,
    eliminate_transposed,
    factorize,
    replace_column,
)
from problems.stochastic.simplex.workspace import (
    FALL,
    MOST_UPDATES,
    RISE,
    Inverse,
    Lines,
    PivotRow,
    Places,
    Program,
    Scratch,
    Vertex,
    Workspace,
)

_WORD_BITS = 64
# The top six bits of this de Bruijn sequence times 2**k identify k.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_POSITIONS = np.argsort(
    [(int(_DE_BRUIJN) << k) % 2**_WORD_BITS >> 58 for k in range(_WORD_BITS)]
)
# A dual below this fraction of the largest is a rounding error.
_NEGLIGIBLE_DUAL = 1e-14
_NEGLIGIBLE_ENTRY = 1e-13
_SMALLEST_PIVOT = 1e-9
OPTIMAL, INFEASIBLE, _FAILED = 0, 1, 2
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
    largest = _solve_for_basic(columns, inverse, vertex, scratch)
    slack, dual_slack, update_cost = tolerance(largest), tolerance(largest_dual), 0
    _set_merits(lower, upper, vertex, slack, merits)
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
        weight = _form_row(program.rows, inverse_row, pivot_row.entries, nonzeros)
        violation = abs(values[leaving] - bound) - slack
        entering, flipped = _choose_entering(
            columns, lower, upper, vertex, pivot_row, violation, dual_slack, column
        )
        if entering < 0:
            return INFEASIBLE, pivots
        if flipped:
            eliminate(inverse, column)
            for other in range(basic.size):
                values[basic[other]] += column[other] * scale[other]

        clear(column)
        _add_line(columns, entering, 1.0, column)
        eliminate_both(inverse, column, inverse_row)
        pivot, entry = column[row] * scale[row], pivot_row.entries[entering]
        if not abs(side * pivot - entry) <= 1e-6 * abs(entry):
            return _FAILED, pivots

        dual_step = max(0.0, reduced[entering] / entry)
        for k in range(reduced.size):
            reduced[k] -= dual_step * pivot_row.entries[k]
        reduced[entering], reduced[leaving] = 0.0, -side * dual_step

        step = (values[leaving] - bound) / pivot
        count = list_nonzeros(column, _NEGLIGIBLE_ENTRY, nonzeros)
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

        # Refactorize once the updates have cost as much as a factorization.
        own, end = int(inverse.ends[0]), int(inverse.ends[inverse.updates[0]])
        update_cost += end - own
        full = inverse.updates[0] == MOST_UPDATES or end + count >= inverse.factor.size
        if full or update_cost > _FACTORIZATION_COST * (own + basic.size + inverse.effort[0]):
            if not factorize(columns, basic, inverse, elimination, entries):
                start_from_slacks(vertex)
                return _FAILED, pivots
            flipped, update_cost = True, 0
        else:
            replace_column(inverse, row, column, nonzeros, count)
        if flipped:
            _set_merits(lower, upper, vertex, slack, merits)
    return _FAILED, pivots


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
        # A rounding error would look like a slope along a variable that f does not depend on.
        duals[row] *= abs(duals[row]) > _NEGLIGIBLE_DUAL * largest
        _add_line(rows, row, -duals[row], reduced)
    return largest


@subroutine
def place_at_bounds(lower: Vector, upper: Vector, vertex: Vertex, largest_dual: float) -> bool:
    """Put each nonbasic variable at the bound that is dual feasible. False if that is infinite."""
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
def start_from_slacks(vertex: Vertex) -> None:
    for row in range(vertex.basic.size):
        vertex.basic[row] = vertex.values.size - vertex.basic.size + row
        vertex.weights[vertex.basic[row]] = 1.0


@subroutine
def tolerance(largest: float) -> float:
    """The zero tolerance for numbers up to this size: 1e-9, unless they are small or large."""
    return min(max(1e-9, 1e-14 * largest), 1e-10 * largest)


@subroutine
def clear(vector: Vector) -> None:
    for k in range(vector.size):
        vector[k] = 0.0


@subroutine
def list_nonzeros(vector: Vector, negligible: float, nonzeros: Places) -> int:
    """Fill `nonzeros` and return their number. Bit masks avoid branches, and can be vectorized."""
    count = 0
    for first in range(0, vector.size, _WORD_BITS):
        mask, part = 0, vector[first : first + _WORD_BITS]
        for k in range(part.size):
            mask |= int(abs(part[k]) > negligible) << k
        count = _list_bits(mask, first, nonzeros, count)
    return count


@subroutine
def _list_bits(mask: int, first: int, places: Places, count: int) -> int:
    """Append `first` plus the position of each set bit to `places`. Returns the new count."""
    while mask:
        lowest = np.uint64(mask & -mask)
        places[np.uint64(count)] = first + _BIT_POSITIONS[lowest * _DE_BRUIJN >> np.uint64(58)]
        mask &= mask - 1
        count += 1
    return count


@subroutine
def _add_line(matrix: Lines, line: int, multiple: float, vector: Vector) -> None:
    for k in range(matrix.start[line], matrix.start[line + 1]):
        vector[matrix.place[k]] += multiple * matrix.value[k]


@subroutine
def _solve_for_basic(columns: Lines, inverse: Inverse, vertex: Vertex, scratch: Scratch) -> float:
    """After `place_at_bounds`, set the basic values. Returns the largest nonbasic one's size."""
    values, sums, largest = vertex.values, scratch.column, 0.0
    clear(sums)
    for k in range(list_nonzeros(values, 0.0, scratch.nonzeros)):
        variable = scratch.nonzeros[k]
        largest = max(largest, abs(values[variable]))
        _add_line(columns, variable, -values[variable], sums)
    eliminate(inverse, sums)
    for row in range(sums.size):
        values[vertex.basic[row]] = sums[row] * inverse.scale[row]
    return largest


@subroutine
def _form_row(rows: Lines, inverse_row: Vector, entries: Vector, nonzeros: Places) -> float:
    """Compute the pivot row from a row of B⁻¹, and return the squared norm of the latter."""
    clear(entries)
    weight = 0.0
    for k in range(list_nonzeros(inverse_row, _NEGLIGIBLE_ENTRY, nonzeros)):
        multiple = inverse_row[nonzeros[k]]
        weight += multiple * multiple
        _add_line(rows, nonzeros[k], multiple, entries)
    return weight


@subroutine
def _choose_entering(
    columns: Lines,
    lower: Vector,
    upper: Vector,
    vertex: Vertex,
    row: PivotRow,
    violation: float,
    slack: float,
    flips: Vector,
) -> tuple[int, bool]:
    """The bound-flipping ratio test: the entering variable, or -1 if the LP is infeasible.

    Variables that reach their other bound first are moved there. The second result says whether
    any were, and `flips` is then the change of the right-hand side.
    """
    flipped, eligible = False, _list_candidates(vertex, row)
    while eligible:
        choice = _harris(vertex.reduced, row, eligible, slack)
        variable = row.candidates[choice]
        entry = row.entries[variable]
        violation -= abs(entry) * (upper[variable] - lower[variable])
        if not violation > 0:
            return int(variable), flipped
        if not flipped:
            clear(flips)
            flipped = True
        bound = upper[variable] if entry > 0 else lower[variable]
        _add_line(columns, variable, vertex.values[variable] - bound, flips)
        vertex.values[variable], vertex.moves[variable] = bound, FALL if entry > 0 else RISE
        eligible -= 1
        row.candidates[choice] = row.candidates[eligible]
    return -1, flipped


@subroutine
def _list_candidates(vertex: Vertex, row: PivotRow) -> int:
    """The variables that can move in the direction that reduces the violation."""
    count = 0
    for first in range(0, row.entries.size, _WORD_BITS):
        entries, moves = (
            row.entries[first : first + _WORD_BITS],
            vertex.moves[first : first + _WORD_BITS],
        )
        mask = 0
        for k in range(entries.size):
            rises, falls = entries[k] > _SMALLEST_PIVOT, entries[k] < -_SMALLEST_PIVOT
            mask |= ((moves[k] & rises) | (moves[k] // FALL & falls)) << k
        count = _list_bits(mask, first, row.candidates, count)
    return count


@subroutine
def _harris(reduced: Vector, row: PivotRow, count: int, slack: float) -> int:
    """The candidate with the largest entry among those whose ratio is nearly the least."""
    entries, candidates, ratios = row
    longest = math.inf
    for k in range(count):
        reciprocal = 1.0 / entries[candidates[k]]
        ratios[k] = ratio = reduced[candidates[k]] * reciprocal
        longest = min(longest, ratio + slack * abs(reciprocal))
    best, largest = 0, 0.0
    for k in range(count):
        if ratios[k] <= longest and abs(entries[candidates[k]]) > largest:
            best, largest = k, abs(entries[candidates[k]])
    return best


@subroutine
def _merit(
    lower: Vector, upper: Vector, values: Vector, weights: Vector, variable: int, slack: float
) -> float:
    violation = max(lower[variable] - values[variable], values[variable] - upper[variable])
    violation = violation if violation > slack else 0.0
    return float(violation * violation / weights[variable])


@subroutine
def _set_merits(lower: Vector, upper: Vector, vertex: Vertex, slack: float, merits: Vector) -> None:
    for row in range(merits.size):
        merits[row] = _merit(lower, upper, vertex.values, vertex.weights, vertex.basic[row], slack)


@subroutine
def _best(merits: Vector) -> int:
    best, highest = -1, 0.0
    for row in range(merits.size):
        if merits[row] > highest:
            best, highest = row, merits[row]
    return best

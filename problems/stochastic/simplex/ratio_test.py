"""Choosing the entering variable: Harris's ratio test, with bound flipping."""

import math

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.vectors import WORD, add_line, clear, list_bits, list_nonzeros
from problems.stochastic.simplex.workspace import FALL, RISE, Lines, PivotRow, Places, Vertex

NEGLIGIBLE = 1e-13
_SMALLEST_ENTRY = 1e-9


@subroutine
def form_row(rows: Lines, inverse_row: Vector, entries: Vector, nonzeros: Places) -> float:
    """Multiply a row of B⁻¹ out to the tableau's, and return its squared norm."""
    clear(entries)
    weight = 0.0
    for k in range(list_nonzeros(inverse_row, NEGLIGIBLE, nonzeros)):
        multiple = inverse_row[nonzeros[k]]
        weight += multiple * multiple
        add_line(rows, nonzeros[k], multiple, entries)
    return weight


@subroutine
def choose_entering(
    columns: Lines,
    lower: Vector,
    upper: Vector,
    vertex: Vertex,
    row: PivotRow,
    breach: float,
    slack: float,
    flips: Vector,
) -> tuple[int, bool]:
    """The entering variable, or -1 if none can mend the breach.

    Variables that reach their other bound sooner are moved there. If any did, which the second
    result tells, `flips` is the change of the right-hand side.
    """
    flipped, eligible = False, _list_candidates(vertex, row)
    while eligible:
        choice = _harris(vertex.reduced, row, eligible, slack)
        variable = row.candidates[choice]
        entry = row.entries[variable]
        breach -= abs(entry) * (upper[variable] - lower[variable])
        if not breach > 0:
            return int(variable), flipped
        if not flipped:
            clear(flips)
            flipped = True
        bound = upper[variable] if entry > 0 else lower[variable]
        add_line(columns, variable, vertex.values[variable] - bound, flips)
        vertex.values[variable], vertex.moves[variable] = bound, FALL if entry > 0 else RISE
        eligible -= 1
        row.candidates[choice] = row.candidates[eligible]
    return -1, flipped


@subroutine
def _list_candidates(vertex: Vertex, row: PivotRow) -> int:
    """The variables that can move the way that mends the breach."""
    count = 0
    for first in range(0, row.entries.size, WORD):
        entries, moves = row.entries[first : first + WORD], vertex.moves[first : first + WORD]
        mask = 0
        for k in range(entries.size):
            rises, falls = entries[k] > _SMALLEST_ENTRY, entries[k] < -_SMALLEST_ENTRY
            mask |= ((moves[k] & rises) | (moves[k] // FALL & falls)) << k
        count = list_bits(mask, first, row.candidates, count)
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

"""Factorizing a basis. Most of it is triangular, and yields to singletons without any fill."""

from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.nucleus import DONE, SMALLEST_PIVOT, eliminate_nucleus
from problems.stochastic.simplex.workspace import Elimination, Entries, Inverse, Lines, Places


@subroutine
def factorize(
    columns: Lines, basic: Places, inverse: Inverse, state: Elimination, entries: Entries
) -> bool:
    """Renew `inverse`, and move each of `basic` to its pivot's row. False if that fails."""
    start, place, value = columns
    variables, counts, members, column_counts, queue, _, _ = state
    source, target, factor, scale, ends, updates, effort = inverse
    size = 0
    for row in range(basic.size):
        counts[row] = members[row] = 0
    for k in range(basic.size):
        variables[size], queue[k - size] = basic[k], basic[k]
        size += start[basic[k] + 1] - start[basic[k]] != 1

    # A column with one entry needs no operation.
    for k in range(basic.size - size):
        row, pivot = place[start[queue[k]]], value[start[queue[k]]]
        if counts[row] or abs(pivot) < SMALLEST_PIVOT:
            return False
        basic[row], scale[row], counts[row] = queue[k], 1.0 / pivot, DONE

    # `members` is the XOR of a row's columns, and so names the last one that is left.
    for column in range(size):
        column_counts[column] = 0
        for k in range(start[variables[column]], start[variables[column] + 1]):
            counts[place[k]] += 1
            members[place[k]] ^= column
    queued = 0
    for row in range(basic.size):
        queue[queued] = row
        queued += counts[row] == 1

    end = taken = 0
    while taken < queued:
        row = queue[taken]
        taken += 1
        if counts[row] != 1:
            return False
        column, first, pivot = members[row], end, 0.0
        for k in range(start[variables[column]], start[variables[column] + 1]):
            other = place[k]
            counts[other] -= 1
            members[other] ^= column
            queue[queued] = other
            queued += counts[other] == 1
            source[end], target[end], factor[end] = row, other, value[k]
            end += other != row
            pivot += value[k] * (other == row)
        if abs(pivot) < SMALLEST_PIVOT:
            return False
        basic[row], scale[row] = variables[column], 1.0 / pivot
        counts[row] = column_counts[column] = DONE
        for k in range(first, end):
            factor[k] *= -1.0 / pivot
    ends[0], updates[0], effort[0] = end, 0, 0

    left = 0
    for column in range(size):
        variables[left] = variables[column]
        left += column_counts[column] == 0
    return left == 0 or eliminate_nucleus(columns, left, basic, inverse, state, entries)

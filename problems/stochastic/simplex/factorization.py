"""The inverse of a basis: its factorization, products with it, and its update after a pivot.

Most of a basis is triangular, and is eliminated by singletons without fill-in. The rest is the
nucleus. The factorization's columns have two or three entries, so one flat loop over all of its
operations is faster than skipping zeros. An update has many entries, which are skipped together.
"""

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.workspace import Elimination, Entries, Inverse, Lines, Places

_SMALLEST_PIVOT = 1e-11
# The count of a row or column that has its pivot. Later changes leave it above _OPEN.
_DONE, _OPEN = 2**30, 2**29
# A pivot is at least this fraction of the largest entry in its column.
_THRESHOLD = 0.1


@subroutine
def factorize(
    columns: Lines, basic: Places, inverse: Inverse, state: Elimination, entries: Entries
) -> bool:
    """Recompute `inverse`, and move each of `basic` to its pivot's row. False if that fails."""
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
        if counts[row] or abs(pivot) < _SMALLEST_PIVOT:
            return False
        basic[row], scale[row], counts[row] = queue[k], 1.0 / pivot, _DONE

    # `members` is the XOR of a row's columns, which identifies the last one that is left.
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
        if abs(pivot) < _SMALLEST_PIVOT:
            return False
        basic[row], scale[row] = variables[column], 1.0 / pivot
        counts[row] = column_counts[column] = _DONE
        for k in range(first, end):
            factor[k] *= -1.0 / pivot
    ends[0], updates[0], effort[0] = end, 0, 0

    left = 0
    for column in range(size):
        variables[left] = variables[column]
        left += column_counts[column] == 0
    return left == 0 or _eliminate_nucleus(columns, left, basic, inverse, state, entries)


@subroutine
def eliminate(inverse: Inverse, vector: Vector) -> None:
    """Apply the row operations. Times `inverse.scale`, the result is B⁻¹ vector."""
    source, target, factor, _, ends, updates, _ = inverse
    for k in range(ends[0]):
        vector[target[k]] += factor[k] * vector[source[k]]
    for update in range(updates[0]):
        lead = vector[source[ends[update]]]
        if lead != 0.0:
            for k in range(ends[update], ends[update + 1]):
                vector[target[k]] += factor[k] * lead


@subroutine
def eliminate_both(inverse: Inverse, one: Vector, other: Vector) -> None:
    """`eliminate` for two vectors, at little more than the cost of one."""
    source, target, factor, _, ends, updates, _ = inverse
    for k in range(ends[0]):
        row, lead, multiple = target[k], source[k], factor[k]
        one[row], other[row] = one[row] + multiple * one[lead], other[row] + multiple * other[lead]
    for update in range(updates[0]):
        first, second = one[source[ends[update]]], other[source[ends[update]]]
        if (first != 0.0) | (second != 0.0):
            for k in range(ends[update], ends[update + 1]):
                row, multiple = target[k], factor[k]
                one[row], other[row] = one[row] + multiple * first, other[row] + multiple * second


@subroutine
def eliminate_transposed(inverse: Inverse, vector: Vector) -> None:
    """Turn `inverse.scale` times u into B⁻ᵀ u."""
    source, target, factor, _, ends, updates, _ = inverse
    for update in range(updates[0] - 1, -1, -1):
        total = 0.0
        for k in range(ends[update], ends[update + 1]):
            total += factor[k] * vector[target[k]]
        vector[source[ends[update]]] += total
    for k in range(int(ends[0]) - 1, -1, -1):
        vector[source[k]] += factor[k] * vector[target[k]]


@subroutine
def replace_column(
    inverse: Inverse, row: int, column: Vector, nonzeros: Places, count: int
) -> None:
    """Put a new column, which has been through `eliminate`, in the place of this row's."""
    source, target, factor, scale, ends, updates, _ = inverse
    end, scale[row] = int(ends[updates[0]]), 1.0 / column[row]
    source[end], multiple = row, -scale[row]
    for k in range(count):
        target[end], factor[end] = nonzeros[k], multiple * column[nonzeros[k]]
        end += nonzeros[k] != row
    if end > ends[updates[0]]:
        updates[0] += 1
        ends[updates[0]] = end


@subroutine
def _eliminate_nucleus(
    columns: Lines, size: int, basic: Places, inverse: Inverse, state: Elimination, entries: Entries
) -> bool:
    """Pivot on the shortest column, in the shortest row whose entry is not too small."""
    variables, row_counts, _, counts, order, pivot_rows, multipliers = state
    rows, _, value, next_in_row, next_in_column, first_in_row, first_in_column = entries
    source, target, factor, scale, ends, _, effort = inverse
    used, queued = _link(columns, size, basic.size, state, entries)
    end = int(ends[0])
    for step in range(size):
        if step == queued:
            order[step] = _shortest(counts, size)
            queued += 1
        column = order[step]
        pivot = _pivot_entry(column, row_counts, entries)
        if pivot == 0:
            return False
        row, first = rows[pivot], end
        basic[row], scale[row], pivot_rows[step] = variables[column], 1.0 / value[pivot], row
        row_counts[row] = counts[column] = _DONE
        value[pivot] = 0.0

        entry = first_in_column[column]
        while entry:
            if row_counts[rows[entry]] < _OPEN:
                row_counts[rows[entry]] -= 1
                source[end], target[end], factor[end] = row, rows[entry], -value[entry] * scale[row]
                value[entry] = 0.0
                end += 1
            entry = next_in_column[entry]

        entry = first_in_row[row]
        while entry:
            other = entries.column[entry]
            if counts[other] < _OPEN:
                waiting = counts[other] > 1
                counts[other] -= 1
                if end > first and value[entry] != 0.0:
                    if used + end - first >= value.size:
                        return False
                    for k in range(first, end):
                        multipliers[target[k]] = factor[k] * value[entry]
                    used = _add_to_column(other, target[first:end], used, state, entries)
                    effort[0] += end - first
                if waiting and counts[other] == 1:
                    order[queued] = other
                    queued += 1
            entry = next_in_row[entry]

    # What is left lies above the pivots, and is eliminated from the last pivot back.
    for step in range(size - 1, -1, -1):
        row, entry = pivot_rows[step], first_in_column[order[step]]
        while entry:
            source[end], target[end], factor[end] = row, rows[entry], -value[entry] * scale[row]
            end += value[entry] != 0.0
            entry = next_in_column[entry]
    ends[0] = end
    return True


@subroutine
def _link(
    columns: Lines, size: int, rows: int, state: Elimination, entries: Entries
) -> tuple[int, int]:
    """Fill `entries` and queue the column singletons. Returns how many there are of each."""
    for row in range(rows):
        entries.first_in_row[row] = 0
    used = queued = 0
    for column in range(size):
        entries.first_in_column[column] = count = 0
        variable = state.variables[column]
        for k in range(columns.start[variable], columns.start[variable + 1]):
            used += 1
            _insert(entries, used, columns.place[k], column, columns.value[k])
            count += state.row_counts[columns.place[k]] < _OPEN
        state.column_counts[column], state.queue[queued] = count, column
        queued += count == 1
    return used, queued


@subroutine
def _insert(entries: Entries, entry: int, row: int, column: int, value: float) -> None:
    entries.row[entry], entries.column[entry], entries.value[entry] = row, column, value
    entries.next_in_row[entry] = entries.first_in_row[row]
    entries.next_in_column[entry] = entries.first_in_column[column]
    entries.first_in_row[row] = entries.first_in_column[column] = entry


@subroutine
def _shortest(counts: Places, size: int) -> int:
    best = 0
    for column in range(size):
        if counts[column] < counts[best]:
            best = column
        if counts[best] <= 2:
            break
    return best


@subroutine
def _pivot_entry(column: int, row_counts: Places, entries: Entries) -> int:
    least, entry = _SMALLEST_PIVOT, entries.first_in_column[column]
    while entry:
        is_open = row_counts[entries.row[entry]] < _OPEN
        least = max(least, _THRESHOLD * abs(entries.value[entry]) * is_open)
        entry = entries.next_in_column[entry]
    best, fewest, entry = 0, _OPEN, entries.first_in_column[column]
    while entry:
        if (row_counts[entries.row[entry]] < fewest) & (abs(entries.value[entry]) >= least):
            best, fewest = entry, row_counts[entries.row[entry]]
        entry = entries.next_in_column[entry]
    return best


@subroutine
def _add_to_column(
    column: int, rows: Places, used: int, state: Elimination, entries: Entries
) -> int:
    """Move `state.multipliers`, which are zero outside these rows, into a column."""
    changes, entry = state.multipliers, entries.first_in_column[column]
    while entry:
        entries.value[entry] += changes[entries.row[entry]]
        changes[entries.row[entry]] = 0.0
        entry = entries.next_in_column[entry]
    for row in rows:
        if changes[row] != 0.0:
            used += 1
            _insert(entries, used, row, column, changes[row])
            changes[row] = 0.0
            state.row_counts[row] += 1
            state.column_counts[column] += 1
    return used

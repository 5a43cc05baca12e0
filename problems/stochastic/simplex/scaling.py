"""The sizes in which the simplex works, so that its tolerances mean the same in any units."""

import math

import numpy as np

from problems.core.arrays import Indices, Vector

_SCALING_PASSES = 4
_LEAST_REACH, _LEAST_LEAP = 1e7, 1e4


def units_of(
    row: Indices, column: Indices, values: Vector, rows: int, columns: int
) -> tuple[Vector, Vector]:
    """Powers of two for W y and y, in which the entries of each line are about 1 on average."""
    row, column, sizes = row[values != 0], column[values != 0], np.log2(np.abs(values[values != 0]))

    def means(lines: Indices, terms: Vector, count: int) -> Vector:
        return np.bincount(lines, terms, count) / np.maximum(1, np.bincount(lines, None, count))

    of_rows, of_columns = np.zeros(rows), np.zeros(columns)
    for _ in range(_SCALING_PASSES):
        of_rows = means(row, sizes + of_columns[column], rows)
        of_columns = means(column, of_rows[row] - sizes, columns)
    return 2.0 ** of_rows.round(), 2.0 ** of_columns.round()


def reach_of(lower: Vector, upper: Vector) -> float:
    """The size from which bounds seem to stand for none: they allow 0, and dwarf all the others.

    A vertex at such a bound loses the rest of the data to rounding.
    """
    outward = np.concatenate([-lower, upper])
    outward = outward[np.isfinite(outward)]
    usual = max(1.0, -outward.min(initial=0.0))
    sizes = np.unique(np.append(usual, outward[outward > usual]))
    leaps = (sizes[1:] >= _LEAST_LEAP * sizes[:-1]) & (sizes[1:] >= _LEAST_REACH)
    return float(sizes[1:][leaps].min(initial=math.inf))

"""A model's second stage as the simplex method reads it: scaled, with a slack for each row."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, Vector
from problems.stochastic.model import RandomEntries, TwoStageModel, fixed_part, realized
from problems.stochastic.simplex.workspace import Lines, Places, Program

_SCALING_PASSES = 4
_LEAST_REACH, _LEAST_JUMP = 1e7, 1e4
_PERTURBATION = 1e-7


class Scenarios(NamedTuple):
    """One thread's LP. All that can be random is a view of `data`, so one loop loads a scenario.

    Bounds from `reach` on are left out, so only a solution within it counts.
    """

    program: Program
    row_lower: Vector
    row_upper: Vector
    data: Vector
    random_places: Places
    random_values: Matrix
    row_units: Vector
    perturbation: Vector
    reach: float


def scenarios(model: TwoStageModel, copies: int) -> list[Scenarios]:
    """For a model without random column bounds. The copies share all that is never written."""
    second, random = model.second, model.random
    rows, columns = second.matrix.shape
    row, column, sizes, random_entries = _pattern(model)
    row_units, column_units = _geometric_scaling(row, column, sizes, rows, columns)
    row, column = np.append(row, np.arange(rows)), np.append(column, columns + np.arange(rows))
    units = np.concatenate([column_units, row_units])
    entry_scales = units[column] / row_units[row]
    entries = np.append(sizes, -np.ones(rows)) * entry_scales
    by_column, by_row = np.lexsort((row, column)), np.lexsort((column, row))
    cost = np.append(realized(second.cost, random.cost, 0), np.zeros(rows)) * units
    lower, upper, random_lower, random_upper, reach = _bounds(model, units)

    parts = [entries[by_column], entries[by_row], cost, lower[columns:], upper[columns:]]
    starts = np.cumsum([0, *(part.size for part in parts)])
    random_matrix = _table(model, random.recourse) * entry_scales[random_entries]
    changes = [
        (np.argsort(by_column)[random_entries], random_matrix),
        (np.argsort(by_row)[random_entries], random_matrix),
        (random.cost.index, _table(model, random.cost) * units[random.cost.index]),
        (random.row_lower.index, random_lower),
        (random.row_upper.index, random_upper),
    ]
    places = np.concatenate([at + own for at, (own, _) in zip(starts, changes, strict=False)])
    values = np.ascontiguousarray(np.hstack([table for _, table in changes]))
    column_lines = _starts(column, units.size), row[by_column].astype(np.uint32)
    row_lines = _starts(row, rows), column[by_row].astype(np.uint32)
    shared = places.astype(np.uint32), values, row_units, _perturbation(cost, lower, upper, columns)

    def copy() -> Scenarios:
        data = np.concatenate(parts)
        in_columns, in_rows, own_cost, row_lower, row_upper = np.split(data, starts[1:-1])
        matrix = Lines(*column_lines, in_columns), Lines(*row_lines, in_rows)
        program = Program(*matrix, own_cost, lower.copy(), upper.copy())
        return Scenarios(program, row_lower, row_upper, data, *shared, reach)

    return [copy() for _ in range(copies)]


def _geometric_scaling(
    row: Indices, column: Indices, values: Vector, rows: int, columns: int
) -> tuple[Vector, Vector]:
    """Powers of two as units of W y and y, in which each row and column has entries near 1."""
    row, column, sizes = row[values != 0], column[values != 0], np.log2(np.abs(values[values != 0]))

    def means(lines: Indices, terms: Vector, count: int) -> Vector:
        return np.bincount(lines, terms, count) / np.maximum(1, np.bincount(lines, None, count))

    of_rows, of_columns = np.zeros(rows), np.zeros(columns)
    for _ in range(_SCALING_PASSES):
        of_rows = means(row, sizes + of_columns[column], rows)
        of_columns = means(column, of_rows[row] - sizes, columns)
    return 2.0 ** of_rows.round(), 2.0 ** of_columns.round()


def _reach(lower: Vector, upper: Vector) -> float:
    """The size from which bounds are taken as infinite: they allow 0, and dwarf all the others.

    A vertex at such a bound loses the rest of the data to rounding.
    """
    outward = np.concatenate([-lower, upper])
    outward = outward[np.isfinite(outward)]
    usual = max(1.0, -outward.min(initial=0.0))
    sizes = np.unique(np.append(usual, outward[outward > usual]))
    jumps = (sizes[1:] >= _LEAST_JUMP * sizes[:-1]) & (sizes[1:] >= _LEAST_REACH)
    return float(sizes[1:][jumps].min(initial=math.inf))


def _table(model: TwoStageModel, entries: RandomEntries) -> Matrix:
    return entries.values if entries else np.empty((model.scenario_count, 0))


def _bounds(model: TwoStageModel, units: Vector) -> tuple[Vector, Vector, Matrix, Matrix, float]:
    """The fixed and random lower and upper bounds, infinite from the reach on, and the reach."""
    second, sides = model.second, (model.random.row_lower, model.random.row_upper)
    lower = np.append(second.lower, second.row_lower) / units
    upper = np.append(second.upper, second.row_upper) / units
    lows, highs = (_table(model, side) / units[second.cost.size + side.index] for side in sides)
    reach = _reach(np.append(lower, lows), np.append(upper, highs))
    for bounds in (lower, upper, lows, highs):
        bounds[np.abs(bounds) >= reach] *= np.inf
    return lower, upper, lows, highs, reach


def _pattern(model: TwoStageModel) -> tuple[Indices, Indices, Vector, Indices]:
    """Rows, columns and values of W's entries, and the random ones, each at its largest."""
    random = model.random.recourse
    fixed = sparse.coo_array(fixed_part(model.second.matrix, random), copy=True)
    fixed.sum_duplicates()
    fixed.eliminate_zeros()
    row, column = np.append(fixed.row, random.index), np.append(fixed.col, random.columns)
    values = np.append(fixed.data, np.abs(random.values).max(axis=0, initial=0.0))
    return row.astype(np.intp), column.astype(np.intp), values, np.arange(fixed.nnz, values.size)


def _starts(lines: Indices, count: int) -> Places:
    return np.append(0, np.cumsum(np.bincount(lines, minlength=count))).astype(np.uint32)


def _perturbation(cost: Vector, lower: Vector, upper: Vector, columns: int) -> Vector:
    """Small costs that favour each column's bound nearer to zero, which keeps duals feasible."""
    sizes = np.abs(cost)
    small = np.quantile(sizes[sizes > 0], 0.1) if sizes.any() else 1.0
    direction = np.where(np.abs(upper) < np.abs(lower), -1.0, np.isfinite(lower))
    direction[columns:] = 0.0
    shares = np.random.default_rng(0).uniform(1, 2, cost.size)
    return np.asarray(_PERTURBATION * direction * shares * (sizes + small))

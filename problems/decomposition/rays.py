"""How far a block's columns can go. Prices that reward a way without end make f infinite."""

import numpy as np

from problems.core.arrays import Mask, Vector
from problems.numerics import highs
from problems.whole.program import Program

_PASSES = 8


def cheapest_ray(stage: Program, cost: Vector) -> Vector:
    """Of those with entries in [-1, 1]. A feasible MIP has the same rays as its relaxation."""

    def limit(bounds: Vector, free: float) -> Vector:
        return np.where(np.isfinite(bounds), 0.0, free)

    program = highs.linear_program(
        cost / (np.abs(cost).max() or 1.0),
        stage.matrix,
        limit(stage.row_lower, -np.inf),
        limit(stage.row_upper, np.inf),
        limit(stage.lower, -1.0),
        limit(stage.upper, 1.0),
        dual_feasibility_tolerance=1e-10,
    )
    highs.solve(program)
    return np.array(program.getSolution().col_value)


def implied_bounds(stage: Program, wanted: Mask | bool = True) -> tuple[Vector, Vector]:
    """The columns' bounds. In place of a `wanted` infinite one stands what the rows allow."""
    lower, upper = stage.lower.copy(), stage.upper.copy()
    program = highs.linear_program(
        0 * stage.cost, stage.matrix, stage.row_lower, stage.row_upper, lower, upper, presolve="off"
    )
    for bounds, sign in ((lower, 1.0), (upper, -1.0)):
        for column in np.flatnonzero(np.isinf(bounds) & wanted):
            highs.check(program.changeColCost(column, sign), "change a cost")
            if highs.solve(program) == "optimal":
                bounds[column] = sign * program.getObjectiveValue()
            highs.check(program.changeColCost(column, 0.0), "change a cost")
    return lower, upper


def propagated_bounds(stage: Program) -> tuple[Vector, Vector]:
    """As `implied_bounds`, but looser and far quicker: each row is taken by itself."""
    lower, upper, entries = stage.lower.copy(), stage.upper.copy(), stage.matrix.tocoo()
    # Both sides of each row, as entries @ y <= limit.
    rows = np.append(entries.row, entries.row + stage.row_upper.size)
    columns, data = np.tile(entries.col, 2), np.append(entries.data, -entries.data)
    limits = np.append(stage.row_upper, -stage.row_lower)[rows]
    for _ in range(_PASSES):
        least = data * np.where(data > 0, lower[columns], upper[columns])
        is_open = np.isinf(least)
        least[is_open] = 0.0
        others = np.bincount(rows, least)[rows] - least
        rounding = 1e-12 * np.bincount(rows, np.abs(least))[rows]
        ends = (limits - others + rounding) / data
        usable = np.isfinite(ends) & (np.bincount(rows, is_open)[rows] == is_open)
        above = usable & (data > 0) & np.isinf(upper[columns])
        below = usable & (data < 0) & np.isinf(lower[columns])
        if not (above.any() or below.any()):
            break
        np.minimum.at(upper, columns[above], ends[above])
        np.maximum.at(lower, columns[below], ends[below])
    return lower, upper

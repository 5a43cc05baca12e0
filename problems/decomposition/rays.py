"""Directions in which a scenario can go for ever. Prices that reward one make f infinite."""

import numpy as np

from problems.core.arrays import Vector
from problems.numerics import highs
from problems.whole.program import Program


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


def implied_bounds(stage: Program) -> tuple[Vector, Vector]:
    """The columns' bounds. In place of an infinite one stands what the rows allow."""
    lower, upper = stage.lower.copy(), stage.upper.copy()
    program = highs.linear_program(
        0 * stage.cost, stage.matrix, stage.row_lower, stage.row_upper, lower, upper, presolve="off"
    )
    for bounds, sign in ((lower, 1.0), (upper, -1.0)):
        for column in np.flatnonzero(np.isinf(bounds)):
            highs.check(program.changeColCost(column, sign), "change a cost")
            if highs.solve(program) == "optimal":
                bounds[column] = sign * program.getObjectiveValue()
            highs.check(program.changeColCost(column, 0.0), "change a cost")
    return lower, upper

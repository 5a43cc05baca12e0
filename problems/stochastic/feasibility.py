"""Feasibility cuts from scenarios that have no recourse at x."""

import math
from functools import cached_property

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.core.oracle import Halfspaces
from problems.stochastic.recourse import ElasticLp, RecourseLp, Solved
from problems.stochastic.table import ScenarioTable

# A point this close to a cut, relative to its size, is as feasible as a projection can make it.
_ROUNDING = 1e-9
_MOST_SCENARIOS = 100


class FeasibilityCheck:
    """Tells real infeasibility, which gives cuts, from rounding, which gives a value after all."""

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table

    def review(self, numbers: Indices, x: Vector, solved: Solved) -> Halfspaces | None:
        """Cuts that exclude x, or else None, once `solved` has no infinite values left."""
        pending = np.flatnonzero(solved.values == math.inf)
        for first in range(0, pending.size, _MOST_SCENARIOS):
            places = pending[first : first + _MOST_SCENARIOS]
            some = numbers[places]
            lower, upper = self._table.row_bounds(some, x)
            breach = self._elastic.solve(some, lower, upper, [None] * some.size)
            slopes = self._table.slopes(some, breach.duals)
            real = breach.values > _ROUNDING * np.maximum(100, np.abs(slopes) @ (1 + np.abs(x)))
            if real.any():
                return _halfspaces(slopes[real], slopes[real] @ x - breach.values[real])
            for place, violation in zip(places, breach.values, strict=True):
                self._solve_loosely(numbers[[place]], x, violation, solved, place)
        return None

    def _solve_loosely(
        self, number: Indices, x: Vector, violation: float, solved: Solved, place: int
    ) -> None:
        # Wider rows can only lower the value, so the cut stays valid.
        margin = 2 * violation + 1e-8
        lower, upper = self._table.row_bounds(number, x)
        loose = self._loose.solve(
            number, lower - margin, upper + margin, [None], with_activities=solved.has_activities
        )
        if loose.values[0] == math.inf:
            raise NumericalError("a scenario LP is neither clearly feasible nor clearly infeasible")
        moving = self._table.moving_rows
        loose.values[0] += margin * np.abs(loose.duals[0, moving]).sum()
        solved.put(np.array([place]), loose)

    @cached_property
    def _elastic(self) -> ElasticLp:
        return ElasticLp(self._table)

    @cached_property
    def _loose(self) -> RecourseLp:
        return RecourseLp(self._table)


def _halfspaces(normals: Vector, offsets: Vector) -> Halfspaces:
    """With unit normals, and only the tightest of parallel cuts."""
    lengths = np.linalg.norm(normals, axis=1)
    if (lengths < 1e-11).any():
        raise InfeasibleError("the model is infeasible: a scenario has no recourse at any x")
    order = np.argsort(offsets / lengths, kind="stable")
    normals, offsets = (normals / lengths[:, None])[order], (offsets / lengths)[order]
    _, distinct = np.unique(normals.round(12), axis=0, return_index=True)
    return Halfspaces(normals[distinct], offsets[distinct])

"""Proven upper bounds on scenario values, which let an oracle with ε > 0 skip scenarios."""

import numpy as np

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.numerics import highs
from problems.stochastic.recourse import WARM_OPTIONS, Solved
from problems.stochastic.table import ScenarioTable


class Ceiling:
    """V_s(x) is at most the cost of the scenario's last solution plus the cost of repairing it.

    At a new x that solution misses some rows. A unit of shortfall in row i costs at most the
    largest π_i of any feasible dual, and a unit of excess the largest -π_i. Each such price takes
    one LP over the recession cone, which is solved only when the duals seen so far leave hope.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        self._values = np.full(table.count, np.inf)
        self._activities = np.zeros((table.count, table.row_count))
        self._prices = np.zeros(2 * table.row_count)
        self._proven = np.zeros(2 * table.row_count, dtype=bool)
        self._cone: highs.Highs = None

    def remember(self, numbers: Indices, solved: Solved) -> None:
        self._values[numbers], self._activities[numbers] = solved.values, solved.activities
        seen = np.concatenate([solved.duals.max(axis=0), -solved.duals.min(axis=0)])
        self._prices = np.maximum(self._prices, seen)

    def skippable(
        self, numbers: Indices, x: Vector, floors: Vector, tolerance: float
    ) -> tuple[Mask, float, int]:
        """As many scenarios as can stay at their `floors`, their error, and the LPs it took."""
        lower, upper = self._table.row_bounds(numbers, x)
        activities = self._activities[numbers]
        misses = np.hstack([lower - activities, activities - upper])
        misses[misses < 1e-11] = 0.0
        work = 0
        while True:
            gaps = self._gaps(numbers, misses, floors)
            order = np.argsort(gaps, kind="stable")
            skip = np.zeros(numbers.size, dtype=bool)
            skip[order] = np.cumsum(gaps[order]) <= tolerance
            unproven = np.flatnonzero(misses[skip].any(axis=0) & ~self._proven)
            if not unproven.size:
                return skip, float(gaps[skip].sum()), work
            self._prices[unproven[0]] = self._price(unproven[0])
            self._proven[unproven[0]] = True
            work += 1

    def _gaps(self, numbers: Indices, misses: Matrix, floors: Vector) -> Vector:
        priceless = np.isinf(self._prices)
        gaps = self._values[numbers] + misses @ np.where(priceless, 0.0, self._prices) - floors
        known = np.isfinite(gaps) & ~misses[:, priceless].any(axis=1)
        gaps[known] = self._table.probabilities[numbers[known]] * np.maximum(gaps[known], 0.0)
        return np.where(known, gaps, np.inf)

    def _price(self, which: int) -> float:
        second, origin = self._table.model.second, np.zeros(self._table.model.first.cost.size)
        some_lower, some_upper = self._table.row_bounds(np.array([0]), origin)
        lower, upper = _recession(some_lower[0]), _recession(some_upper[0])
        if self._cone is None:
            least, most = _recession(second.lower), _recession(second.upper)
            self._cone = highs.linear_program(
                second.cost, second.matrix, lower, upper, least, most, **WARM_OPTIONS
            )
        excess, row = divmod(int(which), self._table.row_count)
        unit = -1.0 if excess else 1.0
        self._set_row(row, lower[row] + unit, upper[row] + unit)
        feasible = highs.solve(self._cone) == "optimal"
        price = max(0.0, self._cone.getObjectiveValue()) if feasible else np.inf
        self._set_row(row, lower[row], upper[row])
        return float(price)

    def _set_row(self, row: int, lower: float, upper: float) -> None:
        highs.check(self._cone.changeRowBounds(row, lower, upper), "change a row's bounds")


def _recession(bounds: Vector) -> Vector:
    return np.where(np.isfinite(bounds), 0.0, bounds)

"""Lower and upper bounds on the values of scenarios that an inexact answer leaves unsolved."""

import numpy as np

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.numerics import highs
from problems.stochastic.recourse import WARM_OPTIONS, Solved
from problems.stochastic.table import ScenarioTable

_MOST_DUALS = 2000
_MOST_CELLS = 4_000_000


class DualPool:
    """Lower bounds from the most recently used duals, for a table that `shares_duals`.

    Dual p bounds scenario s by  intercepts[s, p] - π_p' T_s x.  The intercept is taken from the
    optimal value of the LP that gave π_p, so it includes the terms of the column bounds.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        capacity = max(1, min(_MOST_DUALS, _MOST_CELLS // table.count))
        self.duals = np.zeros((capacity, table.row_count))
        self._intercepts = np.full((table.count, capacity), -np.inf)
        self._last_used = np.zeros(capacity, dtype=int)
        self._keys: list[bytes | None] = [None] * capacity
        self._known: set[bytes | None] = set()
        self._clock = 0

    def add(self, numbers: Indices, duals: Matrix, intercepts: Vector) -> Indices:
        """Take these scenarios' duals, and return the slots of those that were new."""
        keys = {row.tobytes(): k for k, row in enumerate(duals.astype(np.float32) + 0.0)}
        fresh = [(key, k) for key, k in keys.items() if key not in self._known][: len(self._keys)]
        slots = np.argsort(self._last_used, kind="stable")[: len(fresh)]
        for slot, (key, _) in zip(slots, fresh, strict=True):
            self._known.discard(self._keys[slot])
            self._known.add(key)
            self._keys[slot] = key
        new = np.array([k for _, k in fresh], dtype=np.intp)

        random = self._table.model.random
        terms = np.zeros((self._table.count, new.size))
        for entries, side in ((random.row_lower, np.maximum), (random.row_upper, np.minimum)):
            if entries:
                terms += entries.values @ side(duals[new][:, entries.index], 0).T
        own_terms = terms[numbers[new], np.arange(new.size)]
        self.duals[slots] = duals[new]
        self._intercepts[:, slots] = terms + (intercepts[new] - own_terms)
        self._touch(slots)
        return slots

    def best(
        self, numbers: Indices, x: Vector, slots: Indices | None = None
    ) -> tuple[Vector, Matrix]:
        """The highest bound on each of these scenarios at x, and the duals that give it."""
        slots = np.flatnonzero(self._last_used) if slots is None else slots
        if not slots.size:
            return np.full(numbers.size, -np.inf), np.zeros((numbers.size, self._table.row_count))
        moved = self._table.shifts(numbers, x) @ self.duals[slots].T
        bounds = self._intercepts[np.ix_(numbers, slots)] - moved
        winners = slots[bounds.argmax(axis=1)]
        self._touch(winners)
        return bounds.max(axis=1), self.duals[winners]

    def _touch(self, slots: Indices) -> None:
        self._clock += 1
        self._last_used[slots] = self._clock


class Ceiling:
    """V_s(x) is at most the cost of the scenario's last solution plus the cost of repairing it.

    At a new x that solution violates some rows. A unit of shortfall in row i costs at most the
    largest π_i of any feasible dual, and a unit of excess the largest -π_i. Each such price takes
    one LP over the recession cone, solved only if the duals seen so far allow a skip.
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
        """The scenarios whose `floors` are accurate enough, their error, and the LPs solved."""
        lower, upper = self._table.row_bounds(numbers, x)
        activities = self._activities[numbers]
        violations = np.hstack([lower - activities, activities - upper])
        violations[violations < 1e-11] = 0.0
        work = 0
        while True:
            gaps = self._gaps(numbers, violations, floors)
            order = np.argsort(gaps, kind="stable")
            skip = np.zeros(numbers.size, dtype=bool)
            skip[order] = np.cumsum(gaps[order]) <= tolerance
            unproven = np.flatnonzero(violations[skip].any(axis=0) & ~self._proven)
            if not unproven.size:
                return skip, float(gaps[skip].sum()), work
            self._prices[unproven[0]] = self._price(unproven[0])
            self._proven[unproven[0]] = True
            work += 1

    def _gaps(self, numbers: Indices, violations: Matrix, floors: Vector) -> Vector:
        unbounded = np.isinf(self._prices)
        gaps = self._values[numbers] + violations @ np.where(unbounded, 0.0, self._prices) - floors
        known = np.isfinite(gaps) & ~violations[:, unbounded].any(axis=1)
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

"""The LP of column generation, over the scenarios' known solutions and rays."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError, UnboundedError
from problems.numerics import highs
from problems.smps_dual.model import MixedModel
from problems.smps_dual.subproblem import Ray, Solved

_TOLERANCE = 1e-9


class Mix(NamedTuple):
    """The LP's duals and its cost, which bounds the dual's value within the box.

    A mix that is `common` has one x for all scenarios, and its bound holds everywhere.
    """

    surcharges: Matrix
    cost: float
    common: bool


class Mixing:
    """Rows: each scenario's mix of x, less the common z, is 0; then each mix's shares sum to 1.

    Columns: z; what is bought and sold in the first rows; one column for each sum that stands in
    while a scenario has no solution yet; and then solutions and rays.
    """

    def __init__(self, model: MixedModel, first: list[Solved | Ray]) -> None:
        self._model, (count, width) = model, model.shape
        self._weights = model.weights**2
        self._prices = model.prices(np.zeros(model.shape).ravel())[0]
        self._known: set[tuple[int, bool, bytes, float]] = set()
        solved = [found for found in first if isinstance(found, Solved)]
        copies = np.abs([found.point[:width] for found in solved]).reshape(-1, width)
        self._sizes = np.maximum(copies.max(axis=0, initial=0.0), model.units.columns[:width])
        recourse = np.mean([abs(found.recourse) for found in solved] or [0.0])
        self.unit = float(np.abs(self._prices) @ self._sizes + recourse) / width or 1.0

        self._trades = count * width
        common = sparse.kron(np.ones((count, 1)), sparse.eye_array(width))
        once = sparse.eye_array(self._trades)
        links = sparse.hstack([-common, once, -once])
        rows = sparse.csr_array(sparse.block_diag([links, sparse.eye_array(count)]))
        sides = np.append(np.zeros(self._trades), np.ones(count))
        lower = np.append(np.full(width, -np.inf), np.zeros(2 * self._trades + count))
        self._lp = highs.linear_program(
            np.zeros(lower.size), rows, sides, sides, lower, np.full(lower.size, np.inf)
        )
        highs.set_options(
            self._lp,
            simplex_strategy=4,  # primal, as new columns leave the basis feasible
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
        )
        self._lacking = set(range(count))

    def add(self, results: list[Solved | Ray]) -> bool:
        """Take one result a scenario, and tell whether any is new."""
        before, width = len(self._known), self._sizes.size
        for number, found in enumerate(results):
            is_point, x = isinstance(found, Solved), found[0][:width]
            entries = np.append(x / self._sizes, float(is_point))
            cost = (self._prices @ x + found.recourse) / self.unit
            if not is_point and np.abs(x / self._model.units.columns[:width]).max() < _TOLERANCE:
                raise UnboundedError(
                    f"the model is unbounded: so is the second stage of scenario {number + 1}"
                )
            key = number, is_point, (entries.round(11) + 0.0).tobytes(), round(cost, 11)
            if key not in self._known:
                self._known.add(key)
                self._add_column(number, cost, entries)
            if is_point and number in self._lacking:
                self._lacking.remove(number)
                stand_in = width + 2 * self._trades + number
                highs.check(self._lp.changeColBounds(stand_in, 0.0, 0.0), "fix a column")
        return len(self._known) > before

    def solve(self, centre: Matrix, radius: float) -> Mix | None:
        """None if the rays rule out all surcharges in the box."""
        weights, width = self._weights[:, None], self._sizes.size
        middle = centre * self._sizes / self.unit
        costs = np.append(weights * (radius - middle), weights * (radius + middle))
        trades = width + np.arange(costs.size)
        highs.check(self._lp.changeColsCost(costs.size, trades, costs), "change costs")
        if (outcome := highs.solve(self._lp)) == "unbounded":
            return None
        if outcome != "optimal":
            raise NumericalError(f"the LP over the scenarios' solutions is {outcome}")
        solution = self._lp.getSolution()
        duals = np.reshape(solution.row_dual[: self._trades], centre.shape)
        surcharges = -duals / weights * self.unit / self._sizes
        surcharges -= self._weights @ surcharges / self._weights.sum()
        if self._lacking:
            return Mix(surcharges, np.inf, common=False)
        cost = (
            self._lp.getObjectiveValue() * self.unit * self._model.relaxation.probabilities.mean()
        )
        traded = np.abs(np.array(solution.col_value)[trades]).max()
        return Mix(surcharges, float(cost), common=bool(traded <= _TOLERANCE))

    def _add_column(self, number: int, cost: float, entries: Vector) -> None:
        width, kept = self._sizes.size, np.abs(entries) > highs.SMALLEST_ENTRY
        rows = np.append(number * width + np.arange(width), self._trades + number)[kept]
        cost *= self._weights[number]
        highs.check(
            self._lp.addCol(cost, 0.0, np.inf, rows.size, rows, entries[kept]), "add a column"
        )

"""The primal of the knapsack dual, by column generation on HiGHS."""

import math
import time

import numpy as np
from scipy import sparse

from problems.assignment.knapsacks import Knapsacks
from problems.assignment.model import Assignment
from problems.core.arrays import Mask, Matrix, Vector
from problems.core.errors import NumericalError, UnboundedError
from problems.core.problem import Solution
from problems.decomposition.subproblems import Batch
from problems.numerics import highs

_GAP = 1e-10
# Columns are also priced this far from the LP's duals towards the best multipliers so far.
_SMOOTHING = (0.0, 0.5, 0.9)
# The first box around the multipliers, as a share of the spread of the costs.
_BOX = 0.003
_NO_MIX = "the agents cannot do all the jobs, so the dual has no optimum"


def generate_columns(model: Assignment, seconds: float) -> Solution:
    """Mix whole knapsacks so that each job is done once. The LP's duals are the multipliers.

    A job may be bought or sold at the edges of a box around the best multipliers, which keeps the
    duals in it. While the optimum needs that trade, the box moves and grows.
    """
    deadline, knapsacks = time.monotonic() + seconds, Knapsacks(model)
    agents, jobs = model.costs.shape
    # Each job costs its least cost anyway, so the LP gets only the rest, scaled to at most 1.
    least = model.costs.min(axis=0)
    unit = float((model.costs - least).max()) or 1.0
    costs = (model.costs - least) / unit
    master = _Master(costs)
    best, value, radius = _relaxed_duals(model, costs), math.inf, _BOX
    master.move_box(best, radius)
    each = Batch(np.arange(agents), np.arange(agents) + 1, 0.0, np.zeros(0), ())
    duals, rents = best, np.full(agents, np.inf)
    while time.monotonic() <= deadline:
        added, centre = 0, best
        for weight in _SMOOTHING:
            trial = duals + weight * (centre - duals)
            point = least + unit * trial
            profits, taken = knapsacks.solve(point, each)[:2]
            if (found := float(profits.sum() - point.sum())) < value:
                best, value = trial, found
            added += master.add(taken, (taken * (costs - duals)).sum(axis=1) < rents - _GAP)
        if not added:
            if (cost := master.cost_without_trade()) is not None:
                bound = -float(least.sum() + unit * cost)
                return Solution(least + unit * best, value, "column generation on HiGHS", bound)
            # No mix costs more than 1 a job, so a dual value above that shows that there is none.
            if -value > least.sum() + unit * (jobs + 1):
                raise UnboundedError(_NO_MIX)
            radius *= 2
            master.move_box(best, radius)
        duals, rents = master.solve()
    raise TimeoutError


class _Master:
    """A row for each job, then one for each agent. The first columns buy and sell each job."""

    def __init__(self, costs: Matrix) -> None:
        self._costs, (agents, self._jobs) = costs, costs.shape
        self._known: set[tuple[int, bytes]] = set()
        once = sparse.eye_array(self._jobs + agents, self._jobs)
        rows, zeros = sparse.csr_array(sparse.hstack([once, -once])), np.zeros(2 * self._jobs)
        lower = np.append(np.ones(self._jobs), np.full(agents, -np.inf))
        self._lp = highs.linear_program(
            zeros, rows, lower, np.ones(lower.size), zeros, zeros + np.inf
        )
        highs.set_options(
            self._lp,
            simplex_strategy=4,  # primal, as new columns leave the basis feasible
            primal_feasibility_tolerance=_GAP,
            dual_feasibility_tolerance=_GAP,
        )

    def move_box(self, centre: Vector, radius: float) -> None:
        prices = np.append(radius + centre, radius - centre)
        status = self._lp.changeColsCost(prices.size, np.arange(prices.size), prices)
        highs.check(status, "change costs")

    def add(self, taken: Matrix, wanted: Mask) -> int:
        """Add the wanted agents' knapsacks, and count those that are new."""
        before = len(self._known)
        for agent in map(int, np.flatnonzero(wanted)):
            rows = np.append(np.flatnonzero(taken[agent]), self._jobs + agent)
            if (key := (agent, rows.tobytes())) not in self._known:
                self._known.add(key)
                cost = self._costs[agent] @ taken[agent]
                status = self._lp.addCol(cost, 0.0, np.inf, rows.size, rows, np.ones(rows.size))
                highs.check(status, "add a column")
        return len(self._known) - before

    def solve(self) -> tuple[Vector, Vector]:
        """The duals of the jobs, and of the agents."""
        if (outcome := highs.solve(self._lp)) != "optimal":
            raise NumericalError(f"the LP over knapsacks is {outcome}")
        duals = np.array(self._lp.getSolution().row_dual)
        return duals[: self._jobs], duals[self._jobs :]

    def cost_without_trade(self) -> float | None:
        trade = np.abs(self._lp.getSolution().col_value[: 2 * self._jobs]).sum()
        return float(self._lp.getObjectiveValue()) if trade <= 10 * _GAP else None


def _relaxed_duals(model: Assignment, costs: Matrix) -> Vector:
    """The jobs' duals in the LP relaxation, which are near the best multipliers."""
    agents, jobs = costs.shape
    shares = model.weights / np.maximum(model.capacities, 1)[:, None]
    loads = sparse.block_diag([row[None] for row in shares])
    rows = sparse.csr_array(
        sparse.vstack([sparse.hstack([sparse.eye_array(jobs)] * agents), loads])
    )
    lower, zeros = np.append(np.ones(jobs), np.full(agents, -np.inf)), np.zeros(costs.size)
    lp = highs.linear_program(
        costs.ravel(), rows, lower, np.ones(lower.size), zeros, zeros + np.inf
    )
    if highs.solve(lp) != "optimal":
        raise UnboundedError(_NO_MIX)
    return np.array(lp.getSolution().row_dual[:jobs])

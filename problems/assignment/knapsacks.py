"""The subproblems of the assignment dual: each agent takes the jobs that pay best."""

import numpy as np

from problems.assignment.model import Assignment
from problems.core.arrays import Indices, Vector
from problems.decomposition.subproblems import Batch, Cuts, Subproblems


class Knapsacks(Subproblems):
    """f_i(u) = the most that agent i gains within its capacity, at u_j - cost_ij for job j."""

    def __init__(self, model: Assignment) -> None:
        self.count, jobs = model.costs.shape
        self.linear, self.floors = np.full(jobs, -1.0), np.zeros(self.count)
        self._costs, self._least_costs = model.costs, model.costs.min(axis=0)
        # The work grows with the capacity, so each agent's weights get their largest unit.
        units = np.maximum(np.gcd.reduce(model.weights, axis=1), 1)
        self._weights = model.weights // units[:, None]
        self.capacities = np.minimum(model.capacities // units, self._weights.sum(axis=1))

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        from problems.assignment.kernels import pack_knapsacks

        data = self._costs, self._weights, self.capacities
        return Cuts(*pack_knapsacks(*data, x, batch.firsts, batch.ends))

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """An agent gains at most the rise of every job's pay, as far as it is above the cost."""
        rise = np.maximum(new - np.maximum(old, self._least_costs), 0.0)
        return bounds + sizes * float(rise.sum())

    def growth(self, direction: Vector) -> float:
        from problems.assignment.kernels import pack_knapsacks

        agents, data = np.array([0, self.count]), (self._weights, self.capacities, direction)
        profits = pack_knapsacks(np.zeros_like(self._costs), *data, agents[:1], agents[1:])[0]
        return float(profits[0] - direction.sum())

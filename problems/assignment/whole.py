"""The knapsack dual by column generation, from the duals of the LP relaxation."""

import numpy as np
from scipy import sparse

from problems.assignment.knapsacks import Knapsacks
from problems.assignment.model import Assignment
from problems.core.arrays import Matrix, Vector
from problems.core.errors import UnboundedError
from problems.core.problem import Solution
from problems.decomposition.columns import generate_columns
from problems.numerics import highs
from problems.terms import Zero

# The first box around the multipliers, as a share of the spread of the costs.
_BOX = 0.003
# A cost this many times the next lower one is a big M, which says nothing of the multipliers.
_BIG = 1e3
_NO_MIX = "the agents cannot do all the jobs, so the dual has no optimum"


def solve_assignment(model: Assignment, threads: int, seconds: float) -> Solution:
    # Each job costs its least cost anyway, so the LP gets only the rest.
    least = model.costs.min(axis=0)
    spread = _spread(extra := model.costs - least)
    start = least + spread * _relaxed_duals(model, np.minimum(extra, 10 * spread) / spread)
    return generate_columns(
        Knapsacks(model),
        Zero(),
        start,
        threads=threads,
        seconds=seconds,
        steps=np.full(start.size, _BOX * spread),
        unbounded=UnboundedError(_NO_MIX),
    )


def _spread(extra: Matrix) -> float:
    """The largest of these costs that is no big M."""
    levels = np.unique(extra[extra > 0])
    jumps = np.flatnonzero(levels[1:] / _BIG > levels[:-1])
    return float(levels[jumps[0] if jumps.size else -1]) if levels.size else 1.0


def _relaxed_duals(model: Assignment, costs: Matrix) -> Vector:
    """The jobs' duals in the LP relaxation, which are near the best multipliers."""
    agents, jobs = costs.shape
    shares = model.weights / np.maximum(model.capacities, 1)[:, None]
    # Each column has an entry for its job and one for its agent.
    agent, job = np.indices(costs.shape).reshape(2, -1)
    places = np.column_stack([job, jobs + agent]).ravel()
    entries = np.column_stack([np.ones(costs.size), shares.ravel()]).ravel()
    starts = np.arange(0, places.size + 1, 2)
    rows = sparse.csc_array((entries, places, starts), shape=(jobs + agents, costs.size))
    lower, zeros = np.append(np.ones(jobs), np.full(agents, -np.inf)), np.zeros(costs.size)
    lp = highs.linear_program(
        costs.ravel(), rows, lower, np.ones(lower.size), zeros, zeros + np.inf
    )
    if highs.solve(lp) != "optimal":
        raise UnboundedError(_NO_MIX)
    return np.array(lp.getSolution().row_dual[:jobs])

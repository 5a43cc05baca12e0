"""A generalized assignment problem, and a generator of them."""

from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Indices, Matrix
from problems.core.settings import require_choice, require_count
from problems.numerics.sampling import seeded


@dataclass(frozen=True, eq=False)
class Assignment:
    """Give each job to one agent, at least cost. Rows are agents, and columns are jobs.

    The whole-numbered weights of an agent's jobs add up to its capacity at most.
    """

    costs: Matrix
    weights: Indices
    capacities: Indices


def random_assignment(
    agents: int = 5, jobs: int = 60, kind: str = "c", seed: int = 0
) -> Assignment:
    """Like OR-Library's type C, or the harder type D, where the light jobs are the costly ones."""
    require_count("agents", agents)
    require_count("jobs", jobs)
    require_choice("kind", kind, ("c", "d"))
    random, shape = seeded(seed), (agents, jobs)
    if kind == "c":
        weights, costs = random.integers(5, 26, shape), random.integers(10, 51, shape)
    else:
        weights = random.integers(1, 101, shape)
        costs = 111 - weights + random.integers(-10, 11, shape)
    # There is always room for each job to go where it is lightest, so the dual has a maximum.
    room = np.bincount(weights.argmin(axis=0), weights.min(axis=0), agents)
    capacities = np.maximum(0.8 * weights.sum(axis=1) / agents, room)
    return Assignment(costs.astype(float), weights.astype(np.intp), capacities.astype(np.intp))

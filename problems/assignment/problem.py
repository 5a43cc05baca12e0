"""The knapsack dual of generalized assignment: the problem, its subproblems and its optimum."""

import math
import re
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from problems.assignment.model import Assignment, random_assignment, read_assignment
from problems.core.arrays import Indices, Matrix, Vector
from problems.core.errors import (
    DataWarning,
    InputError,
    SettingError,
    UnboundedError,
    UnsupportedError,
)
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_choice, require_count
from problems.decomposition.columns import generate_columns
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Batch, Cuts, Subproblems
from problems.formats.files import FileName, as_path
from problems.numerics import highs
from problems.terms import Zero

# The first box around the multipliers, as a share of the spread of the costs.
_FIRST_BOX = 0.003
# A cost this many times the next lower one is a big M, which says nothing of the multipliers.
_BIG_M_RATIO = 1e3
_INFEASIBLE = "the agents cannot do all the jobs, so the dual has no optimum"
# For each unit of capacity, a knapsack takes a byte for each job and two floats.
_MOST_TABLE_BYTES = 256 * 2**20
_MOST_JOBS_WHOLE = 2000


@dataclass(frozen=True, eq=False)
class AssignmentDual:
    """f(u) = Σ_i max {Σ_j (u_j - cost_ij) z_j : z fits agent i} - Σ_j u_j, and h = 0.

    -f bounds the least cost from below, so `sense` is "max". Where the costs are negated profits,
    f itself bounds the most profit from above, and `sense` is "min".
    """

    model: Assignment = field(repr=False)
    sense: str = "max"

    family = "assignment"
    builtin = True
    floor = -math.inf
    term = Zero()

    @property
    def start(self) -> Vector:
        """Each job's least cost."""
        least: Vector = self.model.costs.min(axis=0)
        return least

    @property
    def full_work(self) -> int:
        return self.model.capacities.size

    @property
    def variable_names(self) -> list[str]:
        return [f"job {number + 1}" for number in range(self.model.costs.shape[1])]

    def oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Knapsacks(self.model), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Knapsacks(self.model), threads, by_component=True)

    def prepare(self, access: str) -> None:
        sample = AssignmentDual(random_assignment(agents=2, jobs=2))
        sample.oracle()(sample.start)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"column generation has no method {method}")
        if self.start.size > _MOST_JOBS_WHOLE:
            raise UnsupportedError(f"the monolithic solve is limited to {_MOST_JOBS_WHOLE:,} jobs")
        return _solve_assignment(self.model, threads, seconds)

    def fingerprint(self) -> str:
        return fingerprint(self.model, self.sense)


def assignment_problem(
    path: FileName | None = None,
    index: int = 1,
    sense: str | None = None,
    agents: int = 5,
    jobs: int = 60,
    kind: str = "c",
    seed: int = 0,
) -> AssignmentDual:
    """Return the Lagrangian dual of a generalized assignment problem.

    The constraints that assign each job once are relaxed, which leaves a knapsack for each agent.

    path: a file in OR-Library's format. Without it, an instance is generated.
    index: the number of the instance in the file, counted from 1.
    sense: "min" (the default) if the data are costs, or "max" if they are profits. The files do not
        say which. The dual has the opposite sense.
    agents, jobs: the size of a generated instance.
    kind: "c" or "d", after OR-Library's type C and the harder type D.
    seed: the seed of the generated data.
    """
    require_count("index", index)
    if sense is not None:
        require_choice("sense", sense, ("min", "max"))
    if path is None:
        if index != 1:
            raise SettingError("index", "needs a file in problem.path")
        model = random_assignment(agents, jobs, kind, seed)
    else:
        model = read_assignment(file := as_path("path", path), index)
        if sense is None and re.match(r"gap(\d|1[0-2])(\.|$)", file.name.lower()):
            remark = "is minimized, but OR-Library's gap1 to gap12 are meant for problem.sense=max"
            warnings.warn(f"{file} {remark}", DataWarning, stacklevel=2)
    jobs, capacity = model.costs.shape[1], int(Knapsacks(model).capacities.max())
    if (jobs + 16) * capacity > _MOST_TABLE_BYTES:
        raise InputError(
            f"{path or 'the generated instance'}: {jobs:,} jobs × a capacity of {capacity:,} is "
            f"past the limit of {_MOST_TABLE_BYTES >> 20} MiB for a knapsack; use coarser weights"
        )
    if sense == "max":
        return AssignmentDual(replace(model, costs=-model.costs), "min")
    return AssignmentDual(model)


class Knapsacks(Subproblems):
    """f_i(u) = the most that agent i gains within its capacity, at u_j - cost_ij for job j."""

    def __init__(self, model: Assignment) -> None:
        self.count, jobs = model.costs.shape
        self.linear, self.floors = np.full(jobs, -1.0), np.zeros(self.count)
        self._costs, self._least_costs = model.costs, model.costs.min(axis=0)
        # The work grows with the capacity, so divide each agent's weights by their gcd.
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


def _solve_assignment(model: Assignment, threads: int, seconds: float) -> Solution:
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
        steps=np.full(start.size, _FIRST_BOX * spread),
        unbounded=UnboundedError(_INFEASIBLE),
    )


def _spread(extra: Matrix) -> float:
    """The largest of these costs that is not a big M."""
    levels = np.unique(extra[extra > 0])
    jumps = np.flatnonzero(levels[1:] / _BIG_M_RATIO > levels[:-1])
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
        raise UnboundedError(_INFEASIBLE)
    return np.array(lp.getSolution().row_dual[:jobs])

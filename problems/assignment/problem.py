"""The knapsack dual of generalized assignment as a problem."""

import importlib
import math
import re
import warnings
from dataclasses import dataclass, field, replace

from problems.assignment.knapsacks import Knapsacks
from problems.assignment.model import Assignment, random_assignment
from problems.assignment.orlib import read_assignment
from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError, SettingError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_choice, require_count
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName, as_path
from problems.terms import Zero

# For each unit of capacity, a knapsack takes a byte a job and two floats.
MOST_TABLE_BYTES = 256 * 2**20
MOST_JOBS_WHOLE = 2000


@dataclass(frozen=True, eq=False)
class AssignmentDual:
    """f(u) = Σ_i max {Σ_j (u_j - cost_ij) z_j : z fits agent i} - Σ_j u_j, and h = 0.

    -f bounds the least cost from below, so `sense` is "max". Where the costs are negated profits,
    f itself bounds the most profit from above, and `sense` is "min".
    """

    model: Assignment = field(repr=False)
    sense: str = "max"

    family = "assignment"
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
        from problems.numerics.compiled import compiling

        sample = AssignmentDual(random_assignment(agents=2, jobs=2))
        with compiling("the knapsack solver"):
            sample.oracle()(sample.start)
        if access == "whole problem":
            importlib.import_module("problems.assignment.whole")

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        from problems.assignment.whole import solve_assignment

        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"column generation has no method {method}")
        if self.start.size > MOST_JOBS_WHOLE:
            raise UnsupportedError(f"the monolithic solve is limited to {MOST_JOBS_WHOLE:,} jobs")
        return solve_assignment(self.model, threads, seconds)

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
    if (jobs + 16) * capacity > MOST_TABLE_BYTES:
        raise InputError(
            f"{path or 'the generated instance'}: {jobs:,} jobs × a capacity of {capacity:,} is "
            f"past the limit of {MOST_TABLE_BYTES >> 20} MiB for a knapsack; use coarser weights"
        )
    if sense == "max":
        return AssignmentDual(replace(model, costs=-model.costs), "min")
    return AssignmentDual(model)

"""The dual of unit commitment in demand and reserve, as a problem."""

import importlib
import math
from dataclasses import dataclass, field

import numpy as np

from problems.commitment.generator import random_system
from problems.commitment.model import PowerSystem
from problems.commitment.pglib import read_system
from problems.commitment.schedules import Schedules
from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName, as_path
from problems.terms import Box

# Column generation begins with prices within this share of the highest one in the merit order.
_FIRST_BOX = 0.03


@dataclass(frozen=True, eq=False)
class CommitmentDual:
    """f(λ, μ) = Σ_i the greatest profit of generator i - <λ, demand> - <μ, reserve>.

    x has the prices λ of demand by period, then those μ of reserve, and h keeps μ >= 0. -f bounds
    the least cost of a schedule from below, and its maximizers are the convex hull prices.
    """

    system: PowerSystem = field(repr=False)

    family = "commitment"
    sense = "max"
    floor = -math.inf

    @property
    def term(self) -> Box:
        return Box(np.repeat([-np.inf, 0.0], self.system.periods))

    @property
    def start(self) -> Vector:
        return np.append(self.system.merit_order_prices(), np.zeros(self.system.periods))

    @property
    def full_work(self) -> int:
        return len(self.system.units) + self.system.curtailable_periods.size

    @property
    def variable_names(self) -> list[str]:
        periods = range(1, self.system.periods + 1)
        return [f"price of {good} in period {t}" for good in ("demand", "reserve") for t in periods]

    def oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Schedules(self.system), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Schedules(self.system), threads, by_component=True)

    def independent_oracle(self, threads: int = 1) -> SumOracle:
        from problems.commitment.mip import MipSchedules

        return SumOracle(MipSchedules(self.system), threads)

    def prepare(self, access: str) -> None:
        from problems.numerics.compiled import compiling

        sample = CommitmentDual(random_system(generators=1, periods=2))
        with compiling("the generators' dynamic program"):
            sample.oracle()(sample.start)
        if access == "whole problem":
            importlib.import_module("problems.decomposition.columns")

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        from problems.decomposition.columns import generate_columns

        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"column generation has no method {method}")
        parts, start = Schedules(self.system), self.start
        steps = np.full(start.size, _FIRST_BOX * np.abs(start).max()) if start.any() else None
        return generate_columns(
            parts, self.term, start, threads=threads, seconds=seconds, steps=steps
        )

    def fingerprint(self) -> str:
        return fingerprint(self.system)


def commitment_problem(
    path: FileName | None = None, generators: int = 12, periods: int = 24, seed: int = 0
) -> CommitmentDual:
    """Return the Lagrangian dual of a unit commitment problem.

    The demand and reserve constraints are relaxed, which leaves a subproblem for each generator.

    path: a JSON file in the pglib-uc format. Without it, a power system is generated.
    generators, periods: the size of a generated system.
    seed: the seed of the generated data.
    """
    if path is None:
        return CommitmentDual(random_system(generators, periods, seed))
    return CommitmentDual(read_system(as_path("path", path)))

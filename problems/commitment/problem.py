"""The dual of unit commitment in demand and reserve, and a generator of power systems."""

import importlib
import math
from dataclasses import dataclass, field

import numpy as np

from problems.commitment.model import PowerSystem, Unit, distinct
from problems.commitment.pglib import MOST_PERIODS, MOST_UNIT_PERIODS, read_system
from problems.commitment.schedules import Schedules
from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, SettingError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_count
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName, as_path
from problems.numerics.sampling import seeded
from problems.terms import Box

# Column generation begins with prices within this share of the highest one in the merit order.
_FIRST_BOX = 0.03
_INFEASIBLE = "the system is infeasible: no schedules meet the demand and reserve in all periods"


@dataclass(frozen=True, eq=False)
class CommitmentDual:
    """f(λ, μ) = Σ_i the greatest profit of generator i - <λ, demand> - <μ, reserve>.

    x has the prices λ of demand by period, then those μ of reserve, and h keeps μ >= 0. -f bounds
    the least cost of a schedule from below, and its maximizers are the convex hull prices.
    """

    system: PowerSystem = field(repr=False)

    family = "commitment"
    builtin = True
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
        sample = CommitmentDual(random_system(generators=1, periods=2))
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
            parts,
            self.term,
            start,
            threads=threads,
            seconds=seconds,
            steps=steps,
            unbounded=InfeasibleError(_INFEASIBLE),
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
    system = read_system(as_path("path", path))
    system.require_reachable_demand()
    return CommitmentDual(system)


def random_system(generators: int = 12, periods: int = 24, seed: int = 0) -> PowerSystem:
    """Units from slow and cheap to quick and expensive, a daily load curve, and some wind.

    Every unit can follow the same share of its range, so the demand can always be met.
    """
    require_count("generators", generators)
    require_count("periods", periods)
    if periods > MOST_PERIODS:
        raise SettingError("periods", f"is past the limit of {MOST_PERIODS:,}")
    if generators * periods > MOST_UNIT_PERIODS:
        raise SettingError("generators", f"× periods is past the limit of {MOST_UNIT_PERIODS:,}")
    random = seeded(seed)
    units = [_random_unit(random, size) for size in np.linspace(1, 0, generators).tolist()]
    minimum, span = np.sum([(unit.minimum, unit.span) for unit in units], axis=0)
    share = 0.4 - 0.35 * np.cos(2 * np.pi * np.arange(periods) / 24)
    demand = minimum + span * (share + random.uniform(-0.02, 0.02, periods))
    wind = demand * random.uniform(0, 0.3, periods)
    reserve = np.full(periods, 0.06 * span)
    return PowerSystem(demand, reserve, np.zeros(periods), wind, *distinct(units))


def _random_unit(random: np.random.Generator, size: float) -> Unit:
    maximum = (50 + 350 * size) * random.uniform(0.8, 1.2)
    minimum = maximum * random.uniform(0.2, 0.5)
    ramp = (maximum - minimum) * random.uniform(0.25, 1.2 - 0.8 * size)
    least_time = 1 + round(7 * size * random.random())
    power = np.linspace(minimum, maximum, 4)
    marginal = (60 - 45 * size) * np.sort(random.uniform(0.8, 1.3, 4))
    cost = np.cumsum(marginal * np.diff(power, prepend=-0.15 * maximum))
    hot, is_on = maximum * random.uniform(5, 20), size > 0.5
    return Unit(
        minimum=minimum,
        maximum=maximum,
        ramp_up=ramp,
        ramp_down=ramp,
        startup_limit=minimum + ramp,
        shutdown_limit=minimum + ramp,
        least_up=least_time,
        least_down=least_time,
        must_run=False,
        initial_on=is_on,
        initial_power=minimum * is_on,
        initial_up=least_time * is_on,
        initial_down=least_time * (not is_on),
        curve=tuple(zip(power.tolist(), cost.tolist(), strict=True)),
        startups=((least_time, hot), (least_time + 4, 2 * hot)),
    )

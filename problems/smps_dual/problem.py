"""The Lagrangian dual of a two-stage stochastic MIP as a problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, InputError, SettingError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_flag
from problems.decomposition.columns import generate_columns
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName
from problems.smps.reader import read_files
from problems.smps_dual.generator import random_servers
from problems.smps_dual.linear import NO_COMMON_STAGE, solve_linear
from problems.smps_dual.model import MixedModel
from problems.smps_dual.scenarios import Scenarios
from problems.smps_dual.subspace import ZeroSum
from problems.terms import Polyhedron

MOST_ENTRIES = 20_000_000
"""Of the scenarios' MIPs together, counting their columns and their matrices' entries."""


@dataclass(frozen=True, eq=False)
class ScenarioDual:
    """Each scenario has its own copy of the first stage, and h holds the multipliers' sum at 0.

    -f bounds the least expected cost from below, so `sense` is "max". Where the costs are negated
    profits, f itself bounds the most profit from above, and `sense` is "min".
    `names` are those of the first stage's columns.
    """

    model: MixedModel = field(repr=False)
    sense: str = "max"
    names: Sequence[str] | None = field(default=None, compare=False, repr=False)

    family = "smps_dual"
    floor = -math.inf

    @cached_property
    def term(self) -> ZeroSum | Polyhedron:
        subspace = ZeroSum(self.model.weights)
        if np.isfinite(self.model.box).all():
            return subspace
        # Some prices may then make f infinite, and solvers add feasibility cuts to a polyhedron.
        sums = subspace.formula(self.start.size)
        return Polyhedron(sums.lower, sums.upper, sums.rows, sums.row_lower, sums.row_upper)

    @property
    def start(self) -> Vector:
        """No multipliers, where the bound is that of perfect foresight."""
        return np.zeros(math.prod(self.model.shape))

    @property
    def full_work(self) -> int:
        return self.model.shape[0]

    @property
    def variable_names(self) -> list[str]:
        count, width = self.model.shape
        names = self.names or [f"x[{column}]" for column in range(width)]
        return [f"{name} in scenario {number + 1}" for number in range(count) for name in names]

    def named_point(self, x: Vector) -> dict[str, float]:
        """The Lagrange multipliers λ, which each scenario adds to the model's own coefficients."""
        multipliers = x.reshape(self.model.shape) / self.model.weights[:, None]
        signed = multipliers.ravel() * (1.0 if self.sense == "max" else -1.0) + 0.0
        return dict(zip(self.variable_names, signed.tolist(), strict=True))

    def oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Scenarios(self.model), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Scenarios(self.model), threads, by_component=True)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"dual decomposition has no method {method}")
        if not self.model.integer.any():
            return solve_linear(self.model, threads, seconds)
        return generate_columns(
            parts := Scenarios(self.model),
            self.term,
            self.start,
            threads=threads,
            seconds=seconds,
            sizes=parts.sizes,
            unbounded=InfeasibleError(NO_COMMON_STAGE),
        )

    def fingerprint(self) -> str:
        return fingerprint(self.family, self.model.relaxation, self.model.integer, self.sense)


def smps_dual_problem(
    core: FileName | None = None,
    time: FileName | None = None,
    stoch: FileName | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax_integers: bool = False,
    sense: str | None = None,
) -> ScenarioDual:
    """Return the dual decomposition of a two-stage stochastic mixed-integer program.

    This is the Lagrangian dual in which each scenario has its own copy of the first-stage
    variables, and the constraints that make the copies equal are relaxed.

    The arguments are those of `smps_problem`. Without `core`, a small server location model is
    generated from `scenarios` and `seed`. `sense` refers to the model; the dual has the opposite
    sense.
    """
    if core is None:
        for key, value in (("time", time), ("stoch", stoch), ("sense", sense)):
            if value is not None:
                raise SettingError(key, "describes a model in files, so it needs problem.core")
        require_flag("relax_integers", relax_integers)
        model = random_servers(4, 8, 6 if scenarios is None else scenarios, seed)
        lp, integer = model.relaxation, model.integer & (not relax_integers)
        names = tuple(f"server {number + 1}" for number in range(model.shape[1]))
    else:
        reading = read_files(core, time, stoch, scenarios, seed, relax_integers, sense, "keep")
        lp, integer, sense = reading.model, reading.integer, reading.sense
        names = reading.names
    model = MixedModel(lp, integer)
    require_size(model, str(core or "the generated model"))
    return ScenarioDual(model, "min" if sense == "max" else "max", names)


def require_size(model: MixedModel, source: str, remedy: str = "set problem.scenarios to") -> None:
    lp = model.relaxation
    each = model.integer.size + lp.first.matrix.nnz + lp.technology.nnz + lp.second.matrix.nnz
    if lp.scenario_count * each > MOST_ENTRIES:
        raise InputError(
            f"{source}: {lp.scenario_count:,} scenarios of {each:,} columns "
            f"and entries exceed the limit of {MOST_ENTRIES:,}; "
            f"{remedy} at most {MOST_ENTRIES // each:,}"
        )

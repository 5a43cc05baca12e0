"""Dual decomposition of a two-stage stochastic MIP: the problem, its subproblems and its term."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.errors import (
    InfeasibleError,
    InputError,
    SettingError,
    UnboundedError,
    UnsupportedError,
)
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_flag
from problems.core.term import TermFormula, bounds_formula
from problems.decomposition.columns import generate_columns
from problems.decomposition.mips import Block, Mip, MipSum
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName
from problems.numerics import highs
from problems.smps.reader import read_files
from problems.smps_dual.model import MixedModel, random_servers
from problems.stochastic.extensive import extensive_form
from problems.stochastic.model import TwoStageModel, scenario
from problems.stochastic.problem import TwoStageProblem
from problems.terms import Polyhedron
from problems.terms.sets import Indicator
from problems.whole.program import cost_unit

_NO_COMMON_STAGE = "the model is infeasible: no first-stage decision is feasible in every scenario"

MOST_ENTRIES = 20_000_000
"""The limit on the total number of columns and nonzeros in the scenarios' MIPs."""


@dataclass(frozen=True, eq=False)
class ZeroSum(Indicator):
    """The constraint Σ_s weights_s x_s = 0, where x is the concatenation of the blocks x_s."""

    weights: Vector

    builtin = True

    def prox(self, x: Vector, step: float) -> Vector:
        # Projecting twice removes the rounding error of a projection from far away.
        return self._projected(self._projected(x[None])).ravel()

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return self._projected(directions)

    def formula(self, size: int) -> TermFormula:
        width = size // self.weights.size
        rows = sparse.csr_array(sparse.kron(self.weights[None], sparse.eye_array(width), "csr"))
        zeros = np.zeros(width)
        return replace(bounds_formula(size), rows=rows, row_lower=zeros, row_upper=zeros)

    def violation(self, x: Vector) -> float:
        blocks = x.reshape(self.weights.size, -1)
        sizes = np.maximum(1.0, self.weights @ np.abs(blocks))
        return float((np.abs(self.weights @ blocks) / sizes).max())

    def _projected(self, rows: Matrix) -> Matrix:
        weights = self.weights
        blocks = rows.reshape(len(rows), weights.size, rows.shape[1] // weights.size)
        means = weights @ blocks / (weights @ weights)
        projected: Matrix = blocks - weights[:, None] * means[:, None, :]
        return projected.reshape(rows.shape)


@dataclass(frozen=True, eq=False)
class ScenarioDual:
    """The dual in which each scenario has its own copy of x, and h is a zero-sum constraint.

    -f is a lower bound on the minimum expected cost, so `sense` is "max". If the model maximizes, f
    is an upper bound on its value, and `sense` is "min". `names` are the names of the first-stage
    columns.
    """

    model: MixedModel = field(repr=False)
    sense: str = "max"
    names: Sequence[str] | None = field(default=None, compare=False, repr=False)

    family = "smps_dual"
    builtin = True
    floor = -math.inf

    @cached_property
    def term(self) -> ZeroSum | Polyhedron:
        subspace = ZeroSum(self.model.weights)
        if np.isfinite(self.model.box).all():
            return subspace
        # f is infinite for some multipliers, and solvers can add feasibility cuts only to a
        # polyhedron.
        sums = subspace.formula(self.start.size)
        return Polyhedron(sums.lower, sums.upper, sums.rows, sums.row_lower, sums.row_upper)

    @property
    def start(self) -> Vector:
        """Zero multipliers, which give the wait-and-see bound."""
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
        return SumOracle(_Scenarios(self.model), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(_Scenarios(self.model), threads, by_component=True)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"dual decomposition has no method {method}")
        if not self.model.integer.any():
            return _solve_linear(self.model, threads, seconds)
        return generate_columns(
            parts := _Scenarios(self.model),
            self.term,
            self.start,
            threads=threads,
            seconds=seconds,
            sizes=parts.sizes,
            unbounded=InfeasibleError(_NO_COMMON_STAGE),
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


class _Scenarios(MipSum):
    """The scenarios as a sum of MIPs. `sizes` holds the typical magnitudes of the slopes."""

    def __init__(self, model: MixedModel) -> None:
        self._model, (count, width) = model, model.shape
        super().__init__(count, np.zeros(count * width), count * model.integer.size)
        self.constant = -model.relaxation.offset
        self.support = np.arange(count * width).reshape(count, width)
        shares = (model.relaxation.probabilities / model.weights)[:, None]
        self.slope_range = -shares * model.box[1], -shares * model.box[0]
        self.sizes = (shares * model.units.columns[:width]).ravel()

    def block(self, number: int) -> Block:
        model, width = self._model, self._model.shape[1]
        program, probabilities = model.both_stages(number), model.relaxation.probabilities
        # The probabilities may not sum to exactly 1, but c must be counted exactly once.
        cost = np.append(program.cost[:width] / probabilities.sum(), program.cost[width:])
        mip = Mip(replace(program, cost=cost), model.integer, f"scenario {number + 1}")
        places = np.arange(width)
        entries = model.units.columns[:width] / model.weights[number], (places, places)
        prices = sparse.csr_array(entries, shape=(cost.size, width))
        return Block(mip, prices, float(probabilities[number]))

    def unbounded_part(self, number: int) -> str:
        return f"the second stage of scenario {number + 1}"


def _solve_linear(model: MixedModel, threads: int, seconds: float) -> Solution:
    """Solve the dual of a model without integers, from the duals of its extensive form.

    There is no duality gap, so the expected cost of the optimal first stage confirms the value.
    """
    primal = TwoStageProblem(model.relaxation, engine="highs")
    lp, units = primal.equilibrated
    surcharges, x = _solve_extensive_form(lp, threads, seconds)
    multipliers = (model.weights[:, None] * surcharges / units).ravel()
    oracle = SumOracle(_Scenarios(model), threads)
    with closing(oracle) as dual, closing(primal.oracle(threads)) as cost:
        bound = -cost(x * units).value - primal.term(x * units)
        return Solution(multipliers, dual(multipliers).value, "HiGHS on the extensive form", bound)


def _solve_extensive_form(lp: TwoStageModel, threads: int, seconds: float) -> tuple[Matrix, Vector]:
    """Return the optimal multipliers λ of all scenarios, and the optimal x."""
    whole = extensive_form(lp)
    unit = cost_unit(whole.cost)
    bounds = whole.row_lower, whole.row_upper, whole.lower, whole.upper
    options: dict[str, Any] = {"threads": threads, "time_limit": max(seconds, 0.0)}
    program = highs.linear_program(whole.cost / unit, whole.matrix, *bounds, **options)
    outcome = highs.solve(program)
    if outcome == "infeasible":
        raise InfeasibleError(_NO_COMMON_STAGE)
    if outcome == "unbounded":
        raise UnboundedError("the model is unbounded")
    if outcome == "timeout":
        raise TimeoutError("HiGHS ran out of time on the extensive form")
    solution, count, width = program.getSolution(), lp.scenario_count, lp.first.cost.size
    duals = unit * np.array(solution.row_dual[lp.first.row_lower.size :]).reshape(count, -1)
    # A scenario's multiplier is the marginal value of x in that scenario, minus its mean.
    worth = np.array([duals[s] @ scenario(lp, s)[1] for s in range(count)])
    surcharges = worth / lp.probabilities[:, None] - worth.sum(axis=0) / lp.probabilities.sum()
    return surcharges, np.array(solution.col_value[:width])

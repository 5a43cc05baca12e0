"""Comparing the matrices of a translated problem with Pyomo's own values of its expressions.

Two affine functions that agree at a random point are the same, so one seeded point tests every
coefficient. Points that LP and MIP solves find then test the problem built from those matrices.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from problems.core.arrays import Mask, Matrix, Vector
from problems.core.errors import BundlebenchError
from problems.decomposition.mips import Mip, Solved
from problems.lagrangian.dual import LagrangianDual
from problems.models.checked import SEED, differ, values_differ
from problems.numerics.highs import INFINITE
from problems.smps_dual.model import MixedModel
from problems.smps_dual.problem import ScenarioDual
from problems.stochastic.model import Stage
from problems.stochastic.problem import TwoStageProblem
from problems.whole.program import Program, fitted_units

MOST_ENTRIES = 20_000
"""The limit on the nonzeros of the scenarios, or of the rows, that are checked in a large model."""
# The relative errors allowed in evaluating an expression, and in what a solver has found.
_EVALUATED, _SOLVED = 1e-6, 1e-5


class _Values(NamedTuple):
    """For each constraint and then each variable, `table` has its lower bound, value and upper."""

    objective: float
    table: Matrix


class Evaluator:
    """A Pyomo model, with its constraints and variables by their rows and columns in an LP."""

    def __init__(
        self, model: Any, constraints: Mapping[int, Any], variables: Mapping[int, Any]
    ) -> None:
        self._model = model
        (self._objective,) = model.component_data_objects(pyo.Objective, active=True)
        self._rows, self._constraints = list(constraints), list(constraints.values())
        self._columns, self._variables = list(variables), list(variables.values())
        expressions = [each.expr for each in (self._objective, *self._constraints)]
        used = {id(v): v for each in expressions for v in identify_variables(each, False)}
        known = set(map(id, self._variables))
        self._others = [variable for key, variable in used.items() if key not in known]
        # It is evaluated at once, because the next scenario may reuse the model with other data.
        self._seeded = self._evaluate(self._seeded_point(max(self._columns) + 1))

    def is_unchanged(self) -> bool:
        """Return whether the user has left the model as it was read."""
        now = self._evaluate(self._seeded_point(max(self._columns) + 1))
        first, second = (np.append(each.table, each.objective) for each in (now, self._seeded))
        return np.array_equal(first, second, equal_nan=True)

    def check_seeded(self, lp: Stage | Program, offset: float, sign: float) -> str | None:
        """Compare at a random point. `lp` minimizes `sign` times the model's objective."""
        return self._difference(self._seeded, lp, offset, sign, self._seeded_point(lp.cost.size))

    def check_at(
        self, lp: Stage | Program, offset: float, sign: float, y: Vector, units: Vector | None
    ) -> str | None:
        """Compare at y. If its entries' `units` are given, y must also be feasible in the model."""
        values = self._evaluate(y)
        if (fault := self._difference(values, lp, offset, sign, y)) or units is None:
            return fault
        lower, value, upper = values.table.T
        excess = np.maximum(lower - value, value - upper)
        sizes = self._sizes(lp, np.maximum(np.abs(y), units), value)
        if (violated := excess > _SOLVED * sizes).any():
            place = int(violated.argmax())
            name = self._name(place)
            return f"the translation allows a point that violates {name} by {excess[place]:.3g}"
        return None

    def check_integers(self, integer: Mask) -> str | None:
        for column, variable in zip(self._columns, self._variables, strict=True):
            if variable.is_integer() and not variable.fixed and not integer[column]:
                return f"{variable.name} is an integer in the model, but not in the translation"
        return None

    def _difference(
        self, values: _Values, lp: Stage | Program, offset: float, sign: float, y: Vector
    ) -> str | None:
        terms = np.append(lp.cost * y, offset)
        ours, size = sign * float(terms.sum()), float(np.abs(terms).sum())
        if not math.isnan(values.objective) and differ(values.objective, ours, _EVALUATED, size):
            return values_differ(self._objective.name, values.objective, ours)
        of_rows = np.column_stack([lp.row_lower, np.asarray(lp.matrix @ y), lp.row_upper])[
            self._rows
        ]
        of_columns = np.column_stack([lp.lower, y, lp.upper])[self._columns]
        theirs, slacks = _slacks(values.table), _slacks(np.vstack([of_rows, of_columns]))
        sizes = self._sizes(lp, np.abs(y), values.table[:, 1])[:, None]
        with np.errstate(invalid="ignore"):
            allowed = _EVALUATED * np.maximum(sizes, np.minimum(np.abs(theirs), np.abs(slacks)))
            wrong = np.argwhere(np.abs(theirs - slacks) > allowed)
        for place, side in wrong[:1]:
            name = f"the {('lower', 'upper')[side]} slack of {self._name(place)}"
            return values_differ(name, theirs[place, side], slacks[place, side])
        return None

    def _sizes(self, lp: Stage | Program, magnitudes: Vector, values: Vector) -> Vector:
        terms = np.r_[
            np.asarray(abs(lp.matrix) @ magnitudes)[self._rows], magnitudes[self._columns]
        ]
        return np.asarray(np.maximum(1.0, terms + np.abs(values)))

    def _name(self, place: int) -> str:
        if place < len(self._rows):
            return f"the constraint {self._constraints[place].name}"
        return f"the bounds on {self._variables[place - len(self._rows)].name}"

    def _seeded_point(self, size: int) -> Vector:
        """Return a point whose first entries do not depend on its size."""
        return 100 * np.random.default_rng(SEED).normal(size=size)

    def _evaluate(self, y: Vector) -> _Values:
        entries = y[self._columns].tolist()
        # The LP says that the other variables have no effect, so any value tests that.
        others = self._seeded_point(len(self._others)).tolist()
        with _assigned([*self._variables, *self._others], entries + others):
            table = [(each.lb, _value(each.body), each.ub) for each in self._constraints]
            for each, entry in zip(self._variables, entries, strict=True):
                lower, upper = (each.value, each.value) if each.fixed else each.bounds
                table.append((lower, entry, upper))
            objective = _value(self._objective.expr)
        numbers = np.array(table, dtype=float)
        numbers[:, ::2] = np.where(np.isnan(numbers[:, ::2]), [-np.inf, np.inf], numbers[:, ::2])
        return _Values(objective, numbers)


class _NotPickled:
    """A source that a pickled problem leaves behind, since Pyomo's rules cannot be pickled."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()


class CheckedScenario(NamedTuple):
    name: str
    evaluator: Evaluator
    lp: Stage
    offset: float


@dataclass(frozen=True, eq=False)
class ScenarioSource(_NotPickled):
    """Some or all scenarios of a model, by their numbers. `model` is the translation of all."""

    scenarios: Mapping[int, CheckedScenario]
    model: MixedModel
    sign: float
    has_integers: bool

    def check_model(self, problem: TwoStageProblem | ScenarioDual) -> str | None:
        for number, (name, evaluator, lp, offset) in self.scenarios.items():
            fault = evaluator.check_seeded(lp, offset, self.sign)
            if not fault and evaluator.is_unchanged():
                fault = self._check_solutions(number)
                if self.has_integers:
                    fault = fault or evaluator.check_integers(self.model.integer)
            if fault:
                return f"in scenario {name}, {fault}"
        return None

    def check_point(
        self, problem: TwoStageProblem | ScenarioDual, x: Vector, objective: float
    ) -> str | None:
        """Solve each scenario at x, and put its solution into the Pyomo model."""
        whole, units, (count, width) = self.model.relaxation, self._units, self.model.shape
        is_dual, costs = isinstance(problem, ScenarioDual), {}
        for number, (name, evaluator, lp, offset) in self.scenarios.items():
            program, cost = self.model.both_stages(number), lp.cost.copy()
            if is_dual:
                multipliers = x.reshape(count, width)[number] / self.model.weights[number]
                cost[:width] = whole.first.cost + multipliers
            else:
                program = _with_first_stage(program, x / units[:width], whole.first.row_lower.size)
            weight = float(whole.probabilities[number])
            y = _minimizer(replace(program, cost=bool(weight) * cost * units), self.model.integer)
            if y is None or not evaluator.is_unchanged():
                continue
            if fault := evaluator.check_at(lp, offset, self.sign, y * units, units):
                return f"in scenario {name}, {fault}"
            costs[number] = weight * np.append(cost * y * units, offset)
        if len(costs) < count:
            return None
        terms = np.concatenate(list(costs.values()))
        return _total_differs(terms, -objective if is_dual else objective, self.sign)

    def _check_solutions(self, number: int) -> str | None:
        """Require that a scenario's solutions before and after its split are feasible in both."""
        _, evaluator, lp, offset = self.scenarios[number]
        program, units = self.model.both_stages(number), self._units
        if (y := _minimizer(program)) is not None and (
            fault := evaluator.check_at(lp, offset, self.sign, y * units, units)
        ):
            return fault
        own = Program(**vars(lp))
        scaling = fitted_units(own)
        if (y := _minimizer(own.in_units(scaling))) is None:
            return None
        # The first stage also has the constraints of the other scenarios.
        sizes, y = scaling.columns / units, y * scaling.columns / units
        first = self.model.relaxation.first
        second = _with_first_stage(program, y[: first.cost.size], first.row_lower.size)
        sizes = np.maximum(sizes, np.abs(y))
        values, sizes = np.r_[second.matrix @ y, y], np.r_[abs(second.matrix) @ sizes, sizes]
        lower, upper = np.r_[second.row_lower, second.lower], np.r_[second.row_upper, second.upper]
        if (np.maximum(lower - values, values - upper) > _SOLVED * np.maximum(1.0, sizes)).any():
            return "the model allows a point that the translation's second stage excludes"
        return None

    @property
    def _units(self) -> Vector:
        return self.model.units.columns


@dataclass(frozen=True, eq=False)
class RelaxedSource(_NotPickled):
    """A model of which some rows are relaxed."""

    evaluator: Evaluator

    def check_model(self, problem: LagrangianDual) -> str | None:
        model, evaluator = problem.model, self.evaluator
        read = model.program, model.offset, -1.0 if model.sense == "max" else 1.0
        fault = evaluator.check_seeded(*read) or evaluator.check_integers(model.integer)
        if fault or model.program.matrix.nnz > MOST_ENTRIES:
            return fault
        y, units = _minimizer(model.program.in_units(model.units)), model.units.columns
        return None if y is None else evaluator.check_at(*read, y * units, units)

    def check_point(self, problem: LagrangianDual, x: Vector, objective: float) -> str | None:
        """Minimize the Lagrangian at x, and put the minimizer into the Pyomo model."""
        model, links, units = problem.model, problem.model.links, problem.model.units.columns
        if not self.evaluator.is_unchanged():
            return None
        program, sign = model.program, -1.0 if model.sense == "max" else 1.0
        priced = replace(program, cost=program.cost - x @ links.matrix).in_units(model.units)
        y = np.zeros(units.size)
        for rows, columns in _blocks(priced, ~model.relaxed):
            block = Program(
                priced.cost[columns],
                priced.matrix[rows][:, columns],
                *(side[rows] for side in priced.bounds[:2]),
                *(bound[columns] for bound in priced.bounds[2:]),
            )
            if (found := _minimizer(block, model.integer[columns])) is None:
                return None
            y[columns] = found * units[columns]
        prices = (sparse.diags_array(x) @ links.matrix @ sparse.diags_array(y)).data
        terms = np.r_[program.cost * y, model.offset, x * links.sides, -prices]
        fault = self.evaluator.check_at(program, model.offset, sign, y, None)
        return fault or _total_differs(terms, -objective, sign)


def _total_differs(terms: Vector, ours: float, sign: float) -> str | None:
    if differ(float(terms.sum()), ours, _SOLVED, float(np.abs(terms).sum())):
        return values_differ("the objective", sign * terms.sum(), sign * ours)
    return None


def _minimizer(program: Program, integer: Mask | None = None) -> Vector | None:
    """Return a solution, or None if HiGHS finds none. A run reports the cause itself."""
    mask = np.zeros(program.cost.size, dtype=bool) if integer is None else integer
    with suppress(BundlebenchError):
        if isinstance(found := Mip(program, mask, "the model").solve(program.cost), Solved):
            return np.asarray(np.clip(found.point, program.lower, program.upper))
    return None


def _with_first_stage(program: Program, x: Vector, rows: int) -> Program:
    """Fix the first columns at x, and free the first rows, which x meets only to a tolerance."""
    row_lower, row_upper, lower, upper = (each.copy() for each in program.bounds)
    row_lower[:rows], row_upper[:rows] = -np.inf, np.inf
    lower[: x.size] = upper[: x.size] = x
    return replace(program, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)


def _blocks(program: Program, kept: Mask) -> Iterator[tuple[Any, Any]]:
    """Yield the rows and columns of the independent blocks that the kept rows form."""
    rows = np.flatnonzero(kept & (np.diff(program.matrix.indptr) > 0))
    matrix = program.matrix[rows]
    graph: Any = sparse.block_array([[None, matrix], [matrix.T, None]], format="csr")
    labels = connected_components(graph, directed=False)[1]
    of_rows, of_columns = labels[: rows.size], labels[rows.size :]
    # The columns in no row form two blocks, of which the bounded one needs no solver.
    alone = ~np.isin(of_columns, of_rows)
    of_columns[alone] = -1 - np.isfinite(program.upper - program.lower)[alone]
    for label in np.unique(of_columns):
        yield rows[of_rows == label], np.flatnonzero(of_columns == label)


def _slacks(table: Matrix) -> Matrix:
    """Return the distances above the lower bounds and below the upper. Huge bounds are infinite."""
    slacks = np.diff(table, axis=1)
    return np.where(np.abs(table[:, ::2]) >= INFINITE, np.inf, slacks)


def _value(expression: Any) -> float:
    """Return Pyomo's value, or NaN if it has none, as for 0 times the root of a negative number."""
    with suppress(ArithmeticError, TypeError):
        return float(pyo.value(expression, exception=False))
    return math.nan


@contextmanager
def _assigned(variables: list[Any], values: list[float]) -> Iterator[None]:
    """Give values to the variables that are not fixed, and restore them afterwards."""
    free = [pair for pair in zip(variables, values, strict=True) if not pair[0].fixed]
    before = [(variable, variable.value, variable.stale) for variable, _ in free]
    try:
        for variable, value in free:
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for variable, value, is_stale in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = is_stale

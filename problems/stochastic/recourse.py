"""Solving the scenarios' second-stage LPs with HiGHS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.errors import UnsupportedError
from problems.decomposition.workers import Workers
from problems.numerics import highs
from problems.stochastic.model import Stage, realized
from problems.stochastic.table import ScenarioTable
from problems.whole.program import cost_unit

_SMALLEST_IPM_TOLERANCE = 1e-12

# A restart takes a few pivots, too few to pay for presolve or exact steepest-edge weights.
WARM_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
# At HiGHS's usual tolerance, a value near a kink can be too low by more than 1e-7 of itself.
_TIGHT, _USUAL = {"primal_feasibility_tolerance": 1e-9}, {"primal_feasibility_tolerance": 1e-7}


@dataclass(frozen=True)
class Solved:
    """Scenario LPs solved at one x, a row for each. Infeasible means inf, and unbounded -inf."""

    values: Vector
    duals: Matrix
    activities: Matrix

    @classmethod
    def blank(cls, count: int, rows: int, *, with_activities: bool = False) -> "Solved":
        activities = np.zeros((count, rows if with_activities else 0))
        return cls(np.zeros(count), np.zeros((count, rows)), activities)

    @property
    def has_activities(self) -> bool:
        return self.activities.size > 0

    def put(self, places: Indices, part: "Solved") -> None:
        self.values[places], self.duals[places] = part.values, part.duals
        self.activities[places] = part.activities


class RecourseLp:
    """Dual simplex from a given basis. Not to be shared between threads.

    With `trusts_infeasible`, an LP that seems infeasible is not solved again at a looser tolerance.
    That is for a caller that checks the verdict.
    """

    def __init__(
        self, table: ScenarioTable, stage: Stage | None = None, *, trusts_infeasible: bool = False
    ) -> None:
        self._final = ("optimal", "infeasible") if trusts_infeasible else ("optimal",)
        self.stage = stage = stage or table.model.second
        self._table = table
        own = stage is table.model.second
        self._random_cost = table.model.random.cost if own else None
        cost = realized(stage.cost, table.model.random.cost, 0) if own else stage.cost
        self._unit = cost_unit(cost)
        self.highs = highs.linear_program(
            cost / self._unit,
            stage.matrix,
            stage.row_lower,
            stage.row_upper,
            stage.lower,
            stage.upper,
            **WARM_OPTIONS | _TIGHT,
        )

    def solve(
        self,
        numbers: Indices,
        lower: Matrix,
        upper: Matrix,
        bases: list[highs.Basis],
        *,
        with_activities: bool = False,
    ) -> Solved:
        """Solve these scenarios under these bounds on W y. Optimal bases replace `bases`."""
        solved = Solved.blank(*lower.shape, with_activities=with_activities)
        moving = self._table.moving_rows.astype(np.int32)
        moving_lower, moving_upper = lower.take(moving, axis=1), upper.take(moving, axis=1)
        for k, number in enumerate(numbers):
            self._load(number)
            status = self.highs.changeRowsBounds(
                moving.size, moving, moving_lower[k], moving_upper[k]
            )
            highs.check(status, "change row bounds")
            outcome = self._run(bases[k])
            if outcome != "optimal":
                solved.values[k] = math.inf if outcome == "infeasible" else -math.inf
                continue
            bases[k] = self.highs.getBasis()
            solution = self.highs.getSolution()
            solved.duals[k] = solution.row_dual
            solved.values[k] = self._unit * self._value(solution, lower[k], upper[k])
            if with_activities:
                solved.activities[k] = solution.row_value
        solved.duals[:] *= self._unit
        return solved

    def _load(self, number: int) -> None:
        if cost := self._random_cost:
            status = self.highs.changeColsCost(
                cost.index.size, cost.index, cost.values[number] / self._unit
            )
            highs.check(status, "change costs")
        if entries := self._table.model.random.recourse:
            # HiGHS has no call that changes several coefficients at once.
            for entry in zip(entries.index, entries.columns, entries.values[number], strict=True):
                highs.check(self.highs.changeCoeff(*entry), "change a coefficient")

    def _run(self, basis: highs.Basis) -> highs.Outcome:
        if basis is not None:
            if self._table.model.random.recourse:
                # Another W can make the basis singular; HiGHS repairs an alien one.
                basis.alien = True
            highs.check(self.highs.setBasis(basis), "take a basis")
        if (outcome := highs.run(self.highs)) in self._final:
            return outcome
        # Among large numbers, rounding alone can break the tight tolerance.
        highs.set_options(self.highs, **_USUAL)
        if (outcome := highs.run(self.highs)) == "unknown":
            # The simplex method can fail to prove that an LP is infeasible.
            highs.set_options(self.highs, solver="ipx")
            outcome = highs.solve(self.highs)
        highs.set_options(self.highs, solver="simplex", **_TIGHT)
        return outcome

    def _value(self, solution: highs.Solution, lower: Vector, upper: Vector) -> float:
        return float(self.highs.getObjectiveValue())


class InteriorRecourseLp(RecourseLp):
    """Interior point, stopped at a tolerance, without crossover: the paper's inexact oracle."""

    def stop_at(self, tolerance: float) -> None:
        if tolerance < _SMALLEST_IPM_TOLERANCE:
            raise UnsupportedError(
                f"the LP tolerance {tolerance:g} is below {_SMALLEST_IPM_TOLERANCE:g}, "
                "the smallest that HiGHS accepts"
            )
        highs.set_options(self.highs, ipm_optimality_tolerance=tolerance, run_crossover="off")

    def _run(self, basis: highs.Basis) -> highs.Outcome:
        # A row that forces its columns to zero has unbounded duals. Unless presolve removes it,
        # interior point returns huge ones, and a cut so steep is of no use.
        highs.set_options(self.highs, solver="ipx", presolve="on", **_USUAL)
        self.highs.clearSolver()
        if highs.run(self.highs) == "optimal" or self._stopped_as_asked():
            return "optimal"
        highs.set_options(self.highs, solver="simplex", presolve="off")
        return highs.solve(self.highs)

    def _stopped_as_asked(self) -> bool:
        """At a loose tolerance HiGHS calls its own answer unknown, as it does some failures."""
        info, feasible = self.highs.getInfo(), highspy.SolutionStatus.kSolutionStatusFeasible
        return bool(
            self.highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
            and info.primal_solution_status == info.dual_solution_status == int(feasible)
        )

    def _value(self, solution: highs.Solution, lower: Vector, upper: Vector) -> float:
        """The dual objective, which is what makes the cut valid if the duals are feasible."""
        duals = np.concatenate([solution.row_dual, solution.col_dual])
        sides = np.where(
            duals > 0,
            np.concatenate([lower, self.stage.lower]),
            np.concatenate([upper, self.stage.upper]),
        )
        return float(duals @ np.where(np.isfinite(sides), sides, 0.0))


class HighsEngine:
    """Solves many scenarios by HiGHS, each from its own last basis or a neighbour's.

    A degenerate LP's duals can depend on what its HiGHS object solved before. So scenarios are
    dealt in turn into one share for each worker, and each share has its own object.
    """

    def __init__(self, table: ScenarioTable, workers: Workers, lps: Sequence[RecourseLp]) -> None:
        """`lps` has an interior-point LP for each worker, or is empty for the simplex method."""
        self._table, self._workers = table, workers
        self._lps = dict(enumerate(lps))
        self._bases: list[highs.Basis] = [None] * table.count
        self._visited = np.full(table.count, bool(lps))

    def solve(self, numbers: Indices, places: Indices, x: Vector, solved: Solved) -> None:
        """Fill these places of `solved`."""

        def work(_: int, share: tuple[int, Indices]) -> None:
            index, own = share
            if index not in self._lps:
                self._lps[index] = RecourseLp(self._table, trusts_infeasible=True)
            lp, some = self._lps[index], numbers[own]
            lower, upper = self._table.row_bounds(some, x)
            bases = [self._bases[number] for number in some]
            found = lp.solve(some, lower, upper, bases, with_activities=solved.has_activities)
            solved.put(own, found)
            for number, basis in zip(some, bases, strict=True):
                self._bases[number] = basis

        for wave, lenders in self._table.waves(self._visited, numbers, places):
            for number, lender in zip(numbers[wave], lenders, strict=False):
                self._bases[number] = self._bases[lender]
            count = min(self._workers.count, wave.size)
            self._workers.map(work, [(index, wave[index::count]) for index in range(count)])

"""Three ways for ADMM to take the prox of f: the problem's own, from cuts, and by scenario."""

import math
from functools import partial
from typing import Protocol

import numpy as np
import osqp
from scipy import sparse

from problems.core.arrays import Mask, Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError, UnsupportedError
from problems.core.oracle import Halfspaces
from problems.core.problem import HasProx, Problem
from problems.core.term import finite_part
from problems.numerics.qp import QpSolution, solve_qp
from problems.stochastic.model import TwoStageModel, scenario
from problems.stochastic.scaling import equilibrated
from solvers.bundle.master import epigraph_program
from solvers.common.bundle_qp import improved_weights
from solvers.common.domain import STEP_BACK, Domain, excluding
from solvers.common.incumbent import Incumbent
from solvers.interface import Task

# The model's error must be below this share of |x - consensus|² / (2 step).
_ERROR_SHARE = 0.9
# The step is lengthened only while a prox takes fewer oracle calls than this.
_EASY_CALLS = 4
_MOST_CALLS = 30
# The range of a scenario QP's relative accuracy.
_LOOSEST, _TIGHTEST = 1e-3, 1e-10
# Within it, the accuracy is this share of ADMM's relative residual.
_ACCURACY_SHARE = 1e-2


class Prox(Protocol):
    """f = Σ shares_i f_i, where each f_i gets a copy of the variables. Copies are rows."""

    @property
    def shares(self) -> Vector: ...

    @property
    def check_every(self) -> int:
        """The number of iterations between oracle calls that only measure progress."""

    @property
    def relaxation(self) -> float:
        """The default over-relaxation, which is 1 for an inexact prox."""

    @property
    def strain(self) -> float:
        """The cost of the last call. Above 1, the step should become shorter."""

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        """For each i, argmin f_i(x) + multipliers_i @ x + |x - consensus|² / (2 step)."""
        ...

    def value(self, progress: float) -> float:
        """Σ shares_i f_i at the last copies, or less if they were not exact.

        With the slopes that optimality implies, this gives an affine minorant of f.
        """
        ...


class OwnProx:
    """The problem's own operator. One application counts as one pass over the data."""

    check_every = 5
    relaxation = 1.5
    strain = 0.0

    def __init__(self, task: Task, problem: Problem) -> None:
        if not isinstance(problem, HasProx):
            raise UnsupportedError("the structured form needs a problem with a prox of f")
        self.shares = np.ones(1)
        self._task, self._work = task, problem.full_work
        self._operator = problem.prox_operator()
        self._point = task.start

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        self._point = self._operator(consensus - step * multipliers[0], step)
        self._task.charge(self._work)
        return self._point[None]

    def value(self, progress: float) -> float:
        answer = self._task.oracle(self._point, progress=progress)
        # An error that the policy insists on must not keep the gap open.
        return answer.value + (answer.error if answer.error < math.inf else 0.0)


class CutProx:
    """The prox from the oracle, by cutting planes. The cuts are kept from one call to the next.

    The copy of f may leave the domain of h, so its feasibility cuts are kept here, apart from h.
    """

    check_every = 3
    relaxation = 1.0

    def __init__(self, task: Task, domain: Domain, best: Incumbent, tolerance: float) -> None:
        self.shares = np.ones(1)
        self.strain = 0.0
        self._task, self._best, self._tolerance = task, best, tolerance
        self._domain = domain
        self._feasibility_cuts = Halfspaces(np.empty((0, best.point.size)), np.empty(0))
        self._feasibility_duals: Vector = np.empty(0)
        self._value = -math.inf
        self._length = 0.0
        self._is_blocked = False

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        least_error = 0.1 * self._best.allowed_gap(self._tolerance)
        calls, self._is_blocked = 0, False
        while calls < _MOST_CALLS and not self._is_blocked:
            length = max(self._length, math.sqrt(step * least_error))
            x = self._model_prox(consensus, multipliers[0], step, length)
            self._length = float(np.linalg.norm(x - consensus))
            error = max(_ERROR_SHARE * self._length**2 / (2 * step), least_error)
            target = self._value + error + finite_part(self._task.term, x)
            answer = self._task.oracle(x, target, error)
            if answer.feasibility_cuts is not None:
                self._add_feasibility_cuts(excluding(self._task, answer.feasibility_cuts, x))
                continue
            calls += 1
            if not self._domain.is_in_range(answer, self._value, error):
                self._cut_off(x, error)
                continue
            self._best.add_cut(x, answer)
            if answer.value <= self._value + error:
                break
        self.strain = (_MOST_CALLS if self._is_blocked else calls) / _EASY_CALLS
        return (self._best.point if self._is_blocked else x)[None]

    def value(self, progress: float) -> float:
        return self._value

    def _cut_off(self, x: Vector, progress: float) -> None:
        """Add a cut from between the incumbent and x, where f is out of range."""
        best = self._best
        nearer = best.point + STEP_BACK * (x - best.point)
        probe = self._domain.ask_towards(nearer, best.point, best.value, math.inf, progress)
        if probe and probe.answer.value < math.inf:
            best.add_cut(probe.point, probe.answer)
            # If that cut does not raise the model at x, only a shorter step can help.
            self._is_blocked = bool(best.cuts.values(x).max() <= self._value + progress)

    def _add_feasibility_cuts(self, halfspaces: Halfspaces) -> None:
        self._feasibility_duals = np.append(
            self._feasibility_duals, np.zeros(halfspaces.offsets.size)
        )
        self._feasibility_cuts = Halfspaces(
            np.vstack([self._feasibility_cuts.normals, halfspaces.normals]),
            np.append(self._feasibility_cuts.offsets, halfspaces.offsets),
        )

    def _model_prox(self, centre: Vector, tilt: Vector, step: float, length: float) -> Vector:
        """Solve the QP in the span of its rows, in units of the expected `length` of the move."""
        cuts, halfspaces = self._best.cuts, self._feasibility_cuts
        values, slopes = cuts.values(centre), cuts.slopes + tilt
        length = length or step * float(np.abs(slopes).max()) or 1.0
        rows = np.vstack([slopes * (step / length), halfspaces.normals])
        limits = np.append(
            (values.max() - values) * (step / length**2),
            (halfspaces.offsets - halfspaces.normals @ centre) / length,
        )
        basis = None
        if rows.shape[0] < rows.shape[1]:
            basis, triangle = np.linalg.qr(rows.T)
            rows = triangle.T
        try:
            move, duals = self._solve(rows, limits)
        except NumericalError:
            self._task.count("qp_failures")
            move, duals = self._improve(rows, limits)
        cuts.weights, self._feasibility_duals = (
            cuts.on_simplex(duals[: len(cuts)]),
            duals[len(cuts) :],
        )
        x = centre + length * (move if basis is None else basis @ move)
        self._value = float(cuts.weights @ cuts.values(x))
        return x

    def _solve(self, rows: Matrix, limits: Vector) -> tuple[Vector, Vector]:
        cuts = self._best.cuts
        steepness = float(np.linalg.norm(rows[cuts.weights.argmax()]))
        duals = np.append(cuts.weights, self._feasibility_duals)
        program, guess = epigraph_program(rows, limits, len(cuts), steepness, duals)
        found = solve_qp(
            program,
            guess=guess,
            error=partial(_relative_gap, rows, limits, np.arange(limits.size) < len(cuts)),
            wanted=1e-2,
            tolerable=math.inf,
            on_fallback=partial(self._task.count, "qp_fallbacks"),
        )
        return found.point[:-1], np.maximum(found.row_duals, 0)

    def _improve(self, rows: Matrix, limits: Vector) -> tuple[Vector, Vector]:
        """Better weights for the cuts than the last ones, with the other multipliers fixed."""
        count = len(self._best.cuts)
        cuts, push = rows[:count], self._feasibility_duals @ rows[count:]
        weights = improved_weights(
            cuts @ cuts.T, limits[:count] + cuts @ push, self._best.cuts.weights
        )
        return -(weights @ cuts + push), np.append(weights, self._feasibility_duals)


class Hedging:
    """Progressive hedging. Scenario s has f_s(x) = c'x + V_s(x) on the first stage's region."""

    check_every = 1
    relaxation = 1.5
    strain = 0.0

    def __init__(self, task: Task, model: TwoStageModel) -> None:
        model, natural_units = equilibrated(model)
        total = float(model.probabilities.sum())
        self.shares: Vector = model.probabilities / total
        self._task, self._model, self._total = task, model, total
        self._units: Vector = getattr(task, "units", 1.0) / natural_units
        self._programs: list[_ScenarioQp] = []
        self._accuracy = _LOOSEST

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        copies = np.empty_like(multipliers)
        for number, tilt in enumerate(multipliers - consensus / step):
            if number == len(self._programs):
                self._programs.append(
                    _ScenarioQp(self._model, number, self._total, step, self._units)
                )
            copies[number] = self._programs[number].solve(tilt, step, self._accuracy)
            self._task.charge(1)
        residual = math.sqrt(self.shares @ ((copies - consensus) ** 2).sum(axis=1))
        size = math.sqrt(self.shares @ (copies**2).sum(axis=1)) or 1.0
        self._accuracy = max(min(self._accuracy, _ACCURACY_SHARE * residual / size), _TIGHTEST)
        return copies

    def value(self, progress: float) -> float:
        return self._model.offset + float(self.shares @ [qp.value() for qp in self._programs])


def _relative_gap(rows: Matrix, limits: Vector, is_cut: Mask, solution: QpSolution) -> float:
    """The QP's duality gap relative to |d|², or a multiple of a feasibility cut's violation."""
    move, duals = solution.point[:-1], np.maximum(solution.row_duals, 0)
    if not 0.5 < duals[is_cut].sum() < 2:
        return math.inf
    duals /= duals[is_cut].sum()
    excess = rows @ move - limits
    excess[is_cut] -= excess[is_cut].max()
    residual, size = move + duals @ rows, max(1.0, float(move @ move))
    return float(max((residual @ residual - duals @ excess) / size, 1e4 * excess.max() / size**0.5))


class _ScenarioQp:
    """One scenario's LP in both stages' variables, plus linear and proximal terms in the first.

    `weight` scales the second stage's cost, for probabilities that do not add up to one. The
    first stage is measured in `units`.
    """

    def __init__(
        self, model: TwoStageModel, number: int, weight: float, step: float, units: Vector
    ) -> None:
        first, (second, technology) = model.first, scenario(model, number)
        self._size, self._step = first.cost.size, step
        self._cost = np.append(first.cost * units, weight * second.cost)
        blocks: list[list[SparseMatrix | None]] = [
            [first.matrix, None],
            [technology, second.matrix],
        ]
        stages = sparse.block_array(blocks) @ sparse.diags_array(
            np.append(units, np.ones(second.cost.size))
        )
        self._rows = sparse.csc_matrix(sparse.vstack([stages, sparse.eye_array(self._cost.size)]))
        self._lower = np.concatenate(
            [first.row_lower, second.row_lower, first.lower / units, second.lower]
        )
        self._upper = np.concatenate(
            [first.row_upper, second.row_upper, first.upper / units, second.upper]
        )
        curvature = np.append(np.full(self._size, 1 / step), np.zeros(second.cost.size))
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            sparse.diags(curvature, format="csc"),
            self._cost,
            self._rows,
            self._lower,
            self._upper,
            # By default OSQP's own penalty may adapt by wall time, and runs would differ.
            adaptive_rho_interval=100,
            # An unfinished solve goes on in the next round, from where it stopped.
            max_iter=1000,
            eps_abs=1e-12,
            # The oracle has found a point with a finite f, so the QP has a solution.
            eps_prim_inf=1e-30,
            eps_dual_inf=1e-30,
            verbose=False,
        )

    def solve(self, tilt: Vector, step: float, accuracy: float) -> Vector:
        cost = self._cost.copy()
        cost[: self._size] += tilt
        if step != self._step:
            self._solver.update(Px=np.full(self._size, 1 / step))
        self._solver.update(q=cost)
        self._solver.update_settings(eps_rel=accuracy)
        result = self._solver.solve(raise_error=False)
        if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            raise NumericalError(f"OSQP ended a scenario's QP with: {result.info.status}")
        self._step, self._tilted_cost = step, cost
        self._point: Vector = result.x
        self._duals: Vector = result.y
        return np.asarray(self._point[: self._size])

    def value(self) -> float:
        """The LP's Lagrangian at the last answer, less what its dual residual may hide."""
        point, duals = self._point, self._duals
        residual = self._tilted_cost + duals @ self._rows
        residual[: self._size] += point[: self._size] / self._step
        sides = np.where(duals > 0, self._upper, self._lower)
        slack = np.where(np.isfinite(sides), sides - self._rows @ point, 0)
        return float(self._cost @ point - duals @ slack - np.abs(residual) @ np.abs(point))

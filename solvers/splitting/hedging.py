"""Progressive hedging: the prox of a two-stage LP, scenario by scenario."""

import math

import numpy as np
import osqp
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.stochastic.model import TwoStageModel, scenario
from problems.stochastic.scaling import equilibrated
from solvers.interface import Task

LOOSEST, TIGHTEST = 1e-3, 1e-10
# A QP's relative accuracy is this share of ADMM's relative residual.
ACCURACY_SHARE = 1e-2


class Hedging:
    """f_s(x) = c'x + V_s(x) on the first stage's polyhedron, with one OSQP model for each s."""

    check_every = 1
    relaxation = 1.5
    strain = 0.0

    def __init__(self, task: Task, model: TwoStageModel) -> None:
        model, natural_units = equilibrated(model)
        total = float(model.probabilities.sum())
        self.shares: Vector = model.probabilities / total
        self._task, self._model, self._total = task, model, total
        self._units: Vector = getattr(task, "units", 1.0) / natural_units
        self._programs: list[ScenarioQp] = []
        self._accuracy = LOOSEST

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        copies = np.empty_like(multipliers)
        for number, tilt in enumerate(multipliers - consensus / step):
            if number == len(self._programs):
                self._programs.append(
                    ScenarioQp(self._model, number, self._total, step, self._units)
                )
            copies[number] = self._programs[number].solve(tilt, step, self._accuracy)
            self._task.charge(1)
        residual = math.sqrt(self.shares @ ((copies - consensus) ** 2).sum(axis=1))
        size = math.sqrt(self.shares @ (copies**2).sum(axis=1)) or 1.0
        self._accuracy = max(min(self._accuracy, ACCURACY_SHARE * residual / size), TIGHTEST)
        return copies

    def value(self, progress: float) -> float:
        return self._model.offset + float(self.shares @ [qp.value() for qp in self._programs])


class ScenarioQp:
    """One scenario's LP in both stages' variables, plus a tilt and a proximal term in the first.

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

"""One scenario's MIP on HiGHS, at given prices of the first stage."""

import math
from contextlib import suppress
from typing import NamedTuple

import highspy
import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.numerics import highs
from problems.smps_dual.model import MixedModel
from problems.smps_dual.rays import cheapest_ray
from problems.whole.units import cost_unit

_STATUS = highspy.HighsModelStatus
_OPTIONS = {
    "mip_rel_gap": 0.0,
    # The default, 1e-6, would show in the optimum's sixth digit.
    "mip_feasibility_tolerance": 1e-8,
    # With a good start from the pool, these cost more than they find.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
_ROW_TOLERANCE = 1e-6
_LARGEST_COST = 1e12


class Solved(NamedTuple):
    """A feasible x and y, the cost of y, and how far the least total cost may lie below theirs."""

    point: Vector
    recourse: float
    gap: float


class Ray(NamedTuple):
    """The MIP is bounded only where prices @ direction + recourse >= 0."""

    direction: Vector
    recourse: float


class Subproblem:
    """Each solve has a HiGHS object of its own, so no answer depends on which thread gave it."""

    def __init__(self, model: MixedModel, number: int) -> None:
        self._stage, self._integer = model.both_stages(number), model.integer
        self._width, self._units = model.shape[1], model.units.columns
        self._unit = cost_unit(self._stage.cost)
        self._name = f"scenario {number + 1}"
        self._basis: highs.Basis = None

    def solve(
        self, prices: Vector, start: Vector | None, gap: float = 0.0, enough: float = -math.inf
    ) -> Solved | Ray:
        """Stop within `gap` of the least cost, or at a cost below `enough`."""
        width, units = self._width, self._units
        cost = np.concatenate([prices * units[:width], self._stage.cost[width:]])
        start = None if start is None else start / units
        unit = max(self._unit, np.abs(cost).max() / _LARGEST_COST)
        program = self._program(cost / unit, start, gap / unit, enough / unit)
        # The status may stay 'infeasible or unbounded', which `_ray` settles.
        with suppress(NumericalError):
            highs.run(program)
        status = program.getModelStatus()
        if status not in (_STATUS.kOptimal, _STATUS.kObjectiveTarget):
            return self._ray(cost, program)
        point = self._checked(np.array(program.getSolution().col_value))
        proven = 0.0
        if self._integer.any():
            proven = max(0.0, float(cost @ point) - unit * program.getInfo().mip_dual_bound)
        else:
            self._basis = program.getBasis()
        if status == _STATUS.kOptimal:
            # What is beyond the wanted gap is HiGHS's tolerance, as in any LP.
            proven = min(proven, gap)
        return Solved(point * units, float(cost[width:] @ point[width:]), proven)

    def least(self, prices: Vector) -> float:
        """A lower bound of prices @ x, whatever y costs."""
        cost = np.zeros(self._units.size)
        cost[: self._width] = prices * self._units[: self._width]
        unit = np.abs(cost).max() or 1.0
        if cost @ cheapest_ray(self._stage, cost) < 0:
            return -math.inf
        program = self._program(cost / unit, None, 0.0, -math.inf)
        found = highs.run(program) == "optimal"
        return float(unit * program.getObjectiveValue()) if found else -math.inf

    def _program(
        self, cost: Vector, start: Vector | None, gap: float, enough: float
    ) -> highs.Highs:
        stage, columns = self._stage, np.arange(cost.size)
        program = highs.linear_program(
            cost, stage.matrix, stage.row_lower, stage.row_upper, stage.lower, stage.upper
        )
        if self._integer.any():
            highs.set_options(program, **_OPTIONS, mip_abs_gap=gap, objective_target=enough)
            kinds = self._integer.astype(np.uint8)
            highs.check(program.changeColsIntegrality(cost.size, columns, kinds), "take integers")
            if start is not None:
                highs.check(program.setSolution(cost.size, columns, start), "take a start")
        elif self._basis is not None and self._basis.valid:
            highs.check(program.setBasis(self._basis), "take a basis")
        return program

    def _checked(self, point: Vector) -> Vector:
        """Beside a big M, a nearly whole number can buy what the whole one does not."""
        stage = self._stage
        point = np.where(self._integer, np.round(point), point)
        rows = stage.matrix @ point
        sizes = np.maximum(1.0, abs(stage.matrix) @ np.abs(point))
        breaches = np.maximum(stage.row_lower - rows, rows - stage.row_upper) / sizes
        if breaches.max(initial=0.0) > _ROW_TOLERANCE:
            raise NumericalError(
                f"HiGHS's solution of {self._name} breaks row {breaches.argmax() + 1} once its "
                "integers are rounded; if that row has a big M, make it smaller"
            )
        return point

    def _ray(self, cost: Vector, program: highs.Highs) -> Ray:
        """For a MIP, HiGHS does not always tell an infeasible one from an unbounded one."""
        status = program.modelStatusToString(program.getModelStatus())
        if highs.run(self._program(0 * cost, None, 0.0, -math.inf)) == "infeasible":
            raise InfeasibleError(f"the model is infeasible: {self._name} has no solution")
        ray = cheapest_ray(self._stage, cost)
        if not cost @ ray < 0:
            raise NumericalError(f"HiGHS ended {self._name} with: {status}")
        width = self._width
        return Ray((ray * self._units)[:width], float(cost[width:] @ ray[width:]))

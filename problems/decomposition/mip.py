"""One MIP or LP on HiGHS, solved again and again at other costs."""

import math
from contextlib import suppress
from typing import NamedTuple

import highspy
import numpy as np

from problems.core.arrays import Mask, Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.decomposition.rays import cheapest_ray
from problems.numerics import highs
from problems.whole.program import Program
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
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
}
_ROW_TOLERANCE, _WHOLE = 1e-6, 1e-11
_LARGEST_COST, _LARGEST_FINE_COST, _MILD_REACH = 1e12, 1e8, 1e3
# After so many misses in a row, the LP relaxation is tried only once in so many solves.
_PATIENCE, _RETRY = 3, 8


class Solved(NamedTuple):
    """A feasible point, and how far the least cost may lie below its cost."""

    point: Vector
    gap: float


class Ray(NamedTuple):
    """The MIP is bounded only where cost @ direction >= 0."""

    direction: Vector


class Mip:
    """Its HiGHS objects are its own, so no answer depends on which thread gave it."""

    def __init__(self, program: Program, integer: Mask, name: str) -> None:
        self.program, self.name, self._integer = program, name, integer
        self._columns = program.matrix.tocsc()
        self._unit = cost_unit(program.cost) if program.cost.any() else None
        sizes = np.abs(np.r_[program.matrix.data, program.lower, program.upper])
        self._reach = float(sizes[sizes < np.inf].max(initial=_MILD_REACH))
        self._basis: highs.Basis = None
        self._lp: highs.Highs = None
        self._misses = 0

    def solve(
        self, cost: Vector, start: Vector | None = None, gap: float = 0.0, enough: float = -math.inf
    ) -> Solved | Ray:
        """Stop within `gap` of the least cost, or at a cost below `enough`."""
        own = self.program
        if not own.row_lower.size and np.isfinite([own.lower, own.upper]).all():
            ends = np.where(cost < 0, own.upper, own.lower)
            if not (ends[self._integer] % 1).any():
                return Solved(ends, 0.0)
        unit, found = self._cost_unit(cost), None
        if not self._integer.any() or self._misses < _PATIENCE or self._misses % _RETRY == 0:
            found = self._by_relaxation(cost / unit, start, gap / unit)
        self._misses = 0 if found else self._misses + 1
        answer = found or self._by_branching(cost / unit, start, gap / unit, enough / unit)
        return answer if isinstance(answer, Ray) else Solved(answer.point, unit * answer.gap)

    def shrink(self) -> None:
        """Keep only the basis of the LP, which takes far less memory than its HiGHS object."""
        if self._lp is not None:
            self._basis, self._lp = self._lp.getBasis(), None

    def require_feasible(self, nodes: int = 100) -> None:
        """Raise InfeasibleError if a search of so many nodes shows that there is no solution."""
        if not self.program.row_lower.size:
            return
        if _status(self._mixed(0 * self.program.cost, mip_max_nodes=nodes)) == _STATUS.kInfeasible:
            raise InfeasibleError(f"the model is infeasible: {self.name} has no solution")

    def _cost_unit(self, cost: Vector) -> float:
        # The block's own costs may be absent, or be only penalties that dwarf its prices.
        unit, largest = self._unit or cost_unit(cost), float(np.abs(cost).max())
        if unit > 1:
            unit = min(unit, max(1.0, cost_unit(cost)))
        # HiGHS overlooks a tiny reduced cost, which a column beside a big M makes a large one.
        unit = min(unit, max(unit * _MILD_REACH / self._reach, largest / _LARGEST_FINE_COST))
        return max(unit, largest / _LARGEST_COST) or 1.0

    def _by_relaxation(self, cost: Vector, start: Vector | None, gap: float) -> Solved | None:
        """A warm LP takes a small part of a MIP's time, and often settles it."""
        if (lp := self._lp) is None:
            lp = self._linear(cost)
            if self._basis is not None and self._basis.valid:
                highs.check(lp.setBasis(self._basis), "take a basis")
        else:
            highs.check(lp.changeColsCost(cost.size, np.arange(cost.size), cost), "change costs")
        self._lp = None
        if _status(lp) != _STATUS.kOptimal:
            return None
        self._lp, point = lp, np.array(lp.getSolution().col_value)
        whole = np.where(self._integer, np.round(point), point)
        if np.abs(whole - point).max() <= _WHOLE and self._broken_row(whole) is None:
            return Solved(whole, 0.0)
        if start is not None and (excess := float(cost @ start - cost @ point)) <= gap:
            return Solved(start, max(excess, 0.0))
        return None

    def _by_branching(
        self, cost: Vector, start: Vector | None, gap: float, enough: float
    ) -> Solved | Ray:
        mip = self._mixed(cost, mip_abs_gap=gap, objective_target=enough)
        if start is not None and self._integer.any():
            highs.check(mip.setSolution(cost.size, np.arange(cost.size), start), "take a start")
        if (status := _status(mip)) not in (_STATUS.kOptimal, _STATUS.kObjectiveTarget):
            return self._ray(cost, mip.modelStatusToString(status))
        point = np.array(mip.getSolution().col_value)
        point = np.where(self._integer, np.round(point), point)
        if (row := self._broken_row(point)) is not None:
            raise NumericalError(
                f"HiGHS's solution of {self.name} breaks row {row + 1} once its integers are "
                "rounded; if that row has a big M, make it smaller"
            )
        proven = float(cost @ point) - mip.getInfo().mip_dual_bound if self._integer.any() else 0.0
        if status == _STATUS.kOptimal:
            # What is beyond the wanted gap is HiGHS's tolerance, as in any LP.
            return Solved(point, min(max(proven, 0.0), gap))
        if not cost @ point < enough:
            # Rounding the integers undid what it stopped for.
            return self._by_branching(cost, point, gap, -math.inf)
        return Solved(point, max(proven, 0.0))

    def _linear(self, cost: Vector) -> highs.Highs:
        own = self.program
        sides = own.row_lower, own.row_upper, own.lower, own.upper
        return highs.linear_program(cost, self._columns, *sides)

    def _mixed(self, cost: Vector, **options: float) -> highs.Highs:
        mip, kinds = self._linear(cost), self._integer.astype(np.uint8)
        highs.set_options(mip, **_OPTIONS, **options)
        status = mip.changeColsIntegrality(cost.size, np.arange(cost.size), kinds)
        highs.check(status, "take integers")
        return mip

    def _broken_row(self, point: Vector) -> int | None:
        """Beside a big M, a nearly whole number can buy what the whole one does not."""
        own = self.program
        rows = own.matrix @ point
        breaches = np.maximum(own.row_lower - rows, rows - own.row_upper)
        if breaches.max(initial=0.0) <= _ROW_TOLERANCE:
            return None
        breaches /= np.maximum(1.0, abs(own.matrix) @ np.abs(point))
        return int(breaches.argmax()) if breaches.max() > _ROW_TOLERANCE else None

    def _ray(self, cost: Vector, status: str) -> Ray:
        """For a MIP, HiGHS does not always tell an infeasible one from an unbounded one."""
        self.require_feasible(highspy.kHighsIInf)
        ray = cheapest_ray(self.program, cost)
        if not cost @ ray < 0:
            raise NumericalError(f"HiGHS ended {self.name} with: {status}")
        return Ray(ray)


def _status(program: highs.Highs) -> object:
    # The status may stay 'infeasible or unbounded', which `_ray` settles.
    with suppress(NumericalError):
        highs.run(program)
    return program.getModelStatus()

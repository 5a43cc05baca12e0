"""Subproblems that are MIPs or LPs whose costs depend on the multipliers, and their bounds."""

import math
import time
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import highspy
import numpy as np

from problems.core.arrays import Mask, SparseMatrix, Vector
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError
from problems.core.oracle import Halfspaces
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.decomposition.subproblems import Batch, Cuts, Subproblems
from problems.numerics import highs
from problems.whole.program import Program, cost_unit

_PROPAGATION_PASSES = 8
_STATUS = highspy.HighsModelStatus
_OPTIONS = {
    "mip_rel_gap": 0.0,
    # The default, 1e-6, would show in the optimum's sixth digit.
    "mip_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    # With a good start from the pool, these cost more than they find.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
}
_ROW_TOLERANCE, _INTEGRALITY_TOLERANCE = 1e-6, 1e-11
# HiGHS has one tolerance for rows and for integrality. Beside a big M, it needs this one.
_FINE_TOLERANCE = 1e-8
# A tolerance lets an integer pass its limit by at most this much, however large the limit is.
_MOST_INTEGER_SLACK = 1e-3
_LARGEST_COST, _LARGEST_FINE_COST, _MILD_ENTRY = 1e12, 1e8, 1e3
# If the LP relaxation fails to settle the MIP this often in a row, it is tried only periodically.
_MOST_MISSES, _RETRY_PERIOD = 3, 8
# The limits on the number of cuts that the pool keeps for a block.
_MOST_KEPT, _FEWEST_KEPT = 64, 2
# This many blocks keep a HiGHS object between solves.
_MOST_WARM = 500


class Solved(NamedTuple):
    """A feasible point, and how far the least cost may lie below its cost."""

    point: Vector
    gap: float


class Ray(NamedTuple):
    """The MIP is bounded only where cost @ direction >= 0."""

    direction: Vector


class Mip:
    """One subproblem. It has its own HiGHS objects, so no answer depends on the thread."""

    def __init__(
        self, program: Program, integer: Mask, name: str, row_names: Sequence[str] = ()
    ) -> None:
        self.program, self.name, self._integer = program, name, integer
        self._row_names, self._options = row_names, _OPTIONS
        self._columns = program.matrix.tocsc()
        self._unit = cost_unit(program.cost) if program.cost.any() else None
        sizes = np.abs(np.r_[program.matrix.data, program.lower, program.upper])
        self._largest_entry = float(sizes[sizes < np.inf].max(initial=_MILD_ENTRY))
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
        if (
            not self._integer.any()
            or self._misses < _MOST_MISSES
            or self._misses % _RETRY_PERIOD == 0
        ):
            found = self._by_relaxation(cost / unit, start, gap / unit)
        self._misses = 0 if found else self._misses + 1
        answer = found or self._by_branching(cost / unit, start, gap / unit, enough / unit)
        return answer if isinstance(answer, Ray) else Solved(answer.point, unit * answer.gap)

    def shrink(self) -> None:
        """Keep only the basis of the LP, which takes far less memory than its HiGHS object."""
        if self._lp is not None:
            self._basis, self._lp = self._lp.getBasis(), None

    def require_feasible(self, nodes: int = 100) -> None:
        """Raise InfeasibleError if a search of this many nodes shows that there is no solution."""
        if not self.program.row_lower.size:
            return
        if _status(self._mixed(0 * self.program.cost, mip_max_nodes=nodes)) == _STATUS.kInfeasible:
            raise InfeasibleError(f"the model is infeasible: {self.name} has no solution")

    def _cost_unit(self, cost: Vector) -> float:
        # The block's own costs may be absent, or be only penalties that dwarf its prices.
        unit, largest = self._unit or cost_unit(cost), float(np.abs(cost).max())
        if unit > 1:
            unit = min(unit, max(1.0, cost_unit(cost)))
        # HiGHS overlooks a tiny reduced cost, although a big M can make its effect large.
        unit = min(
            unit, max(unit * _MILD_ENTRY / self._largest_entry, largest / _LARGEST_FINE_COST)
        )
        return max(unit, largest / _LARGEST_COST) or 1.0

    def _by_relaxation(self, cost: Vector, start: Vector | None, gap: float) -> Solved | None:
        """A warm LP takes a small part of a MIP's time, and often settles it."""
        if (lp := self._lp) is None:
            lp = highs.linear_program(cost, self._columns, *self.program.bounds)
            if self._basis is not None and self._basis.valid:
                highs.check(lp.setBasis(self._basis), "take a basis")
        else:
            highs.check(lp.changeColsCost(cost.size, np.arange(cost.size), cost), "change costs")
        self._lp = None
        if _status(lp) != _STATUS.kOptimal:
            return None
        self._lp, point = lp, np.array(lp.getSolution().col_value)
        whole = np.where(self._integer, np.round(point), point)
        if (
            np.abs(whole - point).max() <= _INTEGRALITY_TOLERANCE
            and self._violated_row(whole) is None
        ):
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
        if (row := self._violated_row(point)) is not None:
            if self._options is _OPTIONS:
                self._options = _OPTIONS | {"mip_feasibility_tolerance": _FINE_TOLERANCE}
                return self._by_branching(cost, start, gap, enough)
            broken = f"the row {self._row_names[row]}" if self._row_names else "a row"
            raise NumericalError(
                f"HiGHS's solution of {self.name} breaks {broken} once its integers are "
                "rounded; if that row has a big M, make it smaller"
            )
        proven = float(cost @ point) - mip.getInfo().mip_dual_bound if self._integer.any() else 0.0
        if status == _STATUS.kOptimal:
            # Any excess over the requested gap is due to HiGHS's tolerances, as in any LP.
            return Solved(point, min(max(proven, 0.0), gap))
        if not cost @ point < enough:
            # After rounding the integers, the cost is not below the target at which HiGHS stopped.
            return self._by_branching(cost, point, gap, -math.inf)
        return Solved(point, max(proven, 0.0))

    @cached_property
    def _tolerant_sides(self) -> tuple[Vector, Vector]:
        """The rows' sides, widened by the relative tolerance where all columns are integer.

        Three batches of 0.66666667 hours then fit into two hours, and so do 3,000 into 2,000.
        """
        own, entries = self.program, self.program.matrix.tocoo()
        sides, count = np.array([own.row_lower, own.row_upper]), own.row_lower.size
        is_rounded = np.bincount(entries.row, entries.data % 1 != 0, count) > 0
        is_rounded &= np.bincount(entries.row, ~self._integer[entries.col], count) == 0
        least = np.where(is_rounded, np.inf, 0.0)
        np.minimum.at(least, entries.row, np.abs(entries.data))
        below, above = integer_slack(sides, least)
        return own.row_lower - below, own.row_upper + above

    def _mixed(self, cost: Vector, **options: float) -> highs.Highs:
        bounds, kinds = (self.program.lower, self.program.upper), self._integer.astype(np.uint8)
        mip = highs.linear_program(cost, self._columns, *self._tolerant_sides, *bounds)
        highs.set_options(mip, **self._options, **options)
        status = mip.changeColsIntegrality(cost.size, np.arange(cost.size), kinds)
        highs.check(status, "take integers")
        return mip

    def _violated_row(self, point: Vector) -> int | None:
        """The most violated row, if any. Rounding an integer can violate a row with a big M."""
        own = self.program
        rows = own.matrix @ point
        violations = np.maximum(own.row_lower - rows, rows - own.row_upper)
        if violations.max(initial=0.0) <= _ROW_TOLERANCE:
            return None
        violations /= np.maximum(1.0, abs(own.matrix) @ np.abs(point))
        return int(violations.argmax()) if violations.max() > _ROW_TOLERANCE else None

    def _ray(self, cost: Vector, status: str) -> Ray:
        """For a MIP, HiGHS does not always tell an infeasible one from an unbounded one."""
        self.require_feasible(highspy.kHighsIInf)
        ray = _cheapest_ray(self.program, cost)
        if not cost @ ray < 0:
            raise NumericalError(f"HiGHS ended {self.name} with: {status}")
        return Ray(ray)


class Block(NamedTuple):
    """f_i(x) = -weight × min (cost + prices @ x) @ y over the MIP's solutions y.

    Where the sum has a `support`, x stands for the block's own entries.
    """

    mip: Mip
    prices: SparseMatrix
    weight: float = 1.0


class MipSum(Subproblems):
    """Any solution of a MIP gives a valid cut, and its gap bounds the cut's error."""

    one_by_one = True
    pool_entries = 2**24

    def __init__(self, count: int, linear: Vector, columns: int) -> None:
        """`columns` counts those of all MIPs together."""
        self.count, self.linear = count, linear
        self.pool_depth = max(_FEWEST_KEPT, min(_MOST_KEPT, self.pool_entries // max(columns, 1)))
        self._block = cache(self.block)

    @abstractmethod
    def block(self, number: int) -> Block:
        """Build a block. This is called once for each, when it is first solved."""

    def unbounded_part(self, number: int) -> str:
        """The name to report if a block is unbounded at all multipliers."""
        return self._block(number).mip.name

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        size, width = batch.firsts.size, self._own(x, 0).size
        values, slopes, errors = np.zeros(size), np.zeros((size, width)), np.zeros(size)
        solutions: list[Vector | None] = [None] * size
        feasibility_cuts = []
        for row, (first, end) in enumerate(zip(batch.firsts, batch.ends, strict=True)):
            alone = end - first == 1
            for number in range(first, end):
                if time.monotonic() > self.deadline:
                    raise TimeoutError
                mip, prices, weight = self._block(number)
                cost = mip.program.cost + prices @ self._own(x, number)
                start, enough = (batch.starts[row], batch.enough[row]) if alone else (None, np.inf)
                found = mip.solve(cost, start, batch.gap / (end - first) / weight, -enough / weight)
                if number >= _MOST_WARM:
                    mip.shrink()
                if isinstance(found, Ray):
                    values[row] = math.inf
                    feasibility_cuts.append(self._feasibility_cut(number, found))
                    continue
                values[row] -= weight * (cost @ found.point)
                slopes[row] -= weight * (found.point @ prices)
                errors[row] += weight * found.gap
                solutions[row] = found.point
        return Cuts(values, slopes, errors, solutions, feasibility_cuts)

    def batch_size(self, blocks: int, threads: int) -> int:
        return max(threads, math.ceil(blocks / 50))

    def growth(self, direction: Vector) -> float:
        total = float(self.linear @ direction)
        for number in range(self.count):
            mip, prices, weight = self._block(number)
            cost = np.asarray(prices @ self._own(direction, number))
            if cost @ _cheapest_ray(mip.program, cost) < 0:
                return math.inf
            found = mip.solve(cost)
            total -= weight * float(cost @ found.point) if isinstance(found, Solved) else -math.inf
        return total

    def _own(self, x: Vector, number: int) -> Vector:
        return x if self.support is None else x[self.support[number]]

    def _feasibility_cut(self, number: int, ray: Ray) -> Halfspaces:
        """The multipliers at which the ray does not lower the cost."""
        mip, prices, _ = self._block(number)
        normal = -np.asarray(ray.direction @ prices)
        if (np.abs(normal) <= 1e-9 * abs(prices).sum(axis=0)).all():
            raise UnboundedError(f"the model is unbounded: so is {self.unbounded_part(number)}")
        if self.support is not None:
            normal = np.bincount(self.support[number], normal, self.linear.size)
        length = np.linalg.norm(normal)
        offset = mip.program.cost @ ray.direction
        return Halfspaces(normal[None] / length, np.array([offset / length]))


def integer_slack(limits: Vector, coefficients: Vector | float = 1.0) -> Vector:
    """How far a sum of integers with at least these coefficients may pass these limits."""
    slack = FEASIBILITY_TOLERANCE * np.maximum(np.abs(limits), coefficients)
    return np.asarray(np.minimum(slack, _MOST_INTEGER_SLACK * coefficients))


def implied_bounds(stage: Program, wanted: Mask | bool = True) -> tuple[Vector, Vector]:
    """The columns' bounds, with each `wanted` infinite one tightened to what the rows allow."""
    lower, upper = stage.lower.copy(), stage.upper.copy()
    program = highs.linear_program(
        0 * stage.cost, stage.matrix, stage.row_lower, stage.row_upper, lower, upper, presolve="off"
    )
    for bounds, sign in ((lower, 1.0), (upper, -1.0)):
        for column in np.flatnonzero(np.isinf(bounds) & wanted):
            highs.check(program.changeColCost(column, sign), "change a cost")
            # HiGHS may fail to prove that an LP is unbounded, and an infinite bound is valid.
            if _status(program) == _STATUS.kOptimal:
                bounds[column] = sign * program.getObjectiveValue()
            highs.check(program.changeColCost(column, 0.0), "change a cost")
    return lower, upper


def propagated_bounds(stage: Program) -> tuple[Vector, Vector]:
    """As `implied_bounds`, but looser and far quicker: each row is taken by itself."""
    lower, upper, entries = stage.lower.copy(), stage.upper.copy(), stage.matrix.tocoo()
    # Both sides of each row, as entries @ y <= limit.
    rows = np.append(entries.row, entries.row + stage.row_upper.size)
    columns, data = np.tile(entries.col, 2), np.append(entries.data, -entries.data)
    limits = np.append(stage.row_upper, -stage.row_lower)[rows]
    for _ in range(_PROPAGATION_PASSES):
        least = data * np.where(data > 0, lower[columns], upper[columns])
        is_open = np.isinf(least)
        least[is_open] = 0.0
        others = np.bincount(rows, least)[rows] - least
        rounding = 1e-12 * np.bincount(rows, np.abs(least))[rows]
        ends = (limits - others + rounding) / data
        usable = np.isfinite(ends) & (np.bincount(rows, is_open)[rows] == is_open)
        above = usable & (data > 0) & np.isinf(upper[columns])
        below = usable & (data < 0) & np.isinf(lower[columns])
        if not (above.any() or below.any()):
            break
        np.minimum.at(upper, columns[above], ends[above])
        np.maximum.at(lower, columns[below], ends[below])
    return lower, upper


def _cheapest_ray(stage: Program, cost: Vector) -> Vector:
    """The cheapest ray with entries in [-1, 1]. A feasible MIP has the rays of its relaxation."""

    def limit(bounds: Vector, free: float) -> Vector:
        return np.where(np.isfinite(bounds), 0.0, free)

    program = highs.linear_program(
        cost / (np.abs(cost).max() or 1.0),
        stage.matrix,
        limit(stage.row_lower, -np.inf),
        limit(stage.row_upper, np.inf),
        limit(stage.lower, -1.0),
        limit(stage.upper, 1.0),
        dual_feasibility_tolerance=1e-10,
    )
    highs.solve(program)
    return np.array(program.getSolution().col_value)


def _status(program: highs.Highs) -> object:
    # The status may stay 'infeasible or unbounded', which `_ray` settles.
    with suppress(NumericalError):
        highs.run(program)
    return program.getModelStatus()

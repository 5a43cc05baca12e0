"""The least value of the cuts' maximum on a polyhedron: a warm LP, and a bound from its duals."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.term import TermFormula
from problems.numerics import highs
from solvers.apl_subproblems.lower_bound import ROUNDING, LowerBound
from solvers.common.cuts import Bundle


class LpSolution(NamedTuple):
    """A step from the centre, and the multipliers of the polyhedron's rows and of the cuts."""

    move: Vector
    row_duals: Vector
    weights: Vector


class CuttingPlaneLp:
    """min r with r >= every cut, in one HiGHS object that keeps its basis as cuts come and go.

    HiGHS's tolerances are absolute, so the LP is written around the incumbent and in units of the
    gap. Both change only its right-hand sides. Slopes are divided by `slope_scale`.
    """

    def __init__(self, polyhedron: TermFormula, slope_scale: float) -> None:
        self.slope_scale = slope_scale
        self._polyhedron = polyhedron
        self._held: list[bytes] = []
        count, size = polyhedron.rows.shape
        self._highs = highs.linear_program(
            np.append(np.zeros(size), 1.0),
            sparse.csr_array(sparse.hstack([polyhedron.rows, sparse.csr_array((count, 1))])),
            polyhedron.row_lower,
            polyhedron.row_upper,
            np.append(polyhedron.lower, -np.inf),
            np.append(polyhedron.upper, np.inf),
            presolve="off",
            dual_feasibility_tolerance=1e-10,
            small_matrix_value=1e-12,
        )

    def solve(
        self, cuts: Bundle, centre: Vector, moves: TermFormula, gap: float
    ) -> LpSolution | None:
        """The best step from `centre`, or None if HiGHS ends without multipliers.

        `moves` is the polyhedron of steps, with finite bounds.
        """
        order = self._synchronize(cuts.slopes)
        values = cuts.values(centre)[order]
        unit = 100 * gap / self.slope_scale
        divisors = self._divisors(cuts.slopes[order])
        slack = (values.max() - values) / divisors
        lower = np.append(moves.row_lower, np.full(slack.size, -np.inf)) / unit
        upper = np.append(moves.row_upper, slack) / unit
        rows, columns = (np.arange(n, dtype=np.int32) for n in (lower.size, centre.size))
        highs.check(self._highs.changeRowsBounds(rows.size, rows, lower, upper), "move rows")
        status = self._highs.changeColsBounds(
            columns.size, columns, moves.lower / unit, moves.upper / unit
        )
        highs.check(status, "move bounds")
        if highs.run(self._highs) != "optimal":
            self._highs.clearSolver()
            highs.run(self._highs)
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            return None
        row_duals, weights = np.split(-np.array(solution.row_dual), [moves.row_lower.size])
        move = unit * np.array(solution.col_value)[:-1]
        return LpSolution(move, row_duals, (weights / divisors)[np.argsort(order)])

    def _divisors(self, slopes: Matrix) -> Vector:
        """A cut from a far steeper place is scaled down, to coefficients that HiGHS accepts."""
        return np.asarray(np.maximum(self.slope_scale, 1e-3 * np.abs(slopes).max(axis=-1)))

    def _synchronize(self, slopes: Matrix) -> list[int]:
        """Give each slope a row and drop the other rows. Returns the slope of each row."""
        keys = [slope.tobytes() for slope in slopes]
        unplaced = defaultdict(list)
        for number, key in enumerate(keys):
            unplaced[key].append(number)
        order, gone = [], []
        for place, key in enumerate(self._held, start=self._polyhedron.row_lower.size):
            if unplaced[key]:
                order.append(unplaced[key].pop(0))
            else:
                gone.append(place)
        highs.check(self._highs.deleteRows(len(gone), np.array(gone, np.int32)), "drop cuts")
        columns = np.arange(slopes.shape[1] + 1, dtype=np.int32)
        for number in sorted(set(range(len(keys))) - set(order)):
            row = np.append(slopes[number], -self.slope_scale) / self._divisors(slopes[number])
            highs.check(self._highs.addRow(-np.inf, 0.0, row.size, columns, row), "add a cut")
            order.append(number)
        self._held = [keys[number] for number in order]
        return order


def offer_dual_bound(
    bound: LowerBound,
    solution: LpSolution,
    cuts: Bundle,
    centre: Vector,
    polyhedron: TermFormula,
    box: tuple[Vector, Vector],
) -> None:
    """Weak duality, which holds for any multipliers, however loosely the LP was solved.

    The bound is proven unless it leans on a side of `box` that the polyhedron does not have.
    """
    row_duals, weights = solution.row_duals, np.maximum(solution.weights, 0)
    total = weights.sum()
    if not 0 < total < math.inf:
        return
    sides = np.where(row_duals > 0, polyhedron.row_upper, polyhedron.row_lower)
    row_duals = np.where(np.isfinite(sides), row_duals, 0) / total
    sides = np.where(np.isfinite(sides), sides, 0)
    weights /= total
    cuts.idle[weights > 0] = 0

    reduced = weights @ cuts.slopes + row_duals @ polyhedron.rows
    sizes = weights @ np.abs(cuts.slopes) + np.abs(row_duals) @ abs(polyhedron.rows)
    open_side = np.isinf(np.where(reduced > 0, polyhedron.lower, polyhedron.upper))
    # A basic variable's reduced cost is zero but for the rounding in HiGHS's factors.
    reduced[open_side & (np.abs(reduced) <= 1e3 * ROUNDING * sizes)] = 0
    terms = np.concatenate(
        [
            weights * cuts.values(centre),
            row_duals * (polyhedron.rows @ centre - sides),
            reduced * (np.where(reduced > 0, *box) - centre),
        ]
    )
    allowance = ROUNDING * (np.abs(terms).sum() + sizes @ np.abs(centre))
    bound.offer(float(terms.sum() - allowance), proven=not reduced[open_side].any())

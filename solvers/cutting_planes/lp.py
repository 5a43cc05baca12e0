"""The L-shaped method's LP on HiGHS."""

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import InfeasibleError
from problems.core.term import TermFormula
from problems.numerics import highs
from solvers.common.cuts import Bundle


class CutLp:
    """min Σ θ_g + h, with θ_g above each cut of group g. It restarts warm.

    Its columns are x - `origin` in `units`, and θ in `unit`. All that goes in or out is in the
    caller's terms. HiGHS leaves a free column with a tiny reduced cost at zero, so the value is too
    high by that cost times the way from the origin to the optimum.
    """

    def __init__(self, origin: Vector, units: Vector, unit: float, groups: int, l1: float) -> None:
        self._origin, self._units, self._unit = origin, units, unit
        self._cuts_held = self._limits_held = 0
        unbounded = np.full(units.size + groups, np.inf)
        self._highs = highs.linear_program(
            np.append(np.zeros(units.size), np.ones(groups)),
            sparse.csr_array((0, units.size + groups)),
            np.empty(0),
            np.empty(0),
            -unbounded,
            unbounded,
            presolve="off",
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-10,
        )
        if l1:
            self._add_norm(l1 * units / unit, units.size, groups)

    def catch_up(self, cuts: Bundle, region: TermFormula) -> None:
        """Take the cuts and the region's rows that have come since the last time."""
        new, self._cuts_held = slice(self._cuts_held, None), len(cuts)
        slopes = sparse.csr_array(cuts.slopes[new] * (self._units / self._unit))
        thetas = sparse.eye_array(cuts.group_count, format="csr")[cuts.groups[new]]
        lower = (cuts.intercepts[new] + cuts.slopes[new] @ self._origin) / self._unit
        rows = sparse.hstack([-slopes, thetas], format="csr")
        self._add_rows(rows, lower, np.full(lower.size, np.inf))
        if self._limits_held < region.row_lower.size:
            new, self._limits_held = slice(self._limits_held, None), region.row_lower.size
            self._add_limits(region.rows[new], region.row_lower[new], region.row_upper[new])

    def minimize(
        self, region: TermFormula, centre: Vector, radius: float
    ) -> tuple[Vector, float, bool]:
        boxed = self._solve(region.lower, region.upper) != "optimal"
        if boxed:
            self._solve(
                np.maximum(region.lower, centre - radius * self._units),
                np.minimum(region.upper, centre + radius * self._units),
            )
            if highs.solve(self._highs) != "optimal":
                raise InfeasibleError(
                    "the model is infeasible: no point satisfies the feasibility cuts"
                )
        point = self._origin + self._units * self._highs.getSolution().col_value[: centre.size]
        value = self._unit * self._highs.getObjectiveValue()
        return np.clip(point, region.lower, region.upper), value, boxed

    def _add_norm(self, weights: Vector, size: int, groups: int) -> None:
        """A column for each |x_i|, which lies above x_i and -x_i."""
        unbounded = np.full(2 * size, np.inf)
        highs.check(self._highs.addVars(size, np.zeros(size), unbounded[:size]), "add columns")
        columns = size + groups + np.arange(size, dtype=np.int32)
        highs.check(self._highs.changeColsCost(size, columns, weights), "set costs")
        x, norm = sparse.eye_array(size, size + groups), sparse.eye_array(size)
        rows = sparse.block_array([[x, norm], [-x, norm]], format="csr")
        shift = self._origin / self._units
        self._add_rows(rows, np.append(-shift, shift), unbounded)

    def _add_limits(self, rows: SparseMatrix, lower: Vector, upper: Vector) -> None:
        """A row is scaled only if its largest entry is below 1 or huge."""
        lower, upper = lower - rows @ self._origin, upper - rows @ self._origin
        rows = sparse.csr_array(rows @ sparse.diags_array(self._units))
        sizes = abs(rows).max(axis=1).toarray().ravel()
        sizes[sizes == 0] = 1.0
        factors = np.clip(sizes, 1, 1e6) / sizes
        rows = sparse.csr_array(sparse.diags_array(factors) @ rows)
        self._add_rows(rows, factors * lower, factors * upper)

    def _add_rows(self, rows: SparseMatrix, lower: Vector, upper: Vector) -> None:
        status = self._highs.addRows(
            lower.size, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        highs.check(status, "add rows")

    def _solve(self, lower: Vector, upper: Vector) -> highs.Outcome:
        bounds = (lower - self._origin) / self._units, (upper - self._origin) / self._units
        columns = np.arange(lower.size, dtype=np.int32)
        highs.check(self._highs.changeColsBounds(lower.size, columns, *bounds), "move bounds")
        return highs.run(self._highs)

"""The cutting-plane LP: minimize a sum of maxima of cuts over a polyhedron.

    min  linear @ x + l1 |x|₁ + Σ over groups of max (intercept_j + slope_j @ x)

HiGHS solves its dual, which has a row for each variable and each group, and a column for each cut.
The basis therefore does not grow with the cuts. For a Lagrangian dual, that LP is the restricted
master problem of column generation, and its weights combine the subproblems' solutions.

`minimize` reports what HiGHS found, within its tolerances. Only `lower_bound` is a proof.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, SparseMatrix, Vector
from problems.core.term import TermFormula
from problems.numerics import highs

# Lower and upper bounds on x.
Bounds: TypeAlias = tuple[Vector, Vector]

_TOLERANCE = 1e-9
# Costs are capped here, in the LP's unit, since HiGHS takes far larger ones as infinite.
_LARGEST_COST = 1e12
# A steeper cut is scaled down until its largest coefficient has this size.
_LARGEST_ENTRY = 1e3
# A cut that was slack in this many solutions in a row may leave HiGHS. It stays in the pool.
_MOST_IDLE = 5
# A smaller weight is the rounding error of a degenerate basis.
_LEAST_WEIGHT = 1e-13
# The rounding error of a sum, relative to the sum of its terms' magnitudes.
_SUM_ERROR = 1e-14
# The same for the residual of an equation that HiGHS has solved with its basis factors.
_RESIDUAL_ERROR = 1e-11


class LpSolution(NamedTuple):
    """A minimizer, and the LP's value there.

    weights: a multiplier for each cut and halfspace in the pool, in the order of their addition.
    boxed: whether the box is active, so that the LP has lower values outside it.
    """

    point: Vector
    value: float
    weights: Vector
    boxed: bool


class CuttingPlaneLp:
    """A pool of cuts, of which HiGHS holds those that were recently active. It restarts warm.

    region: the polyhedron, and the weight of the l1 norm.
    groups: the number of maxima in the sum. Each needs a cut before the LP is solved.
    slope_sizes: the typical size of a slope's entry for each variable, by which rows are scaled.
    """

    _loaded: Indices

    def __init__(
        self, region: TermFormula, groups: int, slope_sizes: Vector, linear: Vector | None = None
    ) -> None:
        self._region, self.group_count = region, groups
        self._linear = np.zeros(slope_sizes.size) if linear is None else linear
        # Row j is cut j's column in the dual LP: its slope, and then a 1 for its group. A halfspace
        # has a stored 0 instead, and belongs to the extra group `group_count`, whose maximum is 0.
        self._pool = sparse.csr_array((0, slope_sizes.size + groups))
        self._intercepts = np.empty(0)
        self._groups, self._idle = np.empty((2, 0), dtype=np.intp)
        self.rescale(slope_sizes)
        self.add_rows(region.rows, region.row_lower, region.row_upper)

    def __len__(self) -> int:
        """The number of cuts and halfspaces in the pool."""
        return self._groups.size

    def add_cuts(self, slopes: Matrix | SparseMatrix, intercepts: Vector, groups: Indices) -> None:
        # SciPy's conversions and stacking would take longer than a small LP's solve.
        cuts, places, entries = _nonzeros(slopes)
        pool, cuts = self._pool, np.concatenate([cuts, np.arange(groups.size)])
        order, ends = cuts.argsort(kind="stable"), pool.nnz + np.bincount(cuts).cumsum()
        places = np.concatenate([places, self._sizes.size + groups % self.group_count])[order]
        entries = np.concatenate([entries, groups < self.group_count], dtype=float)[order]
        arrays = (
            np.concatenate([pool.data, entries]),
            np.concatenate([pool.indices, places], dtype=np.int32),
            np.concatenate([pool.indptr, ends], dtype=np.int32),
        )
        self._pool = sparse.csr_array(arrays, shape=(len(self) + groups.size, pool.shape[1]))
        self._intercepts = np.append(self._intercepts, intercepts)
        self._groups = np.append(self._groups, groups)
        self._idle = np.append(self._idle, np.zeros_like(groups))

    def add_rows(self, rows: Matrix | SparseMatrix, lower: Vector, upper: Vector) -> None:
        """Add the constraints  lower <= rows @ x <= upper,  as a halfspace for each finite side."""
        for sign, limits in ((1.0, upper), (-1.0, lower)):
            if (kept := np.flatnonzero(np.isfinite(limits))).size:
                groups = np.full(kept.size, self.group_count)
                self.add_cuts(sign * rows[kept], -sign * limits[kept], groups)

    def keep(self, kept: Mask) -> None:
        """Remove the other cuts from the pool for good."""
        self._unload(~kept[self._loaded])
        self._loaded = (np.cumsum(kept) - 1)[self._loaded]
        self._pool, self._intercepts = self._pool[kept], self._intercepts[kept]
        self._groups, self._idle = self._groups[kept], self._idle[kept]

    def rescale(self, slope_sizes: Vector) -> None:
        """Start HiGHS anew, with other scale factors for its rows. The pool stays."""
        self._sizes, size = slope_sizes, slope_sizes.size
        self._row_sizes = np.append(slope_sizes, np.ones(self.group_count))
        # The pool's index of each cut that HiGHS holds, and the divisor of its column.
        self._loaded, self._divisors = np.empty(0, dtype=np.intp), np.empty(0)
        # The first columns are the multipliers of the upper and lower bounds, and then a
        # subgradient of the l1 term.
        signs = np.repeat([1.0, -1.0, 1.0] if self._region.l1 else [1.0, -1.0], size)
        self._first_cut, columns = signs.size, np.arange(signs.size)
        shape = size + self.group_count, signs.size
        sides = np.append(-self._linear / slope_sizes, np.ones(self.group_count))
        l1 = (self._region.l1 / slope_sizes)[: signs.size - 2 * size]
        self._is_bounded = np.ones(2 * size, dtype=bool)
        self._highs = highs.linear_program(
            np.zeros(signs.size),
            sparse.csc_array((signs, (columns % size, columns)), shape=shape),
            sides,
            sides,
            np.append(np.zeros(2 * size), -l1),
            np.append(np.full(2 * size, np.inf), l1),
            simplex_strategy=4,  # Primal, since new columns and costs leave the basis feasible.
            simplex_scale_strategy=0,  # The rows and columns are scaled here.
            # Fresh factors at the optimum make the weights accurate enough for a proof.
            no_unnecessary_rebuild_refactor=False,
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
        )

    def maxima(self, x: Vector) -> Vector:
        """The value of each group's model at x."""
        return self._maxima(self._values(x))[:-1]

    def minimize(self, centre: Vector, unit: float, box: Bounds | None = None) -> LpSolution | None:
        """Minimize over the polyhedron and the box. None if HiGHS finds no finite optimum.

        The LP is written around `centre`, which counts as feasible, so a large constant in the cuts
        costs no digits. HiGHS's tolerance on values is relative to `unit`.
        """
        region, size = self._region, centre.size
        lower, upper = self._bounds(box)
        distances = np.append(upper - centre, centre - lower)
        self._set_finite_sides(distances < np.inf)
        distances = np.where(self._is_bounded, np.maximum(distances, 0), 0)
        costs = np.append(distances, -centre if region.l1 else []).reshape(-1, size) * self._sizes
        values = self._values(centre)
        maxima = self._maxima(values)
        errors = np.maximum(maxima[self._groups] - values, 0)

        is_stale = self._idle[self._loaded] >= _MOST_IDLE
        if is_stale.sum() > size + self.group_count:
            self._unload(is_stale)
        missing = self._idle == 0
        missing[self._loaded] = False
        while True:
            self._load(np.flatnonzero(missing))
            scaled = np.append(costs, errors[self._loaded] / self._divisors) / unit
            if not self._run(scaled):
                return None
            found = self._highs.getSolution()
            duals = unit * np.array(found.row_dual) / self._row_sizes
            # A cut's slack is its column's reduced cost. A violated cut returns from the pool.
            slacks = errors - self._pool @ duals
            missing = slacks < -_TOLERANCE * unit
            missing[self._loaded] = False
            if not missing.any():
                break

        columns, weights = np.array(found.col_value), np.zeros(len(self))
        if (columns[scaled > _LARGEST_COST] > _TOLERANCE).any():
            # A capped cost has changed the solution, so the unit is too small.
            return self.minimize(centre, 1e3 * unit, box)
        shares = columns[self._first_cut :]
        weights[self._loaded] = np.where(shares > _LEAST_WEIGHT, shares, 0.0) / self._divisors
        self._idle += 1
        self._idle[(weights > 0) | (slacks <= _TOLERANCE * unit)] = 0
        at_centre = maxima.sum() + self._linear @ centre
        value = at_centre - costs.ravel() @ columns[: self._first_cut] - errors @ weights
        is_box_side = np.append(upper < region.upper, lower > region.lower)
        boxed = columns[: 2 * size][is_box_side].max(initial=0.0) > _TOLERANCE
        point = np.clip(centre + duals[:size], region.lower, region.upper)
        return LpSolution(point, float(value), weights, bool(boxed))

    def lower_bound(self, weights: Vector, centre: Vector, box: Bounds | None = None) -> float:
        """A bound on the LP's value by weak duality, which holds for any weights.

        It is minus infinity if the weighted slopes descend along a variable that has no bound in
        that direction. A slope that has cancelled up to rounding counts as zero there, so `centre`,
        where the cuts are evaluated, should be near a minimizer.
        """
        used = np.flatnonzero(weights > 0)
        totals = np.bincount(self._groups[used], weights[used], self.group_count + 1)
        totals[-1] = 1.0
        if not (np.isfinite(totals) & (totals > 0)).all():
            return -np.inf
        weights, intercepts = weights[used] / totals[self._groups[used]], self._intercepts[used]
        places, entries, counts = self._entries_of(used)
        terms, l1 = entries * weights.repeat(counts), self._region.l1
        slope = self._linear + np.bincount(places, terms)[: centre.size]
        sizes = np.abs(self._linear) + np.bincount(places, np.abs(terms))[: centre.size] + l1
        at_centre = weights @ intercepts + slope @ centre

        # Each variable goes to the bound towards which the aggregate plus the l1 term descends.
        lower, upper = self._bounds(box)
        ends, excess = np.where(slope > 0, lower, upper), np.abs(slope) - l1
        is_open = np.isinf(ends) & (excess > 0)
        if (excess > _RESIDUAL_ERROR * sizes)[is_open].any():
            return -np.inf
        x = np.where((excess > 0) & ~is_open, ends, np.clip(0.0, lower, upper))
        changes = np.where(is_open, np.clip(slope, -l1, l1), slope) * (x - centre) + l1 * np.abs(x)
        magnitude = weights @ np.abs(intercepts) + sizes @ np.abs(centre) + np.abs(changes).sum()
        return float(at_centre + changes.sum() - _SUM_ERROR * magnitude)

    def _values(self, x: Vector) -> Vector:
        padded = np.concatenate([x, np.zeros(self.group_count)])
        return np.asarray(self._intercepts + self._pool @ padded)

    def _entries_of(self, cuts: Indices) -> tuple[Indices, Vector, Indices]:
        """The column indices and values of these rows of the pool, and the length of each row."""
        starts, ends = self._pool.indptr[cuts], self._pool.indptr[cuts + 1]
        counts = ends - starts
        at = np.arange(counts.sum()) + (ends - counts.cumsum()).repeat(counts)
        return self._pool.indices[at], self._pool.data[at], counts

    def _maxima(self, values: Vector) -> Vector:
        maxima = np.full(self.group_count + 1, -np.inf)
        np.maximum.at(maxima, self._groups, values)
        maxima[-1] = 0.0
        return maxima

    def _bounds(self, box: Bounds | None) -> Bounds:
        lower, upper = self._region.lower, self._region.upper
        return (np.maximum(lower, box[0]), np.minimum(upper, box[1])) if box else (lower, upper)

    def _set_finite_sides(self, is_bounded: Mask) -> None:
        """The multiplier of an infinite bound is fixed at zero."""
        if (changed := np.flatnonzero(is_bounded != self._is_bounded)).size:
            limits = np.zeros(changed.size), np.where(is_bounded[changed], np.inf, 0.0)
            highs.check(self._highs.changeColsBounds(changed.size, changed, *limits), "move bounds")
            self._is_bounded = is_bounded

    def _run(self, costs: Vector) -> bool:
        costs = np.clip(costs, -_LARGEST_COST, _LARGEST_COST)
        status = self._highs.changeColsCost(costs.size, np.arange(costs.size), costs)
        highs.check(status, "change costs")
        if (outcome := highs.run(self._highs)) == "unknown":
            self._highs.clearSolver()
            outcome = highs.run(self._highs)
        return outcome == "optimal"

    def _load(self, cuts: Indices) -> None:
        """Give HiGHS these cuts as columns. A halfspace is scaled to a largest entry of 1."""
        if not cuts.size:
            return
        rows, entries, counts = self._entries_of(cuts)
        entries /= self._row_sizes[rows]
        starts, zeros = counts.cumsum() - counts, np.zeros(cuts.size)
        largest = np.maximum.reduceat(np.abs(entries), starts)
        is_cut = self._groups[cuts] < self.group_count
        divisors = np.where(is_cut, np.maximum(1, largest / _LARGEST_ENTRY), largest + 1e-300)
        entries /= divisors.repeat(counts)
        status = self._highs.addCols(
            cuts.size, zeros, zeros, zeros + np.inf, rows.size, starts, rows, entries
        )
        highs.check(status, "add columns")
        self._loaded = np.append(self._loaded, cuts)
        self._divisors = np.append(self._divisors, divisors)

    def _unload(self, leaving: Mask) -> None:
        columns = self._first_cut + np.flatnonzero(leaving)
        highs.check(self._highs.deleteCols(columns.size, columns), "delete columns")
        self._loaded, self._divisors = self._loaded[~leaving], self._divisors[~leaving]


def _nonzeros(matrix: Matrix | SparseMatrix) -> tuple[Indices, Indices, Vector]:
    """The row, the column and the value of each entry."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.intp), matrix.data

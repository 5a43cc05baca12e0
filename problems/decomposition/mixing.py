"""The LP of column generation: the cheapest mix of the blocks' known solutions.

Its dual is to minimize the sum of the blocks' cutting-plane models in a box around a centre.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Halfspaces, ScenarioCuts
from problems.numerics import highs
from problems.terms import Polyhedron

_TOLERANCE = 1e-9
# In the LP's unit. A column of a higher cost is as good as forbidden.
_LARGEST_COST = 1e12


class Mix(NamedTuple):
    """The models' least point in the box, and by how much they lie below f at the centre there.

    A mix that is `free` owes nothing to the box, so no point anywhere is lower.
    """

    point: Vector
    descent: float
    free: bool


class Mixing:
    """Rows: the mixed slopes add up to 0, in units of `sizes`; each block's shares sum to 1.

    Columns: what is bought and sold in the first rows, at the edges of the box or at the region's
    bounds; then cuts and halfspaces. Their costs are their distances below f at the centre, so a
    large constant in f costs no digits.
    """

    def __init__(self, linear: Vector, blocks: int, region: Polyhedron, sizes: Vector) -> None:
        self._count, self._region, self._sizes, size = blocks, region, sizes, linear.size
        # The slopes' entries, each with its cut and its variable. SciPy's matrices grow slowly.
        self._cuts = self._places = np.empty(0, dtype=np.intp)
        self._entries = np.empty(0)
        self._intercepts = np.empty(0)
        # A halfspace has the block `blocks`, whose value is always 0.
        self._blocks = np.empty(0, dtype=np.intp)
        trades, zeros = np.arange(2 * size + 1), np.zeros(2 * size)
        entries = np.repeat([1.0, -1.0], size), trades[:-1] % size, trades
        sides = np.append(-linear / sizes, np.ones(blocks))
        self._lp = highs.linear_program(
            zeros,
            sparse.csc_array(entries, shape=(size + blocks, 2 * size)),
            sides,
            sides,
            zeros,
            zeros + np.inf,
            simplex_strategy=4,  # primal, as new columns and costs leave the basis feasible
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
        )
        for sign, limits in ((1.0, region.row_upper), (-1.0, region.row_lower)):
            if (kept := np.flatnonzero(np.isfinite(limits))).size:
                self._add_halfspaces(sign * region.rows[kept], sign * limits[kept])

    def add_walls(self, walls: Halfspaces) -> None:
        self._add_halfspaces(sparse.csr_array(walls.normals), walls.offsets)

    def add_floors(self, floors: Vector) -> None:
        """Flat cuts. A block's other shares may then sum to less than 1, which saves pivots."""
        blocks = np.flatnonzero(floors > -np.inf)
        self._add(np.empty((blocks.size, 0)), floors[blocks], blocks)

    def add_cuts(self, found: Sequence[tuple[Vector, ScenarioCuts]], trial: Vector) -> bool:
        """Take the cuts, each with its point, that raise a model at `trial`. Tell if any does."""
        models = np.full(self._count + 1, -np.inf)
        np.maximum.at(models, self._blocks, self._heights(trial))
        new, seen = list[Any](), list[Vector]()
        for x, cuts in found:
            intercepts, rise = cuts.values - cuts.rows @ x, np.asarray(cuts.rows @ trial)
            heights, rounding = intercepts + rise, 1e-14 * (np.abs(intercepts) + np.abs(rise))
            higher = heights - rounding > models[:-1]
            for earlier in seen:
                higher &= np.abs(heights - earlier) > rounding
            seen.append(heights)
            if (blocks := higher.nonzero()[0]).size:
                new.append((cuts.rows[blocks], intercepts[blocks], blocks))
        if new:
            slopes, intercepts, blocks = zip(*new, strict=True)
            stack: Any = sparse.vstack if sparse.issparse(slopes[0]) else np.concatenate
            self._add(stack(slopes), np.concatenate(intercepts), np.concatenate(blocks))
        return bool(new)

    def solve(self, centre: Vector, values: Vector, widths: Vector, unit: float) -> Mix:
        """`values` are the blocks' at the centre. The LP's tolerance is a share of `unit`."""
        region, size = self._region, centre.size
        rooms = np.array([region.upper - centre, centre - region.lower])
        below = np.append(values, 0.0)[self._blocks] - self._heights(centre)
        costs = np.maximum(np.append(np.minimum(rooms, widths) * self._sizes, below), 0)
        scaled = np.minimum(costs, _LARGEST_COST * unit) / unit
        status = self._lp.changeColsCost(costs.size, np.arange(costs.size), scaled)
        highs.check(status, "change costs")
        if (outcome := highs.solve(self._lp)) != "optimal":
            raise NumericalError(f"the LP over the subproblems' solutions is {outcome}")
        solution = self._lp.getSolution()
        shares = np.maximum(solution.col_value, 0.0)
        step = np.array(solution.row_dual[:size]) * unit / self._sizes
        traded = shares[: 2 * size][(widths < rooms).ravel()].max(initial=0.0)
        point = np.clip(centre + step, region.lower, region.upper)
        return Mix(point, float(costs @ shares), bool(traded <= _TOLERANCE))

    def _add_halfspaces(self, normals: SparseMatrix, offsets: Vector) -> None:
        """Each is scaled so that its largest entry in the LP is 1."""
        scaled = sparse.csr_array(abs(normals) @ sparse.diags_array(1 / self._sizes))
        lengths = np.maximum(scaled.max(axis=1).toarray().ravel(), 1e-300)
        rows = sparse.csr_array(sparse.diags_array(1 / lengths) @ normals)
        self._add(rows, -offsets / lengths, np.full(offsets.size, self._count))

    def _heights(self, x: Vector) -> Vector:
        rises = np.bincount(self._cuts, self._entries * x[self._places], self._blocks.size)
        return self._intercepts + rises

    def _add(self, slopes: Matrix | SparseMatrix, intercepts: Vector, blocks: Indices) -> None:
        cuts, places, entries = entries_of(slopes)
        self._cuts = np.concatenate([self._cuts, self._blocks.size + cuts])
        self._places = np.concatenate([self._places, places])
        self._entries = np.concatenate([self._entries, entries])
        self._intercepts = np.concatenate([self._intercepts, intercepts])
        self._blocks = np.concatenate([self._blocks, blocks])

        shared, zeros = np.flatnonzero(blocks < self._count), np.zeros(blocks.size)
        order = (columns := np.concatenate([cuts, shared])).argsort(kind="stable")
        rows = np.concatenate([places, self._sizes.size + blocks[shared]])[order]
        scaled = np.concatenate([entries / self._sizes[places], np.ones(shared.size)])[order]
        starts = columns[order].searchsorted(np.arange(blocks.size))
        status = self._lp.addCols(
            blocks.size, zeros, zeros, zeros + np.inf, rows.size, starts, rows, scaled
        )
        highs.check(status, "add columns")


def entries_of(matrix: Matrix | SparseMatrix) -> tuple[Indices, Indices, Vector]:
    """The rows, columns and values of those that are not 0."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    found = matrix.tocoo()
    return found.row.astype(np.intp), found.col.astype(np.intp), found.data

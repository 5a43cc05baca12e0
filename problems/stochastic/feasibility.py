"""Feasibility cuts from scenarios that have no recourse at x.

Let π be multipliers of a scenario's rows. If y is feasible, then π'W y is at least the sum of each
π_i times a bound of row i, and at most the largest value that the bounds on y allow. So where the
first exceeds the second, no y is feasible. That excess is affine in x, which gives a cut. It is
computed from the LP's data alone, and is -inf for multipliers that are not a Farkas ray.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from problems.core.arrays import Indices, Mask, Matrix, SparseMatrix, Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.core.oracle import Halfspaces
from problems.numerics import highs
from problems.stochastic.model import Stage, scenario
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.table import ScenarioTable

_CANCELLATION_ERROR = 1e-10
_NO_RECOURSE = "the model is infeasible: a scenario has no recourse at any x"
# Rows of the basis inverse with more entries in all cost more than their cuts save.
_MOST_ENTRIES = 5_000_000
# A point this close to a cut, relative to its size, is as feasible as a projection can make it.
_NEGLIGIBLE_EXCESS = 1e-9
# A call returns at most this many cuts, or two for each variable. More only slow the master down.
_MOST_CUTS = 100


class FeasibilityCheck:
    """Gives cuts for infeasible scenarios, and values for those that seem so only by rounding.

    A call examines one infeasible scenario at first, and more while calls keep failing. If W is
    fixed, each ray is tried on all scenarios and gives the cut of the worst.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        self._shares_rays = not table.model.random.recourse
        self._last_infeasible, self._rounds = np.zeros(table.count, dtype=int), 0
        self._quota = self._first_batch = 1

    def suspects_first(self, numbers: Indices) -> Indices:
        return numbers[np.argsort(-self._last_infeasible[numbers], kind="stable")]

    def batch_limit(self, done: int) -> int:
        """While x may well be infeasible, batches start small, since one scenario can show that."""
        return max(self._first_batch, 2 * done)

    def note_feasible(self) -> None:
        count = self._table.count
        self._first_batch = min(count, 2 * self._first_batch) if self._rounds else count
        self._quota = max(1, self._quota // 4)

    def review(self, numbers: Indices, x: Vector, solved: Solved) -> Halfspaces | None:
        """Cuts that exclude x, or else None, once `solved` has no infinite values left."""
        cuts, examined = Halfspaces(np.empty((0, x.size)), np.empty(0)), 0
        doubtful = []
        for place in np.flatnonzero(solved.values == math.inf):
            number = numbers[[place]]
            elastic = self._elastic.solve(number, *self._table.row_bounds(number, x), [None])
            slopes = self._table.slopes(number, elastic.duals)
            if not _is_significant(elastic.values, slopes, x)[0]:
                doubtful.append((place, elastic.values[0]))
                continue
            parts = self._parts(number, x)
            sources, slopes, values = parts if parts[0].size else (number, slopes, elastic.values)
            self._last_infeasible[sources] = self._rounds + 1
            cuts = _joined(cuts, slopes, slopes @ x - values, x)
            if (examined := examined + 1) == self._quota:
                break
        if examined:
            self._rounds += 1
            growth, most = (2, 8) if self._shares_rays else (4, 100)
            self._quota = self._first_batch = min(most, growth * self._quota)
            return cuts
        for place, violation in doubtful:
            solved.put(
                np.array([place]), self._solve_loosely(numbers[[place]], x, violation, solved)
            )
        return None

    def _parts(self, number: Indices, x: Vector) -> tuple[Indices, Matrix, Vector]:
        """The scenario, slope and excess at x of each cut from the elastic LP's last basis."""
        table = self._table
        stage = table.model.second if self._shares_rays else scenario(table.model, number[0])[0]
        lower, upper = table.row_bounds(number, x)
        rays = self._elastic.rays(stage.matrix, lower[0], upper[0])
        if not rays.nnz:
            return number[:0], np.empty((0, x.size)), np.empty(0)
        # Scale the rays like the LP's duals, so that one tolerance applies to both.
        sizes = abs(rays[:, table.linking_rows]).max(axis=1).toarray().ravel()
        rays = sparse.csr_array(sparse.diags_array(1 / np.maximum(1, sizes)) @ rays)
        tried = np.arange(table.count) if self._shares_rays else number
        found = _excesses(rays, stage, *table.row_bounds(tried, x))
        sources, values = tried[found.argmax(axis=1)], found.max(axis=1)
        slopes = table.sparse_slopes(sources, rays)
        significant = _is_significant(values, slopes, x)
        return sources[significant], slopes[significant], values[significant]

    def _solve_loosely(self, number: Indices, x: Vector, violation: float, like: Solved) -> Solved:
        """Solve with relaxed rows if necessary. That only lowers the value, so the cut is valid."""
        lower, upper = self._table.row_bounds(number, x)
        for margin in (0.0, 2 * violation + 1e-8):
            loose = self._loose.solve(
                number, lower - margin, upper + margin, [None], with_activities=like.has_activities
            )
            if loose.values[0] < math.inf:
                loose.values[0] += margin * np.abs(loose.duals[0, self._table.moving_rows]).sum()
                return loose
        raise NumericalError("a scenario LP is neither clearly feasible nor clearly infeasible")

    @cached_property
    def _elastic(self) -> "_ElasticLp":
        return _ElasticLp(self._table)

    @cached_property
    def _loose(self) -> RecourseLp:
        return RecourseLp(self._table)


class _ElasticLp(RecourseLp):
    """The least total violation of the rows that involve x. It is zero only if they can be met.

    The other rows are not relaxed. One violated demand would otherwise hide all the capacities
    that are too small for it.
    """

    def __init__(self, table: ScenarioTable) -> None:
        second = table.model.second
        slacks = sparse.eye_array(table.row_count, format="csc")[:, table.linking_rows]
        count = 2 * table.linking_rows.size
        elastic = dataclasses.replace(
            second,
            cost=np.concatenate([np.zeros(second.cost.size), np.ones(count)]),
            matrix=sparse.csr_array(sparse.hstack([second.matrix, slacks, -slacks])),
            lower=np.concatenate([second.lower, np.zeros(count)]),
            upper=np.concatenate([second.upper, np.full(count, np.inf)]),
        )
        super().__init__(table, elastic)

    def rays(self, matrix: SparseMatrix, row_lower: Vector, row_upper: Vector) -> SparseMatrix:
        """Farkas rays, one in each row, into which the last solve's duals split. Pass its data.

        The duals are the sum of the rows of the basis inverse that belong to violations. One such
        row alone is no ray if some move shifts its violation to others, but it is with them.
        """
        second, solution = self._table.model.second, self.highs.getSolution()
        if (parts := self._inverse_rows()).shape[0] < 2:
            return parts
        values = np.append(solution.col_value[: second.cost.size], solution.row_value)
        near = 1e-9 * (1 + np.abs(values))
        rises = values + near < np.append(second.upper, row_upper)
        falls = values - near > np.append(second.lower, row_lower)
        rates = sparse.hstack([-product(parts, matrix), parts], format="csc")
        moves = sparse.hstack([rates[:, rises], -rates[:, falls]], format="csc")
        return product(_closed_sets(sparse.csc_array(moves)), parts)

    def _inverse_rows(self) -> SparseMatrix:
        """The rows of the basis inverse for basic violations, or none if that is impractical."""
        size = self._table.row_count
        nothing = sparse.csr_array((0, size))
        if not self.highs.getBasis().valid:
            return nothing
        status, basic = self.highs.getBasicVariables()
        highs.check(status, "list the basic variables")
        starts, places, values = [0], [np.empty(0, dtype=np.intp)], [np.empty(0)]
        for position in np.flatnonzero(basic >= self._table.model.second.cost.size):
            status, row = self.highs.getBasisInverseRow(position)
            highs.check(status, "give a row of the basis inverse")
            places.append(np.flatnonzero(row))
            values.append(row[places[-1]])
            starts.append(starts[-1] + places[-1].size)
            if starts[-1] > _MOST_ENTRIES:
                return nothing
        entries = np.concatenate(values), np.concatenate(places), starts
        return sparse.csr_array(entries, shape=(len(starts) - 1, size))

    def _run(self, basis: highs.Basis) -> highs.Outcome:
        if super()._run(basis) != "optimal":
            raise InfeasibleError(_NO_RECOURSE)
        return "optimal"


def _closed_sets(moves: "sparse.csc_array[np.float64]") -> SparseMatrix:
    """Sets of violations whose sum no move lowers, as the rows of a matrix of zeros and ones.

    `moves` has the rate at which each move changes each violation, and no column's sum is negative.
    So a set will do if, with a violation that a move lowers, it has all that this move raises.
    These are the least such set around each violation, and each connected group of violations.
    """
    count = moves.shape[0]
    moves = moves[:, (moves < 0).sum(axis=0) > 0]
    graph = sparse.block_array(
        [[None, moves < 0], [(moves > 0).T, None]], format="csr", dtype=float
    )
    cycles, groups = (
        connected_components(graph, connection=kind)[1][:count] for kind in ("strong", "weak")
    )
    sets = {tuple(np.flatnonzero(groups == group)) for group in np.unique(groups)}
    for first in np.unique(cycles, return_index=True)[1]:
        reached = np.array([first])
        if graph.indptr[first] < graph.indptr[first + 1]:
            reached = breadth_first_order(graph, first, return_predecessors=False)
        sets.add(tuple(np.sort(reached[reached < count])))
    members = sorted(sets)
    starts = np.cumsum([0, *map(len, members)])
    return sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), shape=(len(members), count)
    )


def _excesses(rays: SparseMatrix, stage: Stage, row_lower: Matrix, row_upper: Matrix) -> Matrix:
    """The excess of each ray (a row of the result) under each set of bounds on W y (a column)."""
    of_columns = _least(-product(rays, stage.matrix), stage.lower[None], stage.upper[None])
    return _least(rays, row_lower, row_upper) + of_columns


def product(left: SparseMatrix, right: SparseMatrix) -> SparseMatrix:
    """The matrix product, without the entries that are only rounding errors of cancellation."""
    result, sizes = left @ right, abs(left) @ abs(right)
    result = sparse.csr_array(result.multiply(abs(result) > _CANCELLATION_ERROR * sizes))
    result.eliminate_zeros()
    return result


def _least(weights: SparseMatrix, lower: Matrix, upper: Matrix) -> Matrix:
    """The least weighted sums within bounds. No zero is stored, so none meets an infinite bound."""
    # In SciPy 1.15, `maximum(0)` and `minimum(0)` would store zeros.
    positive, negative = weights.multiply(weights > 0), weights.multiply(weights < 0)
    return np.asarray(positive @ lower.T + negative @ upper.T)


def _is_significant(excess: Vector, slopes: Matrix, x: Vector) -> Mask:
    return np.asarray(
        excess > _NEGLIGIBLE_EXCESS * np.maximum(100, np.abs(slopes) @ (1 + np.abs(x)))
    )


def _joined(cuts: Halfspaces, normals: Matrix, offsets: Vector, x: Vector) -> Halfspaces:
    """All cuts with unit normals, the most violated first, and only the tightest parallel one."""
    lengths = np.linalg.norm(normals, axis=1)
    if (lengths < 1e-11).any():
        raise InfeasibleError(_NO_RECOURSE)
    normals = np.vstack([cuts.normals, normals / lengths[:, None]])
    offsets = np.append(cuts.offsets, offsets / lengths)
    distinct: dict[bytes, int] = {}
    for k in np.argsort(offsets - normals @ x, kind="stable"):
        distinct.setdefault((normals[k].round(12) + 0.0).tobytes(), k)
    kept = list(distinct.values())[: max(_MOST_CUTS, 2 * x.size)]
    return Halfspaces(normals[kept], offsets[kept])

"""Feasibility cuts from scenarios that have no recourse at x."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.core.oracle import Halfspaces
from problems.stochastic.elastic import NO_RECOURSE, ElasticLp
from problems.stochastic.farkas import excesses
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.scenario import scenario
from problems.stochastic.table import ScenarioTable

# A point this close to a cut, relative to its size, is as feasible as a projection can make it.
_ROUNDING = 1e-9
# More cuts a call than this, or than two a variable, slow the master more than they help it.
_MOST_CUTS = 100


class FeasibilityCheck:
    """Tells real infeasibility, which gives cuts, from rounding, which gives a value after all.

    A call examines one infeasible scenario at first, and more while calls keep failing. If W is
    fixed, each ray is tried on all scenarios and gives the cut of the worst.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        self._shares_rays = not table.model.random.recourse
        self._last_blamed, self._rounds = np.zeros(table.count, dtype=int), 0
        self._quota = self._first_batch = 1

    def suspects_first(self, numbers: Indices) -> Indices:
        return numbers[np.argsort(-self._last_blamed[numbers], kind="stable")]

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
            breach = self._elastic.solve(number, *self._table.row_bounds(number, x), [None])
            slopes = self._table.slopes(number, breach.duals)
            if not _is_real(breach.values, slopes, x)[0]:
                doubtful.append((place, breach.values[0]))
                continue
            parts = self._parts(number, x)
            culprits, slopes, values = parts if parts[0].size else (number, slopes, breach.values)
            self._last_blamed[culprits] = self._rounds + 1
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
        # As the LP's own duals are, so that the same excess counts as rounding.
        sizes = abs(rays[:, table.linking_rows]).max(axis=1).toarray().ravel()
        rays = sparse.csr_array(sparse.diags_array(1 / np.maximum(1, sizes)) @ rays)
        tried = np.arange(table.count) if self._shares_rays else number
        found = excesses(rays, stage, *table.row_bounds(tried, x))
        culprits, values = tried[found.argmax(axis=1)], found.max(axis=1)
        slopes = table.sparse_slopes(culprits, rays)
        real = _is_real(values, slopes, x)
        return culprits[real], slopes[real], values[real]

    def _solve_loosely(self, number: Indices, x: Vector, violation: float, like: Solved) -> Solved:
        """With wider rows if need be. They can only lower the value, so the cut stays valid."""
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
    def _elastic(self) -> ElasticLp:
        return ElasticLp(self._table)

    @cached_property
    def _loose(self) -> RecourseLp:
        return RecourseLp(self._table)


def _is_real(excess: Vector, slopes: Matrix, x: Vector) -> Mask:
    return np.asarray(excess > _ROUNDING * np.maximum(100, np.abs(slopes) @ (1 + np.abs(x))))


def _joined(cuts: Halfspaces, normals: Matrix, offsets: Vector, x: Vector) -> Halfspaces:
    """With unit normals, the furthest from x first, and only the tightest of parallel cuts."""
    lengths = np.linalg.norm(normals, axis=1)
    if (lengths < 1e-11).any():
        raise InfeasibleError(NO_RECOURSE)
    normals = np.vstack([cuts.normals, normals / lengths[:, None]])
    offsets = np.append(cuts.offsets, offsets / lengths)
    distinct: dict[bytes, int] = {}
    for k in np.argsort(offsets - normals @ x, kind="stable"):
        distinct.setdefault((normals[k].round(12) + 0.0).tobytes(), k)
    kept = list(distinct.values())[: max(_MOST_CUTS, 2 * x.size)]
    return Halfspaces(normals[kept], offsets[kept])

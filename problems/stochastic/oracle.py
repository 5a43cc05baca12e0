"""The oracle of a two-stage stochastic LP: f(x) = c'x + Σ p_s V_s(x)."""

import math

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.errors import UnboundedError
from problems.core.oracle import Answer, Halfspaces, ScenarioCuts
from problems.core.settings import require_choice
from problems.decomposition.workers import Workers
from problems.numerics.blas import one_blas_thread
from problems.numerics.cancellation import residue
from problems.stochastic.feasibility import FeasibilityCheck
from problems.stochastic.model import TwoStageModel
from problems.stochastic.recourse import HighsEngine, InteriorRecourseLp, Solved
from problems.stochastic.scenario_bounds import Ceiling, DualPool
from problems.stochastic.table import ScenarioTable

ENGINES = ("auto", "highs")

# At these limits the two engines are equally fast in `benchmarks/engines.py`.
# A pivot of the kernel passes over whole vectors, and one of HiGHS only over their nonzeros.
_MOST_ROWS = 1000
# HiGHS is also the faster where a large part of the basis fills in.
_MOST_FILL, _MOST_FILL_PER_COLUMN = 1500, 6
# With a target, the scenarios are solved in this many batches.
_BATCHES = 10


def uses_kernel(engine: str, model: TwoStageModel) -> bool:
    """Whether the engine is `auto`, and the second stage one that the compiled simplex suits."""
    matrix, random = model.second.matrix, model.random
    rows = matrix.shape[0] + np.union1d(random.lower.index, random.upper.index).size
    if engine != "auto" or rows > _MOST_ROWS:
        return False
    # Columns with two entries, as in a network, make next to no fill-in.
    entries = np.bincount(np.append(matrix.nonzero()[1], random.recourse.columns))
    beyond_two = np.minimum(entries[entries > 2] - 2, _MOST_FILL_PER_COLUMN)
    return bool(beyond_two.sum() * min(1, rows / max(1, beyond_two.size)) <= _MOST_FILL)


class ScenarioOracle:
    """Holds a cut of every V_s, and makes as many of them exact as the request needs.

    With a target, it starts from the best known cuts and solves scenarios in batches until the sum
    exceeds the target. With a tolerance, it skips those whose cut is provably close enough. With
    `lp_tolerance`, the tolerance is the LP solver's instead, and no error bound is known.
    """

    def __init__(
        self,
        model: TwoStageModel,
        threads: int = 1,
        lp_tolerance: bool = False,
        engine: str = "auto",
    ) -> None:
        require_choice("engine", engine, ENGINES)
        self._table = table = ScenarioTable(model)
        self._interior = [InteriorRecourseLp(table) for _ in range(threads) if lp_tolerance]
        self._workers = Workers(threads)
        self._highs = HighsEngine(table, self._workers, self._interior)
        self._kernel = None
        if uses_kernel(engine, model) and not lp_tolerance:
            from problems.stochastic.simplex.kernel import Kernel, prepare

            prepare()
            self._kernel = Kernel(table, self._workers)
        self.counters = {"kernel_solves": 0, "highs_fallbacks": 0} if self._kernel else {}
        self._batch = math.ceil(table.count / _BATCHES)
        self._feasibility = FeasibilityCheck(table)
        self._pool: DualPool | None = None
        self._ceiling = Ceiling(table) if table.shares_duals and not lp_tolerance else None
        self._intercepts = np.full(table.count, -np.inf)
        self._slopes = np.zeros((table.count, model.first.cost.size))
        self._duals = np.zeros((table.count, table.row_count))
        self._estimate_errors = np.full(table.count, np.inf)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        with one_blas_thread():
            return self._ask(x, target, tolerance)

    def close(self) -> None:
        self._workers.close()

    def _ask(self, x: Vector, target: float, tolerance: float) -> Answer:
        for lp in self._interior:
            lp.stop_at(tolerance)
        pending, error, work = np.arange(self._table.count), 0.0, 0
        ceiling = self._ceiling if tolerance > 0 else None
        if target < math.inf or ceiling:
            self._estimate(pending, x)
        if ceiling:
            skip, error, work = ceiling.skippable(pending, x, self._values(x), tolerance)
            pending = pending[~skip]
        if target < math.inf:
            # Scenarios whose estimate was furthest off last time raise the sum soonest.
            pending = pending[np.argsort(-self._estimate_errors[pending], kind="stable")]

        pending, done = self._feasibility.suspects_first(pending), 0
        while pending.size and self._total(x) <= target:
            size = self._batch if target < math.inf else pending.size
            batch, pending = np.split(pending, [min(size, self._feasibility.batch_limit(done))])
            done += batch.size
            if cuts := self._solve(batch, pending, x, ceiling):
                return Answer(math.inf, np.zeros(x.size), work=work + done, feasibility_cuts=cuts)
        self._feasibility.note_feasible()
        return self._answer(x, math.inf if pending.size or self._interior else error, work + done)

    def _solve(
        self, batch: Indices, pending: Indices, x: Vector, ceiling: Ceiling | None
    ) -> Halfspaces | None:
        """Make the cuts of `batch` exact, and use their duals to raise those of `pending`."""
        solved = self._solutions(batch, x, with_activities=ceiling is not None)
        if cuts := self._feasibility.review(batch, x, solved):
            return cuts
        unbounded = solved.values == -math.inf
        if self._table.probabilities[batch[unbounded]].any():
            return self._cuts_or_unbounded(pending, x)
        # A scenario of probability 0 restricts x and costs nothing.
        solved.values[unbounded] = 0.0
        rise = np.minimum(solved.values - self._values(x)[batch], 1e300)
        self._estimate_errors[batch] = self._table.probabilities[batch] * rise
        self._set_cuts(batch, x, solved.values, solved.duals)
        if ceiling:
            ceiling.remember(batch, solved)
        if self._pool:
            self._estimate(pending, x, self._pool.add(batch, solved.duals, self._intercepts[batch]))
        return None

    def _solutions(self, batch: Indices, x: Vector, *, with_activities: bool) -> Solved:
        solved = Solved.blank(batch.size, self._table.row_count, with_activities=with_activities)
        left = np.arange(batch.size)
        if self._kernel:
            left = self._kernel.solve(batch, x, solved)
            # Those that seem infeasible go straight to the feasibility check.
            left = left[solved.values[left] != math.inf]
            self.counters["kernel_solves"] += batch.size - left.size
            self.counters["highs_fallbacks"] += left.size
        self._highs.solve(batch, left, x, solved)
        return solved

    def _estimate(self, numbers: Indices, x: Vector, slots: Indices | None = None) -> None:
        """Replace these scenarios' cuts where the pool has a higher one at x."""
        if not self._table.shares_duals:
            return
        if self._pool is None:
            # Made on first use, so that exact runs do not pay for it.
            self._pool = DualPool(self._table)
            known = np.flatnonzero(self._intercepts > -np.inf)
            self._pool.add(known, self._duals[known], self._intercepts[known])
        values, duals = self._pool.best(numbers, x, slots)
        higher = values > self._values(x)[numbers]
        self._set_cuts(numbers[higher], x, values[higher], duals[higher])

    def _set_cuts(self, numbers: Indices, x: Vector, values: Vector, duals: Matrix) -> None:
        slopes = self._table.slopes(numbers, duals)
        self._duals[numbers], self._slopes[numbers] = duals, slopes
        self._intercepts[numbers] = values - slopes @ x

    def _values(self, x: Vector) -> Vector:
        return np.asarray(self._intercepts + self._slopes @ x)

    def _total(self, x: Vector) -> float:
        model, values = self._table.model, self._values(x)
        if (values == -np.inf).any():
            return -math.inf
        return float(model.offset + model.first.cost @ x + model.probabilities @ values)

    def _answer(self, x: Vector, error: float, work: int) -> Answer:
        weights = self._table.probabilities
        parts = ScenarioCuts(weights * self._values(x), weights[:, None] * self._slopes)
        slope = self._table.model.first.cost + parts.slopes.sum(axis=0)
        noise = residue(slope, self._table.slope_magnitudes(self._duals))
        value = self._total(x) - float(noise @ x)
        return Answer(value, slope - noise, error, work, scenario_cuts=parts)

    def _cuts_or_unbounded(self, pending: Indices, x: Vector) -> Halfspaces:
        """One unbounded scenario makes the model unbounded only if all the others are feasible."""
        if pending.size:
            solved = self._solutions(pending, x, with_activities=False)
            if cuts := self._feasibility.review(pending, x, solved):
                return cuts
        raise UnboundedError("the model is unbounded: a scenario's second stage has no minimum")

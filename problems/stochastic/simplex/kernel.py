"""The compiled simplex as the oracle uses it, with a basis for each scenario."""

import math
from functools import cache

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Vector
from problems.decomposition.workers import Workers
from problems.stochastic.model import Randomness, Stage, TwoStageModel
from problems.stochastic.recourse import Solved
from problems.stochastic.simplex.batch import Bases, Batch, solve_batch
from problems.stochastic.simplex.scenarios import scenarios
from problems.stochastic.simplex.workspace import workspace
from problems.stochastic.table import ScenarioTable

# A share of LPs with fewer entries in all is not worth handing to another worker.
_LEAST_TO_SHARE = 15_000
_MOST_FAILURES = 3
# In a smaller batch, scenarios always start from their own bases.
_FEWEST_TO_PROBE = 32


class Kernel:
    """Answers depend on the queries so far, and not on the threads, their timing or number."""

    def __init__(self, table: ScenarioTable, workers: Workers) -> None:
        self._table, self._workers = table, workers
        self._scenarios = scenarios(table.model, workers.count)
        program, rows = self._scenarios[0].program, table.row_count
        variables, self._entries = program.cost.size, program.rows.value.size
        self._spaces = [workspace(rows, variables, self._entries) for _ in range(workers.count)]
        slacks = np.arange(variables - rows, variables, dtype=np.uint32)
        weights = np.ones((table.count, rows), dtype=np.float32)
        self._bases = Bases(np.tile(slacks, (table.count, 1)), weights)
        self._visited = np.zeros(table.count, dtype=bool)
        self._failures = np.zeros(table.count, dtype=int)
        self._borrowing_pivots = math.inf

    def solve(self, numbers: Indices, x: Vector, solved: Solved) -> Indices:
        """Fill `solved`, and return the places that have no checked answer.

        A scenario that fails several times in a row is not tried again.
        """
        shifts = np.ascontiguousarray(self._table.shifts(numbers, x), dtype=float)
        batch = Batch(numbers, shifts, solved.values, solved.duals, solved.activities)
        solved.values[:] = math.nan
        places = np.flatnonzero(self._failures[numbers] < _MOST_FAILURES)
        for wave, lenders in self._table.waves(self._visited, numbers, places):
            if lenders.size:
                self._solve_borrowing(batch, wave, lenders)
            else:
                self._solve_again(batch, wave)
        self._failures[numbers] = np.where(np.isnan(solved.values), self._failures[numbers] + 1, 0)
        return np.flatnonzero(~np.isfinite(solved.values))

    def _solve_again(self, batch: Batch, places: Indices) -> None:
        """After a long step, a neighbour's new basis can be nearer than a scenario's own old one.

        A few scenarios start from their own bases. The rest borrow while that takes fewer pivots.
        """
        done, numbers = 0, batch.numbers[places]
        if places.size >= _FEWEST_TO_PROBE:
            done = max(4, places.size // 50)
            own_pivots = self._solve_wave(batch, places[:done])
            while done < places.size and own_pivots > 1.2 * self._borrowing_pivots + 1:
                solutions = batch.values[places[:done]], batch.duals[places[:done]]
                lenders = self._table.best_lenders(
                    numbers[done : 3 * done], numbers[:done], *solutions
                )
                self._solve_borrowing(batch, places[done : 3 * done], lenders)
                done *= 3
        if done < places.size:
            self._solve_wave(batch, places[done:])

    def _solve_borrowing(self, batch: Batch, wave: Indices, lenders: Indices) -> None:
        for part in self._bases:
            part[batch.numbers[wave]] = part[lenders]
        self._borrowing_pivots = self._solve_wave(batch, wave)

    def _solve_wave(self, batch: Batch, wave: Indices) -> float:
        """Returns the mean number of pivots."""

        def work(worker: int, places: Indices) -> int:
            own = self._scenarios[worker], self._spaces[worker]
            return solve_batch(*own, self._bases, batch, places)

        # Ever smaller shares keep a worker from waiting long for one that is late or slower.
        shares, rest, count = [], wave, self._workers.count
        least = math.ceil(_LEAST_TO_SHARE / max(1, self._entries))
        while count > 1 and rest.size >= 2 * least:
            size = max(least, rest.size // (count + 1))
            shares.append(rest[:size])
            rest = rest[size:]
        return sum(self._workers.map(work, [*shares, rest])) / wave.size


@cache
def prepare() -> None:
    """Load the kernel by solving a tiny LP. Every other LP has the same types."""
    one, matrix = np.ones(1), sparse.csr_array(np.ones((1, 1)))
    stage = Stage(one, matrix, one, one, -one, one)
    table = ScenarioTable(TwoStageModel(stage, stage, matrix, one, Randomness()))
    Kernel(table, Workers()).solve(np.arange(1), one, Solved.blank(1, 1))

"""Solving many scenario LPs, warm and on several threads, with results free of timing."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from problems import highs
from problems.arrays import Indices, Vector
from problems.stochastic.bunching import MOST_ROWS, Bunching
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.table import ScenarioTable

_FEWEST_TO_BUNCH = 16


class Workers:
    """A solver for each thread and a basis for each scenario.

    Scenarios are dealt out in turn, not taken from a queue: a degenerate LP's duals can depend on
    what its solver did before, and that must not depend on which thread was quicker.
    """

    def __init__(self, table: ScenarioTable, lps: list[RecourseLp], *, warm: bool = True) -> None:
        self.lps_solved = 0
        self._table = table
        self._lps = lps
        self._bases: list[highs.Basis] = [None] * table.count
        self._visited = np.full(table.count, not warm)
        # HiGHS solves an LP without entries in W by inspection, and crashes if asked for its basis.
        has_basis = table.model.second.matrix.count_nonzero() > 0
        bunches = warm and table.shares_duals and has_basis and table.row_count <= MOST_ROWS
        self._bunching = Bunching(table) if bunches else None
        self._threads = ThreadPoolExecutor(max(1, len(lps) - 1))

    def solve(self, numbers: Indices, x: Vector, *, with_activities: bool) -> Solved:
        solved = Solved.blank(numbers.size, self._table.row_count)
        solved.bases[:] = [self._bases[number] for number in numbers]
        pending = np.arange(numbers.size)
        if self._bunching and numbers.size >= _FEWEST_TO_BUNCH:
            pending, tries = self._bunching.settle(self._lps[0], numbers, x, solved)
            self.lps_solved += tries
            self._keep_bases(numbers, np.setdiff1d(np.arange(numbers.size), pending), solved)
        while pending.size:
            wave = self._next_wave(numbers, pending, solved)
            self._solve_wave(numbers, wave, x, solved, with_activities)
            self._keep_bases(numbers, wave, solved)
            pending = np.setdiff1d(pending, wave, assume_unique=True)
        return solved

    def close(self) -> None:
        self._threads.shutdown()

    def _next_wave(self, numbers: Indices, pending: Indices, solved: Solved) -> Indices:
        """Those with a basis first. New ones follow in growing waves, each from a near basis."""
        wave: Indices = pending[self._visited[numbers[pending]]]
        if wave.size:
            return wave
        lenders = np.flatnonzero(self._visited)
        wave = pending[: max(len(self._lps), 2 * lenders.size)]
        if lenders.size:
            for place, near in zip(wave, self._table.nearest(numbers[wave], lenders), strict=True):
                solved.bases[place] = self._bases[near]
        return wave

    def _solve_wave(
        self, numbers: Indices, wave: Indices, x: Vector, solved: Solved, with_activities: bool
    ) -> None:
        def work(thread: int) -> None:
            places = wave[thread :: len(self._lps)]
            lower, upper = self._table.row_bounds(numbers[places], x)
            starts = [solved.bases[place] for place in places]
            part = self._lps[thread].solve(
                numbers[places], lower, upper, starts, with_activities=with_activities
            )
            solved.values[places], solved.duals[places] = part.values, part.duals
            solved.activities[places] = part.activities
            for place, basis in zip(places, part.bases, strict=True):
                solved.bases[place] = basis

        others = [self._threads.submit(work, k) for k in range(1, min(len(self._lps), wave.size))]
        work(0)
        for other in others:
            other.result()
        self.lps_solved += wave.size

    def _keep_bases(self, numbers: Indices, places: Indices, solved: Solved) -> None:
        for place in places:
            self._bases[numbers[place]] = solved.bases[place]
        self._visited[numbers[places]] = True

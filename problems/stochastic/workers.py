"""Solving many scenario LPs, warm and on several threads, with results free of timing."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from problems.core.arrays import Indices, Mask, Vector
from problems.numerics import highs
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.table import ScenarioTable

Result = TypeVar("Result")


class Team:
    """The calling thread and its helpers."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = ThreadPoolExecutor(max(1, size - 1))

    def share(self, work: Callable[[int, Indices], Result], places: Indices) -> list[Result]:
        """Call `work` with each thread's number and its part of `places`, which are dealt in turn.

        A degenerate LP's duals can depend on what its HiGHS object did before, and that must not
        depend on which thread was quicker.
        """
        count = min(self.size, places.size)
        parts = [places[thread::count].copy() for thread in range(count)]
        others = [self._threads.submit(work, thread, parts[thread]) for thread in range(1, count)]
        return [work(0, parts[0]), *(other.result() for other in others)]

    def race(
        self, work: Callable[[int, Indices], Result], places: Indices, least: int
    ) -> list[Result]:
        """As `share`, for work whose results depend on neither the thread nor the order.

        Each thread takes the next of ever smaller parts, down to about `least` places, so that
        none waits long for one that is late or on a slower core.
        """
        parts: deque[Indices] = deque()
        while self.size > 1 and places.size >= 2 * least:
            size = max(least, places.size // (self.size + 1))
            parts.append(places[:size])
            places = places[size:]
        parts.append(places)

        def take_parts(thread: int) -> list[Result]:
            results: list[Result] = []
            while True:
                try:
                    part = parts.popleft()
                except IndexError:
                    return results
                results.append(work(thread, part))

        helpers = range(1, min(self.size, len(parts)))
        others = [self._threads.submit(take_parts, thread) for thread in helpers]
        own = take_parts(0)
        return own + [each for other in others if not other.cancel() for each in other.result()]

    def close(self) -> None:
        self._threads.shutdown()


def waves(
    table: ScenarioTable, visited: Mask, numbers: Indices, places: Indices
) -> Iterator[tuple[Indices, Indices]]:
    """These places of `numbers` in groups, with the scenarios whose bases they should borrow.

    Those visited before come first, and borrow none. New ones follow in growing waves, each from a
    near one, and are marked as visited.
    """
    known = visited[numbers[places]]
    if known.any():
        yield places[known], places[:0]
    new = places[~known]
    while new.size:
        lenders = np.flatnonzero(visited)
        wave, new = np.split(new, [max(1, 2 * lenders.size)])
        yield wave, table.nearest(numbers[wave], lenders) if lenders.size else lenders
        visited[numbers[wave]] = True


class HighsWorkers:
    """A HiGHS object for each thread, made when first needed, and a basis for each scenario."""

    def __init__(
        self, table: ScenarioTable, team: Team, lps: list[RecourseLp] | None = None
    ) -> None:
        """Given `lps` are of a kind that takes no basis."""
        self._table, self._team = table, team
        self._lps = dict(enumerate(lps or []))
        self._bases: list[highs.Basis] = [None] * table.count
        self._visited = np.full(table.count, bool(lps))

    def solve(self, numbers: Indices, places: Indices, x: Vector, solved: Solved) -> None:
        """Fill these places of `solved`."""

        def work(thread: int, own: Indices) -> None:
            if thread not in self._lps:
                self._lps[thread] = RecourseLp(self._table, hasty=True)
            some = numbers[own]
            lower, upper = self._table.row_bounds(some, x)
            bases = [self._bases[number] for number in some]
            solved.put(
                own,
                self._lps[thread].solve(
                    some, lower, upper, bases, with_activities=solved.has_activities
                ),
            )
            for number, basis in zip(some, bases, strict=True):
                self._bases[number] = basis

        for wave, lenders in waves(self._table, self._visited, numbers, places):
            for number, lender in zip(numbers[wave], lenders, strict=False):
                self._bases[number] = self._bases[lender]
            self._team.share(work, wave)

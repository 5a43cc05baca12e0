"""The oracle of f(x) = <linear, x> + Σ f_i(x), where each f_i is a subproblem, solved exactly."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import Answer, ScenarioCuts

# A request with a target is met in about so many batches.
_BATCHES = 8
# Where nobody asks for cuts by component, one cut for each of so many blocks is enough.
_PLAIN_BLOCKS = 32
# Entries of all slopes in one answer; past this, neighbouring components share a cut.
_MOST_ENTRIES = 2**25
# Earlier cuts are worth keeping while going through them costs little beside a subproblem.
_MOST_REMEMBERED = 16
_REMEMBERED_ENTRIES = 2**19


class Subproblems(Protocol):
    """The f_i of a sum, in blocks. `solve` runs on several threads at once."""

    @property
    def count(self) -> int: ...

    @property
    def linear(self) -> Vector: ...

    def solve(self, x: Vector, firsts: Indices, ends: Indices) -> tuple[Vector, Matrix]:
        """For each block first <= i < end, the value at x and a slope of its sum of f_i."""
        ...

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """Upper bounds at `new` of blocks with these sizes, from their upper bounds at `old`."""
        ...


class SumOracle:
    """Remembers cuts of each block of subproblems, and solves only the blocks that it must.

    With a target, it starts from the best remembered cuts and solves blocks until the sum exceeds
    the target. With a tolerance, it skips blocks whose cut is close enough to their ceiling.
    A block is summed by one thread, and batches are fixed, so `threads` changes no answer.
    """

    def __init__(self, parts: Subproblems, threads: int = 1, *, by_component: bool = False) -> None:
        self._parts, self._threads, self._by_component = parts, threads, by_component
        size = parts.linear.size
        count = min(parts.count, max(1, _MOST_ENTRIES // size) if by_component else _PLAIN_BLOCKS)
        edges = np.arange(count + 1) * parts.count // count
        self._firsts, self._ends, self._sizes = edges[:-1], edges[1:], np.diff(edges)
        self._pool = ThreadPoolExecutor(max(1, threads - 1))
        self._memory = _CutMemory(count, size)
        self._remembers = False
        self._surprises = np.full(count, np.inf)
        self._last: tuple[Vector, Vector] | None = None

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        x = np.array(x, dtype=float)
        blocks, affine = np.arange(self._sizes.size), float(self._parts.linear @ x)
        # An exact run pays nothing for the memory.
        self._remembers |= target < math.inf or tolerance > 0
        if not self._remembers:
            return self._answer(affine, *self._solve(x, blocks), 0.0, self._parts.count)

        values, slopes = self._memory.best(x)
        ceilings = np.full(blocks.size, np.inf)
        if self._last is not None:
            old, bounds = self._last
            ceilings = np.maximum(self._parts.ceilings(bounds, self._sizes, old, x), values)
        pending = np.argsort(ceilings - values, kind="stable")
        pending = pending[np.cumsum((ceilings - values)[pending]) > tolerance]
        # Blocks whose remembered cut was furthest off last time raise the sum soonest.
        pending = pending[np.argsort(-self._surprises[pending], kind="stable")]
        step = math.ceil(blocks.size / _BATCHES) if target < math.inf else blocks.size
        work = 0
        while pending.size and affine + values.sum() <= target:
            batch, pending = pending[:step], pending[step:]
            exact, slopes[batch] = self._solve(x, batch)
            self._surprises[batch] = exact - values[batch]
            values[batch] = ceilings[batch] = exact
            self._memory.add(batch, x, exact, slopes[batch])
            work += int(self._sizes[batch].sum())
        self._last = x, ceilings
        return self._answer(affine, values, slopes, float((ceilings - values).sum()), work)

    def close(self) -> None:
        self._pool.shutdown()

    def _solve(self, x: Vector, blocks: Indices) -> tuple[Vector, Matrix]:
        def solve(share: Indices) -> tuple[Vector, Matrix]:
            return self._parts.solve(x, self._firsts[share], self._ends[share])

        if min(self._threads, blocks.size) == 1:
            return solve(blocks)
        own, *shares = np.array_split(blocks, min(self._threads, blocks.size))
        others = [self._pool.submit(solve, share) for share in shares]
        values, slopes = zip(solve(own), *(other.result() for other in others), strict=True)
        return np.concatenate(values), np.concatenate(slopes)

    def _answer(
        self, affine: float, values: Vector, slopes: Matrix, error: float, work: int
    ) -> Answer:
        cuts = ScenarioCuts(values, slopes) if self._by_component else None
        slope = self._parts.linear + slopes.sum(axis=0)
        return Answer(affine + float(values.sum()), slope, error, work, scenario_cuts=cuts)


class _CutMemory:
    """A few cuts of each block. A new one replaces the one that was of use longest ago."""

    def __init__(self, count: int, size: int) -> None:
        depth = min(max(1, _REMEMBERED_ENTRIES // (count * size)), _MOST_REMEMBERED)
        self._intercepts = np.full((count, depth), -np.inf)
        self._slopes = np.zeros((count, depth, size))
        self._used = np.zeros((count, depth), dtype=np.intp)
        self._clock = 0

    def best(self, x: Vector) -> tuple[Vector, Matrix]:
        """Each block's highest cut at x; its value is minus infinity if there is none yet."""
        values = self._intercepts + self._slopes @ x
        chosen = np.arange(len(values)), values.argmax(axis=1)
        self._clock += 1
        self._used[chosen] = self._clock
        return values[chosen], self._slopes[chosen]

    def add(self, blocks: Indices, x: Vector, values: Vector, slopes: Matrix) -> None:
        places = blocks, self._used[blocks].argmin(axis=1)
        self._intercepts[places], self._slopes[places] = values - slopes @ x, slopes
        self._used[places] = self._clock

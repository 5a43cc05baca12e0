"""The oracle of a sum of subproblems, and the pool of cuts that lets it skip some of them."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import Answer, Halfspaces, ScenarioCuts, SparseCuts
from problems.decomposition.subproblems import Batch, Cuts, Subproblems
from problems.decomposition.workers import Workers
from problems.numerics.cancellation import residue

_EPSILON = float(np.finfo(float).eps)
# Unless the solver asks for cuts by component, the subproblems are grouped into this many blocks.
_PLAIN_BLOCKS = 32
# If the dense slopes of one answer would have more entries, neighbouring subproblems share a cut.
_MOST_ENTRIES = 2**25
# A gap below this fraction of a value is a rounding error.
_NEGLIGIBLE_GAP = 1e-13
# Expensive subproblems differ in their times, so each worker takes many small shares.
_SHARES_PER_WORKER = 32
_LARGEST = float(np.finfo(float).max)


class SumOracle:
    """Remembers cuts of each block of subproblems, and solves only the blocks that it must.

    With a target, it starts from the best remembered cuts and solves blocks until the sum exceeds
    the target. With a tolerance, it skips blocks whose cut is close enough to their ceiling, and
    shares what is left of the tolerance among the others.
    """

    def __init__(self, parts: Subproblems, threads: int = 1, *, by_component: bool = False) -> None:
        self._parts, self._by_component = parts, by_component
        self._components = count = min(parts.count, max(1, _MOST_ENTRIES // parts.linear.size))
        if parts.support is not None or parts.slope_range is not None:
            count = parts.count
        elif not by_component:
            pooled = parts.pool_entries // parts.linear.size if parts.one_by_one else 0
            count = min(parts.count, max(_PLAIN_BLOCKS, pooled))
        edges = np.arange(count + 1) * parts.count // count
        self._all = Batch(edges[:-1], edges[1:], 0.0, np.full(count, np.inf), [None] * count)
        self._sizes, self._step = np.diff(edges), parts.batch_size(count, threads)
        self._workers = Workers(threads)
        # Unless it can prove cuts exact, a pool is of no use until an inexact request comes.
        self._pool = None if parts.slope_range is None else _CutPool(parts, self._sizes)
        self._latest: tuple[Vector, Cuts] | None = None
        self._estimate_errors = np.full(count, np.inf)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        x = np.array(x, dtype=float)
        affine = self._parts.constant + float(self._parts.linear @ x)
        if self._pool is None and target == math.inf and tolerance == 0:
            cuts = self._solve(x, self._all)
            self._latest = x, cuts
            return self._answer(x, affine, cuts, self._parts.count)

        pool = self._pool = self._pool or self._first_pool()
        values, slopes, starts = pool.best(x)
        errors = pool.ceilings(x) - values
        errors[errors < _NEGLIGIBLE_GAP * np.abs(values)] = 0.0
        pending, gap = self._plan(errors, tolerance)
        step, work = self._step if target < math.inf else pending.size, 0
        while pending.size and (shortfall := target - (affine + values.sum())) >= 0:
            blocks, pending = pending[:step], pending[step:]
            enough = self._all.enough[: blocks.size]
            if shortfall < math.inf and self._parts.one_by_one:
                margin = _NEGLIGIBLE_GAP * (abs(affine) + np.abs(values).sum() + shortfall)
                enough = values[blocks] + shortfall + margin
            firsts, ends = self._all.firsts[blocks], self._all.ends[blocks]
            cuts = self._solve(x, Batch(firsts, ends, gap, enough, starts[blocks]))
            work += int(self._sizes[blocks].sum())
            if _is_finite(cuts):
                pool.add(blocks, x, cuts)
            elif not np.isfinite(cuts.values).all():
                values[blocks], slopes[blocks] = cuts.values, cuts.slopes
                cuts = Cuts(values, slopes, feasibility_cuts=cuts.feasibility_cuts)
                return self._answer(x, affine, cuts, work)
            self._estimate_errors[blocks] = cuts.values - values[blocks]
            _take(cuts, blocks, values, slopes, errors)
        pool.note(x, np.where(values > -np.inf, values, 0.0) + errors)
        return self._answer(x, affine, Cuts(values, slopes, errors), work)

    def close(self) -> None:
        self._workers.close()

    def _solve(self, x: Vector, batch: Batch) -> Cuts:
        parts, workers, size = self._parts, self._workers, batch.firsts.size
        if min(workers.count, size) == 1:
            return parts.solve(x, batch)
        count = min(size, workers.count * (_SHARES_PER_WORKER if parts.one_by_one else 1))
        return Cuts.joined(workers.map(lambda _, share: parts.solve(x, share), batch.split(count)))

    def _first_pool(self) -> "_CutPool":
        pool = _CutPool(self._parts, self._sizes)
        if self._latest is not None and _is_finite(self._latest[1]):
            x, cuts = self._latest
            pool.add(np.arange(self._sizes.size), x, cuts)
            pool.note(x, cuts.values + (0.0 if cuts.errors is None else cuts.errors))
        return pool

    def _plan(self, errors: Vector, tolerance: float) -> tuple[Indices, float]:
        """The blocks to solve, in order, and the error that each of them may leave."""
        # The tolerance saves more time if it is spent on skipping blocks than on stopping early.
        order = errors.argsort(kind="stable")
        sums = errors[order].cumsum()
        skipped = int(sums.searchsorted(min(tolerance, _LARGEST), side="right"))
        pending, left = order[skipped:], tolerance - (float(sums[skipped - 1]) if skipped else 0.0)
        # Blocks whose remembered cut was furthest off last time raise the sum soonest.
        pending = pending[(-self._estimate_errors[pending]).argsort(kind="stable")]
        return pending, max(left, 0.0) / max(pending.size, 1) * (1 - 1e-9)

    def _answer(self, x: Vector, affine: float, cuts: Cuts, work: int) -> Answer:
        linear, total = self._parts.linear, float(cuts.values.sum())
        if not math.isfinite(total) and np.isposinf(cuts.values).any():
            return Answer(math.inf, np.zeros(linear.size), 0.0, work, _joined(cuts))
        slope, magnitudes = linear + self._summed(cuts.slopes), self._summed(np.abs(cuts.slopes))
        if (noise := residue(slope, magnitudes, self._parts.slope_tolerance)).any():
            # The value changes with the slope, so that the cut stays the same at the origin.
            slope, total = slope - noise, total - float(noise @ x)
            if self._by_component:
                cuts = self._without(noise / np.where(magnitudes > 0, magnitudes, np.inf), x, cuts)
        error = 0.0 if cuts.errors is None else float(cuts.errors.sum())
        parts = self._component_cuts(cuts) if self._by_component else None
        return Answer(affine + total, slope, error, work, scenario_cuts=parts)

    def _summed(self, slopes: Matrix) -> Vector:
        if (support := self._parts.support) is None:
            return np.asarray(slopes.sum(axis=0))
        return np.asarray(np.bincount(support.ravel(), slopes.ravel(), self._parts.linear.size))

    def _without(self, shares: Vector, x: Vector, cuts: Cuts) -> Cuts:
        """Lower each entry of the blocks' slopes by its variable's share of its magnitude."""
        changes = self._parts.local(shares) * np.abs(cuts.slopes)
        return Cuts(
            cuts.values - _products(changes, self._parts.local(x)),
            cuts.slopes - changes,
            cuts.errors,
        )

    def _component_cuts(self, cuts: Cuts) -> ScenarioCuts:
        if (support := self._parts.support) is None:
            return ScenarioCuts(cuts.values, cuts.slopes)
        count, size = self._components, self._parts.linear.size
        groups = np.arange(len(support)) * count // len(support)
        rows, places = np.nonzero(cuts.slopes)
        entries = cuts.slopes[rows, places], (groups[rows], support[rows, places])
        values = np.asarray(np.bincount(groups, cuts.values), dtype=float)
        return SparseCuts(values, sparse.csr_array(entries, shape=(count, size)))


class _CutPool:
    """Earlier cuts of each block, which bound it below, and earlier values, which bound it above.

    A new cut replaces the least recently used one.
    """

    def __init__(self, parts: Subproblems, sizes: Indices) -> None:
        self._parts, self._sizes, count = parts, sizes, sizes.size
        width = parts.local(parts.linear).shape[1]
        depth = min(max(1, parts.pool_entries // (count * width)), parts.pool_depth)
        self._intercepts = np.full((count, depth), -np.inf)
        self._slopes = np.zeros((count, depth, width))
        self._solutions: Any = np.full((count, depth), None)
        self._used = np.zeros((count, depth), dtype=np.intp)
        self._clock = 1
        self._blocks = np.arange(count)
        self._last: tuple[Vector, Vector] | None = None
        proofs = 0 if parts.slope_range is None else depth
        self._proven_at = np.zeros((count, proofs, width))
        self._proven = np.full((count, proofs), np.inf)
        self._proofs = np.zeros(count, dtype=np.intp)

    def best(self, x: Vector) -> tuple[Vector, Matrix, Any]:
        """Each block's highest cut at x, with its solution. Without one, the value is -inf."""
        if self._parts.support is None:
            values = self._intercepts + self._slopes @ x
        else:
            values = self._intercepts + np.einsum("ikj,ij->ik", self._slopes, self._parts.local(x))
        chosen = self._blocks, values.argmax(axis=1)
        self._clock += 1
        self._used[chosen] = self._clock
        return values[chosen], self._slopes[chosen], self._solutions[chosen]

    def ceilings(self, x: Vector) -> Vector:
        """Upper bounds of the blocks: an earlier bound, and the most that they have risen since."""
        if self._last is None:
            found = np.full(self._sizes.size, np.inf)
        else:
            old, bounds = self._last
            found = self._parts.ceilings(bounds, self._sizes, old, x)
        if self._parts.slope_range is None:
            return found
        lower, upper = (side[:, None] for side in self._parts.slope_range)
        moves = self._parts.local(x)[:, None] - self._proven_at
        steepest = np.where(moves > 0, upper, np.where(moves < 0, lower, 0.0))
        risen: Vector = (self._proven + (moves * steepest).sum(axis=2)).min(axis=1)
        return np.asarray(np.minimum(found, risen))

    def note(self, x: Vector, ceilings: Vector) -> None:
        """Keep the upper bounds of all blocks at the end of a call."""
        self._last = x, ceilings

    def add(self, blocks: Indices, x: Vector, cuts: Cuts) -> None:
        near = x[None] if self._parts.support is None else x[self._parts.support[blocks]]
        # A cut from far away must not rise above its block by rounding.
        sizes = np.abs(cuts.values) + _products(np.abs(cuts.slopes), np.abs(near))
        intercepts = cuts.values - _products(cuts.slopes, near) - 4 * _EPSILON * sizes
        slots = self._used[blocks].argmin(axis=1)
        if cuts.solutions:
            self._add_solutions(blocks, slots, intercepts, cuts)
        else:
            places = blocks, slots
            self._intercepts[places], self._slopes[places] = intercepts, cuts.slopes
            self._used[places] = self._clock
        if depth := self._proven.shape[1]:
            places = blocks, self._proofs[blocks] % depth
            self._proven_at[places] = near
            self._proven[places] = cuts.values + (0.0 if cuts.errors is None else cuts.errors)
            self._proofs[blocks] += 1

    def _add_solutions(
        self, blocks: Indices, slots: Indices, intercepts: Vector, cuts: Cuts
    ) -> None:
        """A MIP often returns a known solution, which must not push another one out."""
        for row, block in enumerate(blocks.tolist()):
            same = np.flatnonzero((self._slopes[block] == cuts.slopes[row]).all(axis=1))
            place = block, same[0] if same.size else slots[row]
            if not same.size or intercepts[row] > self._intercepts[place]:
                self._intercepts[place], self._slopes[place] = intercepts[row], cuts.slopes[row]
                self._solutions[place] = cuts.solutions[row]
            self._used[place] = self._clock


def _products(slopes: Matrix, points: Matrix) -> Vector:
    return slopes @ points[0] if len(points) == 1 else np.asarray((slopes * points).sum(axis=1))


def _take(cuts: Cuts, blocks: Indices, values: Vector, slopes: Matrix, errors: Vector) -> None:
    """An exact cut replaces the remembered one, and an inexact cut does so if it is higher."""
    if cuts.errors is None:
        values[blocks], slopes[blocks], errors[blocks] = cuts.values, cuts.slopes, 0.0
        return
    taken = (cuts.values >= values[blocks]) | (cuts.errors == 0)
    values[blocks[taken]], slopes[blocks[taken]] = cuts.values[taken], cuts.slopes[taken]
    errors[blocks] = np.maximum(cuts.errors - (values[blocks] - cuts.values), 0.0)


def _is_finite(cuts: Cuts) -> bool:
    return math.isfinite(cuts.values.sum() + cuts.slopes.sum())


def _joined(cuts: Cuts) -> Halfspaces | None:
    if not cuts.feasibility_cuts:
        return None
    normals = np.concatenate([cut.normals for cut in cuts.feasibility_cuts])
    return Halfspaces(normals, np.concatenate([cut.offsets for cut in cuts.feasibility_cuts]))

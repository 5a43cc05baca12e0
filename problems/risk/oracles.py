"""The oracles of a sum of losses, which evaluate only the samples that an answer needs."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.datamatrix import DataMatrix, row_norms
from problems.core.oracle import Answer, ScenarioCuts
from problems.numerics.screening import ScreeningBudget, batches
from problems.risk.samples import Samples

# A block must be large enough to outweigh the overhead of a few NumPy calls.
_ENTRIES_PER_BLOCK = 100_000
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32

# More components save oracle calls, and make the solver's subproblems larger.
_FEWEST_COMPONENTS = 16

_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 4, 100
# `SubspaceScan` updates f from call to call, which accumulates rounding errors. It therefore does
# not store a value that exceeds the previous one by more than the first factor, and it recomputes f
# from the data when f falls below this fraction of its peak.
_MAX_RISE = 10.0
_MIN_FRACTION_OF_PEAK = 1e-4


class BlockScan:
    """An oracle that keeps the last cut of each block of samples, and returns their sum.

    A cut taken at z underestimates its block at x by at most L |x - z|² / 2, where L bounds the
    block's curvature. Blocks are evaluated again, farthest z first, until the sum exceeds the
    target or the error bounds total at most the tolerance. With `components`, answers include each
    block's cut.
    """

    def __init__(self, samples: Samples, components: bool = False) -> None:
        self._samples, self._components = samples, components
        self._blocks = _Blocks(samples, _FEWEST_COMPONENTS) if components else _Blocks(samples)
        # Losses are nonnegative, so zero is a valid cut for a block that has not been evaluated.
        self._seen = np.zeros(self._blocks.count, dtype=bool)
        self._values = np.zeros(self._blocks.count)
        self._slopes = np.zeros((self._blocks.count, samples.matrix.shape[1]))
        self._points = np.zeros_like(self._slopes)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0 and not self._components:
            return self._samples.cut(self._samples.scores(x))
        moves = x - self._points
        values = self._values + np.vecdot(self._slopes, moves)
        staleness = np.where(self._seen, np.vecdot(moves, moves), math.inf)
        errors = self._blocks.error_bounds(staleness, tolerance)
        work = 0
        for index in np.argsort(-staleness, kind="stable"):
            # The target stops the scan only after one block, so that the solver gets a new cut.
            if errors.sum() <= tolerance or (work and values.sum() > target):
                break
            block = self._blocks.parts[index]
            cut = block.cut(block.scores(x))
            self._seen[index], self._points[index], self._slopes[index] = True, x, cut.slope
            self._values[index] = values[index] = cut.value
            errors[index] = 0.0
            work += cut.work
        parts = ScenarioCuts(values, self._slopes.copy()) if self._components else None
        slope = self._slopes.sum(axis=0)
        return Answer(float(values.sum()), slope, float(errors.sum()), work, scenario_cuts=parts)


class SubspaceScan:
    """An oracle for least squares, which knows f exactly on a subspace of earlier directions.

    It stores the products of those directions with A'A. With z the projection of x on the affine
    subspace that they span, f(x) = cut_z(x) + Σ |A_b (x - z)|² / 2 over the blocks b. Blocks are
    added until the value exceeds the target, or the error bounds of the rest total at most the
    tolerance. After a complete scan, x - z is added to the directions.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples, self._blocks = samples, _Blocks(samples)
        features = samples.matrix.shape[1]
        # Few directions are kept, so that using them costs much less than a pass over the data.
        affordable = samples.matrix.size // (8 * features)
        self._capacity = int(np.clip(affordable, _FEWEST_DIRECTIONS, _MOST_DIRECTIONS))
        self._directions = np.empty((0, features))
        self._products = np.empty((0, features))
        # The last exact cut. The infinite peak makes the first call evaluate all the data.
        self._point, self._value, self._slope = np.zeros(features), 0.0, np.zeros(features)
        self._peak = math.inf

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0:
            return self._samples.cut(self._samples.scores(x))
        move = x - self._point
        known, new = self._split(move)
        slope = self._slope + known @ self._products
        value = self._value + float((self._slope + slope) @ (move - new)) / 2
        if value < _MIN_FRACTION_OF_PEAK * self._peak:
            return self._start_afresh(x)
        value += float(slope @ new)
        errors = self._blocks.error_bounds(float(new @ new), tolerance)
        product, work = np.zeros(x.size), 0
        for index, block in enumerate(self._blocks.parts):
            if errors.sum() <= tolerance or value > target:
                break
            scores = block.scores(new)
            value += block.weight * float(scores @ scores) / 2
            product += block.slope(scores)
            errors[index] = 0.0
            work += block.count
        answer = Answer(value, slope + product, float(errors.sum()), work)
        if work == self._samples.count:
            self._learn(new, product, move)
            if value <= _MAX_RISE * self._value:
                self._remember(x, answer)
        return answer

    def _split(self, move: Vector) -> tuple[Vector, Vector]:
        """Return the move's coordinates in the known directions, and its orthogonal remainder."""
        known = self._directions @ move
        # A second Gram-Schmidt pass restores the orthogonality that rounding loses.
        known += self._directions @ (move - known @ self._directions)
        return known, move - known @ self._directions

    def _learn(self, new: Vector, product: Vector, move: Vector) -> None:
        length = float(np.linalg.norm(new))
        # A tiny remainder is mostly rounding error, and is not orthogonal to the known directions.
        if length > 1e-6 * np.linalg.norm(move):
            self._directions = np.vstack([self._directions, new / length])[-self._capacity :]
            self._products = np.vstack([self._products, product / length])[-self._capacity :]

    def _start_afresh(self, x: Vector) -> Answer:
        answer = self._samples.cut(self._samples.scores(x))
        self._peak = 0.0
        self._remember(x, answer)
        return answer

    def _remember(self, x: Vector, exact: Answer) -> None:
        self._point, self._value, self._slope = x.copy(), exact.value, exact.slope.copy()
        self._peak = max(self._peak, exact.value)


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The last point at which all samples were evaluated."""

    point: Vector
    cut: Answer
    shortfalls: Vector
    kink_distances: Vector


class KinkScan:
    """An oracle for the hinge loss, which updates the anchor's cut for samples that cross a kink.

    At a distance d from the anchor, a sample a whose kink is at the distance r is underestimated by
    at most weight |a| max(0, d - r). Samples are evaluated, nearest kink first, until the value
    exceeds the target or the error bounds of the rest total at most the tolerance.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._anchor: _Anchor | None = None
        self._budget = ScreeningBudget(samples.count)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0:
            return self._samples.cut(self._samples.scores(x))
        if (anchor := self._anchor) is None:
            return self._scan_all(x)
        move = x - anchor.point
        doubtful, errors = self._possible_crossings(anchor, float(np.linalg.norm(move)))
        needed = doubtful[: np.count_nonzero(errors > tolerance)]
        if not self._budget.allows(needed.size):
            return self._scan_all(x)
        value, slope, work = anchor.cut.value + float(anchor.cut.slope @ move), anchor.cut.slope, 0
        for rows in batches(needed, target):
            batch = self._samples.subset(rows)
            shortfalls = 1 - batch.targets * batch.scores(x)
            crossings = (shortfalls > 0).astype(float) - (anchor.shortfalls[rows] > 0)
            value += batch.weight * float(crossings @ shortfalls)
            slope = slope - batch.slope(crossings * batch.targets)
            work += rows.size
            if value > target:
                break
        self._budget.spend(work)
        return Answer(value, slope.copy(), float(errors[work]), work)

    def _possible_crossings(self, anchor: _Anchor, distance: float) -> tuple[Indices, Vector]:
        """Return the samples that may have crossed, and the error left after the first k."""
        doubtful = np.flatnonzero(anchor.kink_distances < distance)
        doubtful = doubtful[np.argsort(anchor.kink_distances[doubtful])]
        bounds = self._norms[doubtful] * (distance - anchor.kink_distances[doubtful])
        return doubtful, self._samples.weight * np.append(np.cumsum(bounds[::-1])[::-1], 0.0)

    def _scan_all(self, x: Vector) -> Answer:
        scores = self._samples.scores(x)
        shortfalls = 1 - self._samples.targets * scores
        with np.errstate(divide="ignore"):
            distances = np.abs(shortfalls) / self._norms
        cut = self._samples.cut(scores)
        self._anchor = _Anchor(x.copy(), cut, shortfalls, distances)
        self._budget.reset()
        return Answer(cut.value, cut.slope.copy(), work=cut.work)

    @cached_property
    def _norms(self) -> Vector:
        return row_norms(self._samples.matrix)


class _Blocks:
    """A partition of the samples. It is computed lazily, so that exact runs do not pay for it."""

    def __init__(self, samples: Samples, fewest: int = _FEWEST_BLOCKS) -> None:
        self._samples = samples
        wanted = np.clip(samples.matrix.size // _ENTRIES_PER_BLOCK, fewest, _MOST_BLOCKS)
        self.count = min(int(wanted), samples.count)

    @cached_property
    def parts(self) -> list[Samples]:
        edges = np.linspace(0, self._samples.count, self.count + 1).astype(int)
        return [self._samples.subset(slice(*ends)) for ends in pairwise(edges)]

    def error_bounds(self, squared_distances: Vector | float, tolerance: float) -> Vector:
        """Bound the error of each block's cut, given the squared distance from its point."""
        if tolerance == 0 or self._samples.loss.curvature == np.inf:
            # Curvature bounds are expensive, and would be of no use in these cases.
            return np.full(self.count, np.inf)
        return squared_distances * self._curvatures / 2

    @cached_property
    def _curvatures(self) -> Vector:
        norms = np.array([_squared_norm_bound(part.matrix) for part in self.parts])
        curvatures: Vector = self._samples.weight * self._samples.loss.curvature * norms
        # A zero curvature times an infinite distance would give NaN.
        return curvatures + np.finfo(float).tiny


def _squared_norm_bound(matrix: DataMatrix) -> float:
    """Return an upper bound on the squared spectral norm, which is exact for a dense matrix."""
    if isinstance(matrix, np.ndarray):
        gram = matrix.T @ matrix if matrix.shape[0] > matrix.shape[1] else matrix @ matrix.T
        return float(np.linalg.eigvalsh(gram)[-1])
    # No eigenvalue of A'A exceeds its trace, or the largest row sum of |A|'|A|.
    sizes = abs(matrix)
    return float(min((row_norms(matrix) ** 2).sum(), (sizes.T @ sizes.sum(axis=1)).max()))

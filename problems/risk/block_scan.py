"""The oracle of a sum of smooth losses, which renews the cuts of only some blocks of samples."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from problems.arrays import Vector
from problems.datamatrix import DataMatrix, row_norms
from problems.oracle import Answer
from problems.risk.samples import Samples

# A block has to be worth the fixed cost of a few NumPy calls.
_ENTRIES_A_BLOCK = 100_000
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32


class BlockScan:
    """Each block keeps its last cut, and the answer is the sum of all blocks' cuts.

    A cut taken at z is at most L |x - z|² / 2 too low at x, where L bounds the block's curvature.
    Blocks are renewed, stalest first, until the sum exceeds the target or those bounds add up to
    no more than the tolerance.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        wanted = np.clip(samples.matrix.size // _ENTRIES_A_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)
        self._count = min(int(wanted), samples.count)
        # Losses are nonnegative, so zero is a cut of a block that was never seen.
        self._seen = np.zeros(self._count, dtype=bool)
        self._values = np.zeros(self._count)
        self._slopes = np.zeros((self._count, samples.matrix.shape[1]))
        self._points = np.zeros_like(self._slopes)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0:
            return self._samples.cut(self._samples.scores(x))
        moves = x - self._points
        values = self._values + np.vecdot(self._slopes, moves)
        staleness = np.where(self._seen, np.vecdot(moves, moves), math.inf)
        # Curvatures take time to find, and are of no use without a tolerance.
        errors = staleness * (self._curvatures / 2) if tolerance else np.full(self._count, math.inf)
        work = 0
        for index in np.argsort(-staleness, kind="stable"):
            # Renewing at least one block gives the solver something that it has not seen.
            if errors.sum() <= tolerance or (work and values.sum() > target):
                break
            block = self._blocks[index]
            cut = block.cut(block.scores(x))
            self._seen[index], self._points[index], self._slopes[index] = True, x, cut.slope
            self._values[index] = values[index] = cut.value
            errors[index] = 0.0
            work += cut.work
        return Answer(float(values.sum()), self._slopes.sum(axis=0), float(errors.sum()), work)

    @cached_property
    def _blocks(self) -> list[Samples]:
        edges = np.linspace(0, self._samples.count, self._count + 1).astype(int)
        return [self._samples.subset(slice(*ends)) for ends in pairwise(edges)]

    @cached_property
    def _curvatures(self) -> Vector:
        norms = np.array([_squared_norm_bound(block.matrix) for block in self._blocks])
        # Never zero: it is multiplied by the infinite staleness of an unseen block.
        curvatures: Vector = self._samples.weight * self._samples.loss.curvature * norms
        return curvatures + np.finfo(float).tiny


def _squared_norm_bound(matrix: DataMatrix) -> float:
    """At least the squared spectral norm; for a dense matrix, just that."""
    if isinstance(matrix, np.ndarray):
        gram = matrix.T @ matrix if matrix.shape[0] > matrix.shape[1] else matrix @ matrix.T
        return float(np.linalg.eigvalsh(gram)[-1])
    # No eigenvalue of A'A exceeds its trace, or the largest row sum of |A|'|A|.
    sizes = abs(matrix)
    return float(min((row_norms(matrix) ** 2).sum(), (sizes.T @ sizes.sum(axis=1)).max()))

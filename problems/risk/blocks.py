"""Samples in a few blocks of consecutive rows, each of which is evaluated at once."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from problems.core.arrays import Vector
from problems.core.datamatrix import DataMatrix, row_norms
from problems.risk.samples import Samples

# A block has to be worth the fixed cost of a few NumPy calls.
_ENTRIES_A_BLOCK = 100_000
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32


class Blocks:
    """Nothing is computed before it is asked for, so that exact runs do not pay for it."""

    def __init__(self, samples: Samples, fewest: int = _FEWEST_BLOCKS) -> None:
        self._samples = samples
        wanted = np.clip(samples.matrix.size // _ENTRIES_A_BLOCK, fewest, _MOST_BLOCKS)
        self.count = min(int(wanted), samples.count)

    @cached_property
    def parts(self) -> list[Samples]:
        edges = np.linspace(0, self._samples.count, self.count + 1).astype(int)
        return [self._samples.subset(slice(*ends)) for ends in pairwise(edges)]

    def error_bounds(self, squared_distances: Vector | float, tolerance: float) -> Vector:
        """How far too low each block's cut can be, at these distances from where it was taken."""
        if tolerance == 0 or self._samples.loss.curvature == np.inf:
            # Curvatures take time to find, and are of no use then.
            return np.full(self.count, np.inf)
        return squared_distances * self._curvatures / 2

    @cached_property
    def _curvatures(self) -> Vector:
        norms = np.array([_squared_norm_bound(part.matrix) for part in self.parts])
        curvatures: Vector = self._samples.weight * self._samples.loss.curvature * norms
        # Never zero, since a distance may be infinite.
        return curvatures + np.finfo(float).tiny


def _squared_norm_bound(matrix: DataMatrix) -> float:
    """At least the squared spectral norm; for a dense matrix, just that."""
    if isinstance(matrix, np.ndarray):
        gram = matrix.T @ matrix if matrix.shape[0] > matrix.shape[1] else matrix @ matrix.T
        return float(np.linalg.eigvalsh(gram)[-1])
    # No eigenvalue of A'A exceeds its trace, or the largest row sum of |A|'|A|.
    sizes = abs(matrix)
    return float(min((row_norms(matrix) ** 2).sum(), (sizes.T @ sizes.sum(axis=1)).max()))

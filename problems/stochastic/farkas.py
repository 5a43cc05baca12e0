"""What multipliers of a scenario's rows prove, from the LP's data alone.

If y is feasible, then π'W y is at least the sum of each π_i times a bound of row i, and at most the
largest value that the bounds on y allow. So where the first exceeds the second, no y is feasible.
That excess is affine in x, which gives a cut. Multipliers that are no Farkas ray have excess -inf.
"""

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix
from problems.stochastic.model import Stage

_CANCELLED = 1e-10


def excesses(rays: SparseMatrix, stage: Stage, row_lower: Matrix, row_upper: Matrix) -> Matrix:
    """Of each ray, one a row, under each of these rows of bounds on W y, one a column."""
    of_columns = _least(reduced_costs(rays, stage.matrix), stage.lower[None], stage.upper[None])
    return _least(rays, row_lower, row_upper) + of_columns


def reduced_costs(rays: SparseMatrix, matrix: SparseMatrix) -> SparseMatrix:
    return -product(rays, matrix)


def product(left: SparseMatrix, right: SparseMatrix) -> SparseMatrix:
    """Without the entries that are only the rounding left by terms that cancel."""
    result, sizes = left @ right, abs(left) @ abs(right)
    result = sparse.csr_array(result.multiply(abs(result) > _CANCELLED * sizes))
    result.eliminate_zeros()
    return result


def _least(weights: SparseMatrix, lower: Matrix, upper: Matrix) -> Matrix:
    """The least weighted sums within bounds. No zero is stored, so none meets an infinite bound."""
    positive, negative = weights.maximum(0), weights.minimum(0)
    return np.asarray(positive @ lower.T + negative @ upper.T)

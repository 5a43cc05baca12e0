"""The lasso: minimize |Ax - b|² / 2 + λ |x|₁."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.datamatrix import DataMatrix, MatrixLike, checked_matrix, checked_targets
from problems.core.problem import ProxOperator
from problems.core.settings import require_at_least, require_between
from problems.numerics.sampling import planted_scores, random_matrix, seeded
from problems.risk.problem import RegularizedRisk
from problems.risk.samples import Samples, Squared
from problems.terms import L1

# Up to this order, or above this density, a Gram matrix is treated as dense.
_SMALL_ORDER = 500
_DENSE_SHARE = 0.05


class Lasso(RegularizedRisk):
    """The lasso problem on your data: minimize ½ |Ax - b|² + λ |x|₁, with no intercept.

    matrix: A, dense or sparse, with one row for each sample.
    targets: the vector b.
    lambda_fraction: λ as a fraction of |A'b|∞, which is the smallest λ at which x = 0 is optimal.
        The attribute `penalty_weight` is the resulting λ.
    """

    family = "lasso"
    builtin = True

    def __init__(
        self, matrix: MatrixLike, targets: ArrayLike, lambda_fraction: float = 0.05
    ) -> None:
        require_between("lambda_fraction", lambda_fraction, 0)
        data = checked_matrix(matrix)
        samples = Samples(data, checked_targets(targets, data.shape[0]), Squared(), weight=1.0)
        self.penalty_weight = lambda_fraction * float(np.abs(samples.slope(samples.targets)).max())
        super().__init__(samples, L1(self.penalty_weight))

    def prox_operator(self) -> ProxOperator:
        return _LeastSquaresProx(self.samples.matrix, self.samples.targets)


def random_lasso(
    samples: int = 1000,
    features: int = 200,
    density: float = 1.0,
    condition: float = 100.0,
    noise: float = 0.1,
    lambda_fraction: float = 0.05,
    seed: int = 0,
) -> Lasso:
    """Return a `Lasso` problem on random data, where b is a sparse combination of A's columns.

    samples, features: the numbers of rows and columns of A.
    density: the fraction of nonzero entries. Below 1, A is stored as a sparse matrix.
    condition: the condition number of a dense A. For a sparse A, it is the ratio of the largest
        column scale to the smallest.
    noise: the size of the noise that is added to b, relative to the signal.
    lambda_fraction: sets the weight of the penalty, as in `Lasso`.
    seed: the seed of the generated data.
    """
    require_at_least("noise", noise, 0)
    random = seeded(seed)
    matrix = random_matrix(random, samples, features, density, condition)
    targets = planted_scores(random, matrix) + noise * random.normal(size=samples)
    # Columns of about unit length are the custom, and F then does not grow with the samples.
    unit = 1 / math.sqrt(samples)
    return Lasso(unit * matrix, unit * math.sqrt(features) * targets, lambda_fraction)


class _LeastSquaresProx:
    """Solves (I + step A'A) z = x + step A'b through the smaller of the matrices A'A and AA'."""

    def __init__(self, matrix: DataMatrix, targets: Vector) -> None:
        self._matrix, self._transposed, self._targets = matrix, matrix.T, targets
        self._wide = matrix.shape[0] < matrix.shape[1]
        self._correlations = matrix.T @ targets
        gram = matrix @ matrix.T if self._wide else matrix.T @ matrix
        order = gram.shape[0]
        if isinstance(gram, np.ndarray):
            self._solve = _diagonalized(gram)
        elif order <= _SMALL_ORDER or gram.nnz > _DENSE_SHARE * order**2:
            self._solve = _diagonalized(gram.toarray())
        else:
            self._solve = _factorized(sparse.csr_array(gram))

    def __call__(self, x: Vector, step: float) -> Vector:
        if self._wide:
            residuals = self._solve(self._matrix @ x - self._targets, step)
            return x - step * (self._transposed @ residuals)
        return self._solve(x + step * self._correlations, step)


def _diagonalized(gram: Matrix) -> Callable[[Vector, float], Vector]:
    """Return a solver of (I + step G) z = r that uses one eigendecomposition for all steps."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues, 0.0)
    return lambda r, step: vectors @ (r @ vectors / (1 + step * eigenvalues))


def _factorized(gram: SparseMatrix) -> Callable[[Vector, float], Vector]:
    """Return a solver of (I + step G) z = r that keeps the sparse factors of recent steps."""

    @lru_cache(maxsize=4)
    def solver(step: float) -> Callable[[Vector], Vector]:
        shifted = sparse.csc_array(sparse.eye_array(gram.shape[0]) + step * gram)
        # The matrix is positive definite, so a symmetric ordering needs no pivoting.
        options = {"SymmetricMode": True}
        return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve

    return lambda r, step: solver(step)(r)

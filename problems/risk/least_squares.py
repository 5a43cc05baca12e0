"""The prox of f(x) = |Ax - b|² / 2."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.datamatrix import DataMatrix

# Up to this order, or above this density, a Gram matrix is treated as dense.
_SMALL_ORDER = 500
_DENSE_SHARE = 0.05


class LeastSquaresProx:
    """Solves (I + step A'A) z = x + step A'b through the smaller of the matrices A'A and AA'."""

    def __init__(self, matrix: DataMatrix, targets: Vector) -> None:
        self._matrix, self._transposed, self._targets = matrix, matrix.T, targets
        self._wide = matrix.shape[0] < matrix.shape[1]
        self._correlations = matrix.T @ targets
        gram = matrix @ matrix.T if self._wide else matrix.T @ matrix
        order = gram.shape[0]
        self._solve: Callable[[Vector, float], Vector]
        if isinstance(gram, np.ndarray):
            self._solve = _Diagonalized(gram)
        elif order <= _SMALL_ORDER or gram.nnz > _DENSE_SHARE * order**2:
            self._solve = _Diagonalized(gram.toarray())
        else:
            self._solve = _Factorized(sparse.csr_array(gram))

    def __call__(self, x: Vector, step: float) -> Vector:
        if self._wide:
            residuals = self._solve(self._matrix @ x - self._targets, step)
            return x - step * (self._transposed @ residuals)
        return self._solve(x + step * self._correlations, step)


class _Diagonalized:
    """Solves (I + step G) z = r. One eigendecomposition serves every step."""

    def __init__(self, gram: Matrix) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(gram)
        self._eigenvalues = np.maximum(eigenvalues, 0.0)

    def __call__(self, right_side: Vector, step: float) -> Vector:
        coordinates = right_side @ self._vectors / (1 + step * self._eigenvalues)
        return np.asarray(self._vectors @ coordinates)


class _Factorized:
    """Solves (I + step G) z = r by sparse factors, which are kept for the last few steps."""

    def __init__(self, gram: SparseMatrix) -> None:
        self._gram = gram
        self._solver = lru_cache(maxsize=4)(self._factorize)

    def __call__(self, right_side: Vector, step: float) -> Vector:
        return self._solver(step)(right_side)

    def _factorize(self, step: float) -> Callable[[Vector], Vector]:
        shifted = sparse.csc_array(sparse.eye_array(self._gram.shape[0]) + step * self._gram)
        # The matrix is positive definite, so a symmetric ordering needs no pivoting.
        options = {"SymmetricMode": True}
        return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve

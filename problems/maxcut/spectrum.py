"""What a factorization tells of the eigenvalues of C - Diag y."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from problems.core.arrays import SparseMatrix, Vector

# Up to this size a dense matrix is practical.
MOST_DENSE = 5000
# A sparse factorization pays for graphs of at least this size and at most this mean degree.
_FEWEST_SPARSE = 300
_MOST_SPARSE_DEGREE = 6


def top_eigenvector(matrix: SparseMatrix, diagonal: Vector) -> Vector:
    """By LAPACK, for matrix - Diag(diagonal)."""
    dense, top = matrix.toarray(), diagonal.size - 1
    dense.flat[:: top + 2] -= diagonal
    vectors = linalg.eigh(dense, subset_by_index=(top, top), check_finite=False)[1]
    if not vectors.size:
        # Bisection can lose an eigenvalue in a tight cluster.
        vectors = linalg.eigh(dense, driver="evd")[1]
    return np.ascontiguousarray(vectors[:, -1], dtype=float)


class DefinitenessTest:
    """Proves that Diag y - C is positive definite, which is that λmax(C - Diag y) < 0.

    Elimination without pivoting finds only positive pivots just if that is so. It is then a
    Cholesky factorization, and stable, so the proof holds up to rounding.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        size = matrix.shape[0]
        self._diagonal = matrix.diagonal()
        # The ones only keep places for the diagonal.
        off_diagonal = sparse.csr_array(sparse.diags_array(self._diagonal) - matrix)
        self._sparse = sparse.csc_array(off_diagonal + sparse.eye_array(size, format="csr"))
        self._places = self._sparse.indices == np.repeat(range(size), np.diff(self._sparse.indptr))
        is_thin = size >= _FEWEST_SPARSE and matrix.nnz <= (_MOST_SPARSE_DEGREE + 1) * size
        self._is_dense = size <= MOST_DENSE and not is_thin

    def __call__(self, y: Vector) -> bool:
        self._sparse.data[self._places] = y - self._diagonal
        if self._is_dense:
            dense = self._sparse.toarray(order="F")
            return bool(linalg.lapack.dpotrf(dense, lower=1, clean=0, overwrite_a=1)[1] == 0)
        try:
            lu = splu(self._sparse, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is zero
            return False
        return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal() > 0).all())

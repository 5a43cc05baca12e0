"""The oracle of f(y) = n λmax(C - Diag y) + Σ y. Every unit vector v gives a cut of it."""

import math
from collections import deque

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer

# Up to this size a dense matrix is practical.
MOST_DENSE = 5000
# A sparse factorization pays for graphs of at least this size and at most this mean degree.
_FEWEST_SPARSE = 300
_MOST_SPARSE_DEGREE = 6
# Up to this size LAPACK is quicker than Lanczos's method and its proof; without a target, up to
# twice this size.
MOST_DIRECT = 80
# An eigenvalue that is proven to this share of the matrix's norm counts as exact.
_EIGENVALUE_TOLERANCE = 1e-12
# The eigenvalue's error is about the residual's square, unless others are close to it.
_FIRST_RESIDUAL = 1e-8
_REMEMBERED = 12
_RESTARTS = 30
_NOISE = 1e-3


class DenseOracle:
    """Always exact, by LAPACK. That reduces the matrix in n steps, which count as the work."""

    def __init__(self, matrix: SparseMatrix) -> None:
        self._matrix = matrix

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        return self._cut(x, _top_eigenvector(self._matrix, x), 0.0, x.size)

    def _cut(self, x: Vector, vector: Vector, error: float, work: int) -> Answer:
        slope = 1 - x.size * vector**2
        value = x.size * (vector @ (self._matrix @ vector)) + slope @ x
        return Answer(float(value), slope, error, work)


class LanczosOracle(DenseOracle):
    """Improves the best combination of earlier vectors until the request is met.

    A value above the target needs no proof. Any other is proven by a factorization, since a small
    residual shows only that some eigenvalue is near. The work counts products with the matrix.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        super().__init__(matrix)
        self._radius = float(abs(matrix).sum(axis=1).max()) or 1.0
        self._scaled = matrix * (1 / self._radius)
        self._is_definite = DefinitenessTest(self._scaled)
        self._vectors: deque[Vector] = deque(maxlen=_REMEMBERED)
        self._random = np.random.default_rng(0)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        is_small = x.size <= MOST_DIRECT * (1 if target < math.inf else 2)
        start, work = np.zeros(x.size), 0
        if self._vectors and (target < math.inf or not is_small):
            start, work = self._rayleigh_ritz(x), len(self._vectors)
            if (answer := self._cut(x, start, math.inf, work)).value > target:
                return answer
        vector, error = None, 0.0
        if not is_small:
            vector, error, steps = self._iterate(x, start, target, tolerance)
            work += steps
        if vector is None:
            if x.size > MOST_DENSE:
                raise NumericalError("Lanczos's method did not find the largest eigenvalue")
            vector, work = _top_eigenvector(self._matrix, x), work + x.size
        self._vectors.append(vector)
        return self._cut(x, vector, error, work)

    def _rayleigh_ritz(self, x: Vector) -> Vector:
        basis = np.linalg.qr(np.array(self._vectors).T)[0]
        reduced = basis.T @ (self._matrix @ basis - x[:, None] * basis)
        return np.asarray(basis @ np.linalg.eigh(reduced)[1][:, -1])

    def _iterate(
        self, x: Vector, start: Vector, target: float, tolerance: float
    ) -> tuple[Vector | None, float, int]:
        """A vector that meets the request, if one is found; its error; and the steps taken."""
        from problems.maxcut.lanczos import ritz_pairs

        # f ignores the mean of y. Without it, and scaled, the largest eigenvalue is f / unit.
        size, unit, diagonal = x.size, x.size * self._radius, (x - x.mean()) / self._radius
        rounding = _EIGENVALUE_TOLERANCE * (1 + float(np.abs(diagonal).max()))
        slack = max(tolerance / unit, rounding)
        residual, noise, work = max(slack, _FIRST_RESIDUAL), _NOISE, 0
        for _ in range(_RESTARTS if size > MOST_DENSE else 3):
            # Without noise, a start in one part of a graph would never reach the others.
            start = start + noise / math.sqrt(size) * self._random.standard_normal(size)
            for ritz in ritz_pairs(self._scaled, diagonal, start):
                if unit * ritz.value <= target and ritz.residual > residual:
                    continue
                vector = ritz.vector()
                value = self._cut(x, vector, math.inf, 0).value
                if value > target:
                    return vector, math.inf, work + ritz.steps
                if self._is_definite(diagonal + value / unit + slack):
                    return vector, tolerance if slack > rounding else 0.0, work + ritz.steps
                residual = max(ritz.residual / 10, rounding)
            start, work = ritz.vector(), work + ritz.steps
            noise = min(_NOISE, ritz.residual + rounding)
        return None, 0.0, work


class DefinitenessTest:
    """Proves that Diag y - C is positive definite, which is that λmax(C - Diag y) < 0.

    Elimination without pivoting finds only positive pivots if and only if that is so. It is then a
    Cholesky factorization, and stable, so the proof holds up to rounding.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        size = matrix.shape[0]
        self._diagonal = matrix.diagonal()
        # The identity only reserves entries for the diagonal.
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


def _top_eigenvector(matrix: SparseMatrix, diagonal: Vector) -> Vector:
    """The eigenvector of the largest eigenvalue of matrix - Diag(diagonal), by LAPACK."""
    dense, top = matrix.toarray(), diagonal.size - 1
    dense.flat[:: top + 2] -= diagonal
    vectors = linalg.eigh(dense, subset_by_index=(top, top), check_finite=False)[1]
    if not vectors.size:
        # Bisection can lose an eigenvalue in a tight cluster.
        vectors = linalg.eigh(dense, driver="evd")[1]
    return np.ascontiguousarray(vectors[:, -1], dtype=float)

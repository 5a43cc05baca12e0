"""Lanczos's method for the largest eigenvalue of a sparse symmetric matrix minus a diagonal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal, lapack

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.numerics.compiled import compiled

_MOST_STEPS = 1000
_FIRST_STEPS = 16
_GROWTH = 1.5


@dataclass(frozen=True)
class Ritz:
    """An estimate of the top eigenpair. Some eigenvalue is within `residual` of `value`."""

    value: float
    residual: float
    steps: int
    weights: Vector
    basis: Matrix

    def vector(self) -> Vector:
        vector = self.weights @ self.basis
        return vector / float(np.linalg.norm(vector))


def ritz_pairs(matrix: SparseMatrix, diagonal: Vector, start: Vector) -> Iterator[Ritz]:
    """Ever better estimates for matrix - Diag(diagonal), where the matrix has a norm of about 1.

    The basis is not kept orthogonal. That only repeats eigenvalues which have been found.
    """
    most = min(_MOST_STEPS, 4 * start.size)
    basis, alphas, betas = np.empty((most + 1, start.size)), np.empty(most), np.empty(most)
    basis[0] = start / np.linalg.norm(start)
    rows = matrix.indptr.astype(np.uintp), matrix.indices.astype(np.uintp), matrix.data
    steps = wanted = 0
    while steps == wanted < most:
        wanted = min(most, max(_FIRST_STEPS, int(_GROWTH * steps)))
        steps = _extend(rows, diagonal, basis, alphas, betas, steps, wanted)
        value, weights = _top_pair(alphas[:steps], betas[: steps - 1])
        yield Ritz(value, abs(betas[steps - 1] * weights[-1]), steps, weights, basis[:steps])
        if betas[steps - 1] == 0:
            return


def _top_pair(alphas: Vector, betas: Vector) -> tuple[float, Vector]:
    """A tridiagonal matrix's top eigenpair. SciPy's checks would take longer than LAPACK does."""
    if (size := alphas.size) > 1:
        count, values, blocks, splits, failed = lapack.dstebz(
            alphas, betas, 2, 0.0, 0.0, size, size, 0.0, "B"
        )
        if count == 1 and not failed:
            vectors, failed = lapack.dstein(alphas, betas, values[:1], blocks, splits)
            if not failed:
                return float(values[0]), vectors[:, 0]
    spectrum, basis = eigh_tridiagonal(alphas, betas)
    return float(spectrum[-1]), np.asarray(basis[:, -1], dtype=float)


@compiled("Lanczos's method")
def _extend(
    rows: tuple[NDArray[np.uintp], NDArray[np.uintp], Vector],
    diagonal: Vector,
    basis: Matrix,
    alphas: Vector,
    betas: Vector,
    done: int,
    wanted: int,
) -> int:
    """Take steps until `wanted` are done, or the space is invariant. Returns how many are."""
    starts, columns, entries = rows
    for step in range(done, wanted):
        last, new = basis[step], basis[step + 1]
        before, beta = (basis[step - 1], betas[step - 1]) if step else (last, 0.0)
        alpha = square = 0.0
        for row in range(new.size):
            total = -diagonal[row] * last[row] - beta * before[row]
            for place in range(starts[row], starts[row + 1]):
                total += entries[place] * last[columns[place]]
            new[row] = total
            alpha += total * last[row]
        for row in range(new.size):
            new[row] -= alpha * last[row]
            square += new[row] ** 2
        alphas[step], betas[step] = alpha, np.sqrt(square) if square > 1e-28 else 0.0
        if betas[step] == 0:
            return step + 1
        new *= 1 / betas[step]
    return wanted

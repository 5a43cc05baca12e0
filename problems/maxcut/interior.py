"""The semidefinite program itself, by a primal-dual interior-point method."""

import time

import numpy as np
from scipy import linalg

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.problem import Solution
from problems.maxcut.oracle import DenseOracle

_GAP = 1e-10
_ITERATIONS = 100


def solve_sdp(matrix: SparseMatrix, seconds: float) -> Solution:
    """max <C, X> with diag X = 1, and min Σ y with Z = Diag y - C; X and Z stay positive definite.

    Newton's steps go towards ZX = μI. Each X bounds min f from below, and f(y) is computed anew.
    """
    deadline, size = time.monotonic() + seconds, matrix.shape[0]
    norm = float(abs(matrix).sum(axis=1).max()) or 1.0
    cost = matrix.toarray() / norm
    primal, y, centring = np.eye(size), np.full(size, 1.1), 0.5
    for _ in range(_ITERATIONS):
        slack = np.diag(y) - cost
        if (gap := np.vdot(slack, primal)) <= _GAP * abs(y.sum()) + 1e-14 * size:
            break
        if time.monotonic() > deadline:
            raise TimeoutError
        mu = centring * gap / size
        try:
            inverse = linalg.cho_solve(linalg.cho_factor(slack), np.eye(size))
            dy = linalg.cho_solve(linalg.cho_factor(inverse * primal), mu * np.diag(inverse) - 1)
        except linalg.LinAlgError:
            # Rounding ends the progress here; the bounds tell how far it got.
            break
        change = mu * inverse - primal - (inverse * dy) @ primal
        change = (change + change.T) / 2
        steps = _step(primal, change), _step(slack, np.diag(dy))
        primal, y = primal + steps[0] * change, y + steps[1] * dy
        centring = 0.1 if min(steps) > 0.9 else 0.25 if min(steps) > 0.5 else 0.5
    roots = np.sqrt(np.diag(primal))
    bound = norm * float(np.vdot(cost, primal / np.outer(roots, roots)))
    point: Vector = norm * y
    return Solution(point, DenseOracle(matrix)(point).value, "an interior-point method", bound)


def _step(matrix: Matrix, change: Matrix) -> float:
    """A step of at most 1 that keeps the matrix positive definite, and off the boundary."""
    for step in 0.8 ** np.arange(60):
        if linalg.lapack.dpotrf(matrix + step * change, clean=0, overwrite_a=1)[1] == 0:
            return 0.95 * float(step)
    return 0.0

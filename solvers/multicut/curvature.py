"""The curvature that the prox of h gives to the master's dual."""

import numpy as np
from scipy.linalg import lapack

from problems.core.arrays import Matrix, Vector
from problems.core.term import DifferentiableProx, SimpleTerm


def bent_rows(term: SimpleTerm, x: Vector, t: float, rows: Matrix, damping: float) -> Matrix:
    """R with R R' = rows J rows', where J is the prox's Jacobian at x, moved towards the identity.

    R is no wider than it is long, however many variables there are.
    """

    def bend(directions: Matrix) -> Matrix:
        return (1 - damping) * _prox_derivative(term, x, t, directions) + damping * directions

    if len(rows) > x.size:
        return rows @ _root(bend(np.eye(x.size)))
    return _root(bend(rows) @ rows.T)


def _prox_derivative(term: SimpleTerm, x: Vector, t: float, directions: Matrix) -> Matrix:
    """By differences, for a term that has no more than its prox."""
    if isinstance(term, DifferentiableProx):
        return term.prox_derivative(x, t, directions)
    lengths = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-100)
    steps = 1e-7 * (float(np.linalg.norm(x)) or 1.0) / lengths
    moved = np.array([term.prox(near, t) for near in x + steps * directions])
    return np.asarray((moved - term.prox(x, t)) / steps)


def _root(gram: Matrix) -> Matrix:
    """Rows with these inner products. Differences can leave a part that no rows have: it goes."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    cosines = np.clip((gram + gram.T) / (2 * np.outer(lengths, lengths)), -1, 1)
    factor, order, rank, _ = lapack.dpstrf(cosines, lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]

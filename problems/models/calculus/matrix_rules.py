"""Rules for the atoms of a matrix, which stands in a row column by column. See `rules`."""

from typing import Any

import numpy as np

from problems.core.arrays import Matrix
from problems.models.calculus import rules
from problems.models.calculus.rules import Derived

# Beyond the rounding of a projection, an unsymmetric matrix is outside the domain.
_ASYMMETRY = 1e-6


def largest_eigenvalues(u: Matrix, ascending: tuple[float, ...]) -> Derived:
    """The sum of the eigenvalues with these weights."""
    matrices = _squares(u)
    values, vectors = np.linalg.eigh(_symmetric(matrices))
    skew = np.abs(matrices - matrices.mT).max(axis=(1, 2))
    symmetric = skew <= _ASYMMETRY * np.abs(u).max(axis=1, initial=1.0)
    weights = np.broadcast_to(ascending, values.shape)
    return np.where(symmetric, values @ ascending, np.nan), _composed(vectors, weights, vectors.mT)


def log_det(u: Matrix) -> Derived:
    return _spectral_sum(u, rules.log)


def tr_inv(u: Matrix) -> Derived:
    return _spectral_sum(u, rules.power_of_nonnegative, -1.0)


def von_neumann_entr(u: Matrix) -> Derived:
    return _spectral_sum(u, rules.entr)


def singular_values(u: Matrix, height: int, count: int) -> Derived:
    """The sum of the `count` largest."""
    left, values, right = np.linalg.svd(u.reshape(len(u), -1, height), full_matrices=False)
    weights = np.broadcast_to(np.arange(values.shape[1]) < count, values.shape)
    return values[:, :count].sum(axis=1), _composed(left, weights, right)


def quad_form(u: Matrix, symmetric: Any) -> Derived:
    products = (symmetric @ u.T).T
    return (u * products).sum(axis=1), 2 * products


def matrix_frac(u: Matrix, order: int) -> Derived:
    """trace(X' P⁻¹ X), of a row that holds X and then P."""
    transposed = u[:, : -(order**2)].reshape(len(u), -1, order)
    values, vectors = np.linalg.eigh(_symmetric(_squares(u[:, -(order**2) :])))
    solved = (transposed @ vectors / np.where(values > 0, values, np.nan)[:, None]) @ vectors.mT
    partials = [each.reshape(len(u), -1) for each in (2 * solved, -solved.mT @ solved)]
    return (transposed * solved).sum(axis=(1, 2)), np.hstack(partials)


def _spectral_sum(u: Matrix, rule: Any, *settings: float) -> Derived:
    values, vectors = np.linalg.eigh(_symmetric(_squares(u)))
    results, weights = rule(values, *settings)
    return results.sum(axis=1), _composed(vectors, weights, vectors.mT)


def _squares(u: Matrix) -> Any:
    order = round(u.shape[1] ** 0.5)
    return u.reshape(-1, order, order)


def _symmetric(matrices: Any) -> Any:
    return (matrices + matrices.mT) / 2


def _composed(left: Any, weights: Any, right: Any) -> Matrix:
    return np.asarray((left * weights[:, None]) @ right).reshape(len(left), -1)

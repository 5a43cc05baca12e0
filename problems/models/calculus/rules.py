"""The value and a subgradient of each atom, or a supergradient if the atom is concave.

A rule takes a matrix with the arguments of one result in each row, and returns the results and
their partial derivatives. A matrix argument is flattened into its row by columns. Outside the
atom's domain, the result is not finite.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from problems.core.arrays import Matrix

# The results and their derivatives. A cumulative atom instead returns a function that multiplies by
# its transposed Jacobian.
Derived: TypeAlias = tuple[Any, "Matrix | Callable[[Matrix], Matrix]"]

# A projected point may lie this far outside an atom's domain.
_DOMAIN_TOLERANCE = 1e-9
# The entropy's tangent at 0 is vertical, so the tangent at this point is used instead.
_TINY = 1e-30

# A matrix whose relative asymmetry exceeds this is outside the domain of an eigenvalue atom.
_ASYMMETRY = 1e-6


def largest(u: Matrix) -> Derived:
    return u.max(axis=1), _one_hot(u, u.argmax(axis=1))


def smallest(u: Matrix) -> Derived:
    return u.min(axis=1), _one_hot(u, u.argmin(axis=1))


def sorted_dot(u: Matrix, ascending: tuple[float, ...]) -> Derived:
    """The dot product of the sorted entries with these weights. Ties are broken arbitrarily."""
    partials = np.empty_like(u)
    np.put_along_axis(partials, u.argsort(axis=1), np.array(ascending), axis=1)
    return (partials * u).sum(axis=1), partials


def norm1(u: Matrix) -> Derived:
    return np.abs(u).sum(axis=1), np.sign(u)


def norm_inf(u: Matrix) -> Derived:
    values, partials = largest(np.abs(u))
    return values, partials * np.sign(u)


def pnorm(u: Matrix, p: float) -> Derived:
    """The p-norm. Entries are divided by the dominant one, so that no power overflows."""
    sizes = np.abs(u) if p > 1 else _nonnegative(u)
    unit = sizes.max(axis=1, keepdims=True) if p > 0 else sizes.min(axis=1, keepdims=True)
    ratios = sizes / np.where(unit == 0, 1.0, unit)
    norms = (ratios**p).sum(axis=1, keepdims=True) ** (1 / p)
    partials = (ratios / np.where(norms == 0, 1.0, norms) if p > 1 else ratios / norms) ** (p - 1)
    return (unit * norms)[:, 0], np.copysign(partials, u) if p > 1 else partials


def geo_mean(u: Matrix, weights: tuple[float, ...]) -> Derived:
    u, powers = _nonnegative(u), np.array(weights)
    values = (u**powers).prod(axis=1)
    return values, np.where(powers > 0, values[:, None] * powers / u, 0.0)


def log_sum_exp(u: Matrix) -> Derived:
    top = u.max(axis=1, keepdims=True)
    shares = np.exp(u - top)
    total = shares.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], shares / total


def quad_over_lin(u: Matrix) -> Derived:
    """The last column is the denominator. At the origin the value is 0."""
    above, below = u[:, :-1], u[:, -1:]
    ratios = np.where(
        (above == 0) & (below >= -_DOMAIN_TOLERANCE), 0.0, above / np.maximum(below, 0.0)
    )
    partials = np.hstack([2 * ratios, -(ratios**2).sum(axis=1, keepdims=True)])
    return (above * ratios).sum(axis=1), partials


def power(u: Matrix, p: float) -> Derived:
    """A power that is defined for all numbers."""
    return u**p, p * u ** max(p - 1, 0)


def power_of_nonnegative(u: Matrix, p: float) -> Derived:
    u = _nonnegative(u)
    return u**p, p * u ** (p - 1)


def power_of_positive_part(u: Matrix, p: float) -> Derived:
    return power(np.maximum(u, 0.0), p)


def huber(u: Matrix, threshold: float) -> Derived:
    clipped = np.clip(u, -threshold, threshold)
    return clipped * (2 * u - clipped), 2 * clipped


def exp(u: Matrix) -> Derived:
    values = np.exp(u)
    return values, values


def xexp(u: Matrix) -> Derived:
    u = _nonnegative(u)
    return u * np.exp(u), (1 + u) * np.exp(u)


def log(u: Matrix) -> Derived:
    return np.log(u), 1 / u


def log1p(u: Matrix) -> Derived:
    return np.log1p(u), 1 / (1 + u)


def logistic(u: Matrix) -> Derived:
    return np.logaddexp(0.0, u), special.expit(u)


def entr(u: Matrix) -> Derived:
    u = _nonnegative(u)
    logs = np.log(np.maximum(u, _TINY))
    return -u * logs, -logs - 1


def rel_entr(u: Matrix) -> Derived:
    x, y = _nonnegative(u).T
    ratios = np.maximum(np.where((x == 0) & (y == 0), 1.0, x / y), _TINY)
    return x * np.log(ratios), np.column_stack([np.log(ratios) + 1, -ratios])


def kl_div(u: Matrix) -> Derived:
    values, partials = rel_entr(u)
    return values - u[:, 0] + u[:, 1], partials + np.array([-1.0, 1.0])


def cumsum(u: Matrix) -> Derived:
    return u.cumsum(axis=1), lambda weights: weights[:, ::-1].cumsum(axis=1)[:, ::-1]


def cummax(u: Matrix) -> Derived:
    values = np.maximum.accumulate(u, axis=1)
    places = np.where(u == values, np.arange(u.size).reshape(u.shape), 0)
    sources = np.maximum.accumulate(places, axis=1).ravel()
    return values, lambda weights: np.bincount(sources, weights.ravel(), u.size).astype(float)


def largest_eigenvalues(u: Matrix, ascending: tuple[float, ...]) -> Derived:
    """The sum of the eigenvalues with these weights."""
    matrices = _square_matrices(u)
    values, vectors = np.linalg.eigh(_symmetric(matrices))
    skew = np.abs(matrices - matrices.mT).max(axis=(1, 2))
    symmetric = skew <= _ASYMMETRY * np.abs(u).max(axis=1, initial=1.0)
    weights = np.broadcast_to(ascending, values.shape)
    return np.where(symmetric, values @ ascending, np.nan), _composed(vectors, weights, vectors.mT)


def log_det(u: Matrix) -> Derived:
    return _spectral_sum(u, log)


def tr_inv(u: Matrix) -> Derived:
    return _spectral_sum(u, power_of_nonnegative, -1.0)


def von_neumann_entr(u: Matrix) -> Derived:
    return _spectral_sum(u, entr)


def singular_values(u: Matrix, height: int, count: int) -> Derived:
    """The sum of the `count` largest singular values."""
    left, values, right = np.linalg.svd(u.reshape(len(u), -1, height), full_matrices=False)
    weights = np.broadcast_to(np.arange(values.shape[1]) < count, values.shape)
    return values[:, :count].sum(axis=1), _composed(left, weights, right)


def quad_form(u: Matrix, symmetric: Any) -> Derived:
    products = (symmetric @ u.T).T
    return (u * products).sum(axis=1), 2 * products


def matrix_frac(u: Matrix, order: int) -> Derived:
    """trace(X' P⁻¹ X), where each row holds X followed by P."""
    transposed = u[:, : -(order**2)].reshape(len(u), -1, order)
    values, vectors = np.linalg.eigh(_symmetric(_square_matrices(u[:, -(order**2) :])))
    solved = (transposed @ vectors / np.where(values > 0, values, np.nan)[:, None]) @ vectors.mT
    partials = [each.reshape(len(u), -1) for each in (2 * solved, -solved.mT @ solved)]
    return (transposed * solved).sum(axis=(1, 2)), np.hstack(partials)


def _one_hot(u: Matrix, columns: Any) -> Matrix:
    return np.asarray(np.arange(u.shape[1]) == columns[:, None], dtype=float)


def _nonnegative(u: Matrix) -> Matrix:
    return np.where(u < -_DOMAIN_TOLERANCE, np.nan, np.maximum(u, 0.0))


def _square_matrices(u: Matrix) -> Any:
    order = round(u.shape[1] ** 0.5)
    return u.reshape(-1, order, order)


def _symmetric(matrices: Any) -> Any:
    return (matrices + matrices.mT) / 2


def _composed(left: Any, weights: Any, right: Any) -> Matrix:
    return np.asarray((left * weights[:, None]) @ right).reshape(len(left), -1)


def _spectral_sum(u: Matrix, rule: Any, *settings: float) -> Derived:
    values, vectors = np.linalg.eigh(_symmetric(_square_matrices(u)))
    results, weights = rule(values, *settings)
    return results.sum(axis=1), _composed(vectors, weights, vectors.mT)

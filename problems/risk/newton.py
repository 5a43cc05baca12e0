"""Newton's method, which takes a nearly optimal point of a smooth loss to full precision.

A solver's point is right to about the root of its gap, and the duals made from it are no better.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from problems.core.arrays import Vector
from problems.core.datamatrix import row_norms
from problems.risk.losses import Squared
from problems.risk.samples import Samples
from problems.terms import ElasticNet

_MOST_STEPS = 30
_LARGEST_DENSE = 2000


def newton_steps(samples: Samples, term: ElasticNet, x: Vector) -> Iterator[tuple[Vector, Vector]]:
    """Points, each with the derivatives that the step predicts there, which have less rounding."""

    def objective(z: Vector) -> float:
        losses = samples.loss(samples.scores(z), samples.targets)[0]
        return samples.weight * float(losses.sum()) + term(z)

    for _ in range(_MOST_STEPS):
        u = samples.loss(samples.scores(x), samples.targets)[1]
        second = np.ones(u.size) if isinstance(samples.loss, Squared) else abs(u) * (1 - abs(u))
        rooted: Any = sparse.diags_array(np.sqrt(samples.weight * second)) @ samples.matrix
        slope = samples.slope(u) + term.l2 * x
        # The features that a step along their own axis would leave nonzero, and their signs.
        pulled = (row_norms(rooted.T) ** 2 + term.l2) * x - slope
        signs = np.sign(pulled) * (np.abs(pulled) > term.l1)
        free = np.flatnonzero(signs)
        step = np.where(signs == 0, -x, 0.0)
        pull = slope + term.l1 * signs + rooted.T @ (rooted @ step)
        if free.size:
            step[free] = _solved(rooted[:, free], term.l2, -pull[free])
        predicted = u + second * samples.scores(step)
        if not isinstance(samples.loss, Squared):
            predicted = -samples.targets * np.clip(-samples.targets * predicted, 0.0, 1.0)
        ceiling = objective(x) * (1 + 1e-12)
        trials = (x + length * step for length in 0.5 ** np.arange(20))
        trials = (np.where(term.l1 * signs * z < 0, 0.0, z) for z in trials)
        better = next((z for z in trials if objective(z) <= ceiling), None)
        yield (x if better is None else better), predicted
        if better is None or np.array_equal(better, x):
            return
        x = better


def _solved(matrix: Any, ridge: float, right_side: Vector) -> Vector:
    """(A'A + ridge I) z = right_side, with the diagonal scaled to 1."""
    factors = 1 / np.sqrt(row_norms(matrix.T) ** 2 + ridge + np.finfo(float).tiny)
    matrix = matrix @ sparse.diags_array(factors)
    gram = matrix.T @ matrix + sparse.diags_array(ridge * factors**2)
    if factors.size > _LARGEST_DENSE:
        return np.asarray(factors * lsmr(gram, factors * right_side, atol=1e-13, btol=1e-13)[0])
    dense = gram if isinstance(gram, np.ndarray) else gram.toarray()
    return np.asarray(factors * np.linalg.lstsq(dense, factors * right_side, rcond=1e-15)[0])

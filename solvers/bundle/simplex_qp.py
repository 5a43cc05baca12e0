"""The dual of a master QP, by an active-set method that starts from the last weights."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from problems.core.arrays import Mask, Matrix, Vector

# Relative to the diagonal. Along linearly dependent cuts it gives a long step, which drops one.
_RIDGE = 1e-12
_MOST_PIVOTS = 40


def improved_weights(curvature: Matrix, costs: Vector, start: Vector, gap: float = 0.0) -> Vector:
    """Lower λ' curvature λ / 2 + costs' λ on the simplex, until the duality gap is within `gap`.

    It cannot fail: every step is an exact line search, and the first, if Newton's is of no use,
    mixes the aggregate with the most violated cut, which is all that convergence needs.
    """
    weights = start / start.sum() if start.any() else np.eye(1, costs.size, int(costs.argmin()))[0]
    face, is_stationary = None, True
    for _ in range(_MOST_PIVOTS):
        gradient = curvature @ weights + costs
        gradient -= weights @ gradient
        entering = int(gradient.argmin())
        if not -gradient[entering] > gap:
            break
        in_use = weights > 0
        in_use[entering] |= is_stationary
        if face is None or not face.widen_to(in_use):
            face = _Face(curvature, in_use)
        direction = face.newton_direction(gradient, in_use)
        if not gradient @ direction < 0 or (direction[weights == 0] < 0).any():
            direction = -weights
            direction[entering] += 1
        falling = (direction < 0).nonzero()[0]
        if not falling.size:
            break
        room = weights[falling] / -direction[falling]
        bend = float(direction @ curvature @ direction)
        is_stationary = -(gradient @ direction) < room.min() * bend
        weights += (-(gradient @ direction) / bend if is_stationary else room.min()) * direction
        if not is_stationary:
            weights[falling[room.argmin()]] = 0.0
        np.maximum(weights, 0.0, out=weights)
    return np.asarray(weights / weights.sum())


class _Face:
    """Some cuts, with the factor of their curvature. It follows as a few more come and go."""

    def __init__(self, curvature: Matrix, cuts: Mask) -> None:
        self._curvature, self._held, self._order = curvature, cuts, cuts.nonzero()[0]
        block = curvature.copy() if cuts.all() else curvature[cuts].compress(cuts, axis=1)
        # A constant changes nothing on the simplex, but makes the block definite.
        self._shift = max(float(block.diagonal().min()), 1e-100)
        block += self._shift
        block.flat[:: len(block) + 1] *= 1 + _RIDGE
        self._factor, self._failed = lapack.dpotrf(block.T, lower=1, clean=0, overwrite_a=1)

    def widen_to(self, cuts: Mask) -> bool:
        """Give the factor a row for each new cut. False if a new factor would be more precise."""
        for cut in (cuts & ~self._held).nonzero()[0]:
            size, own = self._order.size, self._curvature[cut, cut]
            if self._failed or own < self._shift / 2:
                return False
            products = self._curvature[cut, self._order] + self._shift
            row = blas.dtrsv(self._factor, products, lower=1)
            if not (pivot := (own + self._shift) * (1 + _RIDGE) - row @ row) > 0:
                return False
            factor = np.empty((size + 1, size + 1), order="F")
            factor[:size, :size], factor[size, :size] = self._factor, row
            factor[size, size] = math.sqrt(pivot)
            self._factor, self._order, self._held[cut] = factor, np.append(self._order, cut), True
        return True

    def newton_direction(self, gradient: Vector, in_use: Mask) -> Vector:
        """It adds up to zero and moves only the cuts in use. It is zero if rounding forbids it."""
        direction = np.zeros(gradient.size)
        if self._failed:
            return direction
        moving = in_use[self._order]
        left = (~moving).nonzero()[0]
        # Columns: the way down, then the normals of the constraints.
        sides = np.zeros((moving.size, 2 + left.size), order="F")
        sides[:, 0], sides[:, 1] = -gradient[self._order], 1.0
        sides[left, np.arange(2, 2 + left.size)] = 1.0
        solved = lapack.dtrtrs(self._factor, sides, lower=1, overwrite_b=1)[0]
        products = solved[:, 1:].T @ solved
        *_, multipliers, failed = lapack.dposv(products[:, 1:], products[:, 0])
        rest = solved[:, 0] - solved[:, 1:] @ multipliers
        step = blas.dtrsv(self._factor, rest, lower=1, trans=1)[moving]
        if not failed and math.isfinite(total := step.sum()):
            direction[self._order[moving]] = step - total / step.size
        return direction

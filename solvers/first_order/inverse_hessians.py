"""BFGS's estimate of the inverse Hessian, from pairs of a step s and a change of slope y."""

from collections import deque
from typing import Protocol

import numpy as np
from scipy.linalg import blas

from problems.core.arrays import Matrix, Vector

_MOST_GROWTH = 10.0


class InverseHessian(Protocol):
    def times(self, slope: Vector) -> Vector: ...

    def update(self, move: Vector, change: Vector) -> None:
        """Needs move @ change > 0."""


class FullMemory:
    """A multiple of the identity at first, scaled again by the first pair. BLAS keeps one half.

    The update corrects a matrix that is too small only slowly, as after a steep start. So a pair
    that shows it to be too small first scales all of it up.
    """

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._matrix: Matrix | None = None

    def times(self, slope: Vector) -> Vector:
        if self._matrix is None:
            return self._scale * slope
        return np.asarray(blas.dsymv(1.0, self._matrix, slope))

    def update(self, move: Vector, change: Vector) -> None:
        curvature = float(move @ change)
        if self._matrix is None:
            self._matrix = np.eye(move.size, order="F")
            self._matrix *= curvature / float(change @ change)
        bent = self.times(change) / curvature
        if (growth := min(_MOST_GROWTH, 1 / float(change @ bent))) > 1:
            self._matrix *= growth
            bent *= growth
        partner = (1 + float(change @ bent)) / (2 * curvature) * move - bent
        self._matrix = blas.dsyr2(1.0, move, partner, a=self._matrix, overwrite_a=True)


class LimitedMemory:
    """The two-loop recursion over the latest pairs.

    After the first pair the scale only grows: pairs across a kink would shrink it to nothing.
    """

    def __init__(self, scale: float, memory: int) -> None:
        self._scale = scale
        self._pairs: deque[tuple[Vector, Vector, float]] = deque(maxlen=memory)

    def times(self, slope: Vector) -> Vector:
        product, shares = slope.copy(), []
        for move, change, curvature in reversed(self._pairs):
            shares.append(float(move @ product) / curvature)
            product -= shares[-1] * change
        product *= self._scale
        for move, change, curvature in self._pairs:
            product += (shares.pop() - float(change @ product) / curvature) * move
        return product

    def update(self, move: Vector, change: Vector) -> None:
        curvature = float(move @ change)
        scale = curvature / float(change @ change)
        self._scale = max(self._scale, scale) if self._pairs else scale
        self._pairs.append((move, change, curvature))

"""The oracle of a sum of squares, which scans samples only for what is new in a move."""

import math

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.risk.blocks import Blocks
from problems.risk.samples import Samples

_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 4, 100
# Values are carried from call to call, and their rounding errors with them. So a value far above
# the last is not carried, and f is computed from the data again once it is far below their peak.
_STEEPEST_RISE = 10.0
_DEEPEST_FALL = 1e-4


class SubspaceScan:
    """A quadratic is known exactly along directions whose products with A'A are known.

    With z the point nearest to x that they reach, f(x) = cut_z(x) + Σ |A_b (x - z)|² / 2 over the
    blocks b. Blocks are added until the value exceeds the target, or the curvature bounds of the
    others add up to no more than the tolerance. A complete scan makes x - z a known direction.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples, self._blocks = samples, Blocks(samples)
        features = samples.matrix.shape[1]
        # The directions have to stay cheap beside the data.
        affordable = samples.matrix.size // (8 * features)
        self._capacity = int(np.clip(affordable, _FEWEST_DIRECTIONS, _MOST_DIRECTIONS))
        self._directions = np.empty((0, features))
        self._products = np.empty((0, features))
        # The last exact cut. An infinite peak sends the first call to the data.
        self._point, self._value, self._slope = np.zeros(features), 0.0, np.zeros(features)
        self._peak = math.inf

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0:
            return self._samples.cut(self._samples.scores(x))
        move = x - self._point
        known, new = self._split(move)
        slope = self._slope + known @ self._products
        value = self._value + float((self._slope + slope) @ (move - new)) / 2
        if value < _DEEPEST_FALL * self._peak:
            return self._start_afresh(x)
        value += float(slope @ new)
        errors = self._blocks.error_bounds(float(new @ new), tolerance)
        product, work = np.zeros(x.size), 0
        for index, block in enumerate(self._blocks.parts):
            if errors.sum() <= tolerance or value > target:
                break
            scores = block.scores(new)
            value += block.weight * float(scores @ scores) / 2
            product += block.slope(scores)
            errors[index] = 0.0
            work += block.count
        answer = Answer(value, slope + product, float(errors.sum()), work)
        if work == self._samples.count:
            self._learn(new, product, move)
            if value <= _STEEPEST_RISE * self._value:
                self._remember(x, answer)
        return answer

    def _split(self, move: Vector) -> tuple[Vector, Vector]:
        """Its coordinates along the known directions, and the rest, orthogonalized twice."""
        known = self._directions @ move
        known += self._directions @ (move - known @ self._directions)
        return known, move - known @ self._directions

    def _learn(self, new: Vector, product: Vector, move: Vector) -> None:
        length = float(np.linalg.norm(new))
        # What is left of a move that was all but known is rounding, and orthogonal to nothing.
        if length > 1e-6 * np.linalg.norm(move):
            self._directions = np.vstack([self._directions, new / length])[-self._capacity :]
            self._products = np.vstack([self._products, product / length])[-self._capacity :]

    def _start_afresh(self, x: Vector) -> Answer:
        answer = self._samples.cut(self._samples.scores(x))
        self._peak = 0.0
        self._remember(x, answer)
        return answer

    def _remember(self, x: Vector, exact: Answer) -> None:
        self._point, self._value, self._slope = x.copy(), exact.value, exact.slope.copy()
        self._peak = max(self._peak, exact.value)

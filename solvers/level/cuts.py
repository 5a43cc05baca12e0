"""The bounded bundle of a level method. Its level set is Lan's localizer."""

import numpy as np

from problems.arrays import Indices, Mask, Matrix, Vector


class Cuts:
    """At most `capacity` cuts of f, each `intercept + slope @ x`, oldest first.

    `weights` are the multipliers of the last projection. The cut that they aggregate is never lost,
    so the next level set lies beyond the halfspace that the projection defines. `names` lets an LP
    that holds these cuts tell which have come and gone.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self.slopes: Matrix = np.empty((0, size))
        self.intercepts: Vector = np.empty(0)
        self.weights: Vector = np.empty(0)
        self.names: Indices = np.empty(0, dtype=np.intp)
        self._last_used: Indices = np.empty(0, dtype=np.intp)
        self._capacity = capacity
        self._clock = 0

    def at(self, x: Vector) -> Vector:
        return self.intercepts + self.slopes @ x

    def add(self, x: Vector, value: float, slope: Vector) -> None:
        if self.names.size == self._capacity:
            self._make_room()
        self._append(value - float(slope @ x), slope, 0.0)

    def mark_used(self, used: Mask) -> None:
        self._last_used[used] = self._clock

    def weigh(self, weights: Vector) -> None:
        self.weights = weights
        self.mark_used(weights > 0)

    def _make_room(self) -> None:
        """Drop the cut that has been idle longest, or else merge the two of least weight."""
        # The newest cut has had no chance to get a weight.
        weights = self.weights[:-1]
        idle = np.flatnonzero(weights == 0)
        if idle.size:
            self._remove(idle[[self._last_used[idle].argmin()]])
            return
        pair = np.argsort(weights)[:2]
        total = float(weights[pair].sum())
        shares = weights[pair] / total
        intercept, slope = float(shares @ self.intercepts[pair]), shares @ self.slopes[pair]
        self._remove(pair)
        self._append(intercept, slope, total)

    def _append(self, intercept: float, slope: Vector, weight: float) -> None:
        self._clock += 1
        self.slopes = np.vstack([self.slopes, slope])
        self.intercepts = np.append(self.intercepts, intercept)
        self.weights = np.append(self.weights, weight)
        self.names = np.append(self.names, self._clock)
        self._last_used = np.append(self._last_used, self._clock)

    def _remove(self, places: Indices) -> None:
        self.slopes = np.delete(self.slopes, places, axis=0)
        self.intercepts = np.delete(self.intercepts, places)
        self.weights = np.delete(self.weights, places)
        self.names = np.delete(self.names, places)
        self._last_used = np.delete(self._last_used, places)

"""The bundle: the cuts that make the model of f."""

import numpy as np

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.core.oracle import Answer


class Bundle:
    """The model  Σ over groups of the maximum of that group's cuts,  with one group by default.

    Cut j is intercepts[j] + slopes[j] @ z. `weights` are the last master's multipliers, which add
    up to one in each group and give the aggregate cut. `idle` counts iterations at weight zero.
    """

    def __init__(self, size: int, group_count: int = 1) -> None:
        self.group_count = group_count
        self.slopes: Matrix = np.empty((0, size))
        self._spare: Matrix = np.empty((0, size))
        self.intercepts: Vector = np.empty(0)
        self.groups: Indices = np.empty(0, dtype=np.intp)
        self.weights: Vector = np.empty(0)
        self.idle: Indices = np.empty(0, dtype=np.intp)
        # The inner products of the slopes, and which of their rows are yet to be computed.
        self._gram: Matrix | None = None
        self._stale: Mask = np.empty(0, dtype=bool)

    def __len__(self) -> int:
        return self.intercepts.size

    def add(self, x: Vector, values: Vector, slopes: Matrix, groups: Indices) -> None:
        """Add cuts that were taken at x."""
        first_of_group = np.full(groups.size, float(not len(self)))
        self._append_slopes(slopes)
        self.intercepts = np.concatenate([self.intercepts, values - slopes @ x])
        self.groups = np.concatenate([self.groups, groups])
        self.weights = np.concatenate([self.weights, first_of_group])
        self.idle = np.concatenate([self.idle, np.zeros_like(groups)])
        self._stale = np.concatenate([self._stale, np.ones(groups.size, dtype=bool)])

    def add_within(self, capacity: int, x: Vector, answer: Answer) -> None:
        """Age a bundle of one group, make room in it, and add the answer's cut."""
        self.age()
        self.shrink_to(capacity)
        if len(self) < capacity:
            self.add(x, np.array([answer.value]), answer.slope[None], np.zeros(1, dtype=np.intp))
            return
        # In place, since copying a full bundle would cost as much as a master QP.
        self._move_last_to(int(self._merge_down_to(capacity - 1)[-1]))
        self.slopes[-1], self.intercepts[-1] = answer.slope, answer.value - answer.slope @ x
        self.weights[-1], self.idle[-1], self._stale[-1] = 0.0, 0, True

    def gram(self) -> Matrix:
        """slopes @ slopes.T, of which only the rows of new cuts are computed."""
        if self._gram is None:
            self._gram, self._stale[:] = np.empty((0, 0)), True
        if missing := len(self) - len(self._gram):
            self._gram = np.pad(self._gram, (0, missing))
        if (stale := np.flatnonzero(self._stale)).size:
            self._gram[stale] = products = self.slopes[stale] @ self.slopes.T
            self._gram[:, stale], self._stale[:] = products.T, False
        return self._gram

    def values(self, x: Vector) -> Vector:
        return np.asarray(self.intercepts + self.slopes @ x)

    def maxima(self, values: Vector) -> Vector:
        """The largest of `values` in each group."""
        if self.group_count == 1:
            return np.array([values.max(initial=-np.inf)])
        largest = np.full(self.group_count, -np.inf)
        np.maximum.at(largest, self.groups, values)
        return largest

    def on_simplex(self, multipliers: Vector) -> Vector:
        """Clipped and rescaled, multipliers give a valid cut whatever the QP's error."""
        weights = np.maximum(multipliers, 1e-300)
        weights /= np.bincount(self.groups, weights)[self.groups]
        return np.where(weights > 1e-14, weights, 0.0)

    def age(self) -> None:
        # An interior-point solver leaves small weights on inactive cuts.
        self.idle = np.where(self.weights > 1e-7, 0, self.idle + 1)

    def keep(self, kept: Mask | Indices) -> None:
        self._gram = None if self._gram is None else self.gram()[kept][:, kept]
        self._stale = self._stale[kept]
        self.slopes, self.intercepts = self.slopes[kept], self.intercepts[kept]
        self.groups, self.weights, self.idle = (
            self.groups[kept],
            self.weights[kept],
            self.idle[kept],
        )

    def shrink_to(self, count: int) -> None:
        """Drop the cuts longest idle, then merge the lightest, which leaves the aggregate as it is.

        For a bundle of one group.
        """
        if len(self) > count:
            self.keep(np.sort(self._merge_down_to(count)[:count]))

    def _append_slopes(self, slopes: Matrix) -> None:
        """Into spare rows, since with many variables a copy of all costs as much as a master QP."""
        held, count = len(self), len(self) + len(slopes)
        if self.slopes.base is not self._spare or len(self._spare) < count:
            self._spare = np.empty((2 * count, slopes.shape[1]))
            self._spare[:held] = self.slopes
        self._spare[held:count] = slopes
        self.slopes = self._spare[:count]

    def _merge_down_to(self, count: int) -> Indices:
        """All cuts by their worth. The first `count` now give the aggregate."""
        order = np.lexsort((-np.arange(len(self)), self.idle, -self.weights))
        merged = order[count - 1 :]
        weight = self.weights[merged].sum()
        if self.weights[order[count]] > 0:
            shares = self.weights[merged] / weight
            self.slopes[merged[0]] = shares @ self.slopes[merged]
            self.intercepts[merged[0]] = shares @ self.intercepts[merged]
            self.weights[merged[0]], self._stale[merged[0]] = weight, True
        return order

    def _move_last_to(self, place: int) -> None:
        if self._gram is not None:
            gram = self.gram()
            gram[place] = gram[-1]
            gram[:, place] = gram[:, -1]
        for column in (self.slopes, self.intercepts, self.weights, self.idle, self._stale):
            column[place] = column[-1]

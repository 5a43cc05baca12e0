"""The bundle: the cuts that make the model of f."""

import numpy as np

from problems.arrays import Indices, Mask, Matrix, Vector
from problems.oracle import Answer


class Bundle:
    """The model  Σ over groups of the maximum of that group's cuts,  with one group by default.

    Cut j is intercepts[j] + slopes[j] @ z. `weights` are the last master's multipliers, which add
    up to one in each group and give the aggregate cut. `idle` counts iterations at weight zero.
    """

    def __init__(self, size: int, group_count: int = 1) -> None:
        self.group_count = group_count
        self.slopes: Matrix = np.empty((0, size))
        self.intercepts: Vector = np.empty(0)
        self.groups: Indices = np.empty(0, dtype=np.intp)
        self.weights: Vector = np.empty(0)
        self.idle: Indices = np.empty(0, dtype=np.intp)

    def __len__(self) -> int:
        return self.intercepts.size

    def add(self, x: Vector, values: Vector, slopes: Matrix, groups: Indices) -> None:
        """Add cuts that were taken at x."""
        first_of_group = np.full(groups.size, float(not len(self)))
        self.slopes = np.vstack([self.slopes, slopes])
        self.intercepts = np.concatenate([self.intercepts, values - slopes @ x])
        self.groups = np.concatenate([self.groups, groups])
        self.weights = np.concatenate([self.weights, first_of_group])
        self.idle = np.concatenate([self.idle, np.zeros_like(groups)])

    def add_within(self, capacity: int, x: Vector, answer: Answer) -> None:
        """Age a bundle of one group, make room in it, and add the answer's cut."""
        self.age()
        self.shrink_to(capacity - 1)
        self.add(x, np.array([answer.value]), answer.slope[None], np.zeros(1, dtype=np.intp))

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
        if len(self) <= count:
            return
        order = np.lexsort((-np.arange(len(self)), self.idle, -self.weights))
        merged = order[count - 1 :]
        weight = self.weights[merged].sum()
        if self.weights[order[count]] > 0:
            shares = self.weights[merged] / weight
            self.slopes[merged[0]] = shares @ self.slopes[merged]
            self.intercepts[merged[0]] = shares @ self.intercepts[merged]
            self.weights[merged[0]] = weight
        self.keep(np.sort(order[:count]))

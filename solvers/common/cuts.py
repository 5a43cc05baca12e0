"""The bundle: the cuts that make the model of f."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, SparseMatrix, Vector
from problems.core.oracle import Answer, ScenarioCuts
from solvers.common.kernels.bookkeeping import IN_USE, append_cut, measure_step


class Bundle:
    """The model  Σ over groups of the maximum of that group's cuts,  with one group by default.

    Cut j is intercepts[j] + slopes[j] @ z. `weights` are the last master's multipliers, which add
    up to one in each group and give the aggregate cut. `idle` counts iterations at weight zero.
    `labels` rise with time and are never used twice, so a master knows a cut again by its label.
    """

    slopes: Matrix
    intercepts: Vector
    groups: Indices
    idle: Indices
    labels: Indices

    def __init__(self, size: int, group_count: int = 1) -> None:
        self.group_count = group_count
        self.weights: Vector = np.empty(0)
        self._size, self._next_label, self._measured = size, 0, np.empty(2)
        # The other attributes are views of these, whose spare rows make a new cut cheap.
        self._slopes, self._intercepts = np.empty((0, size)), np.empty(0)
        self._groups, self._idle, self._labels = np.empty((3, 0), dtype=np.intp)
        self._resize(0)

    def __len__(self) -> int:
        return self.intercepts.size

    def add(self, x: Vector, values: Vector, slopes: Matrix, groups: Indices) -> None:
        """Add cuts that were taken at x."""
        held, count = len(self), groups.size
        self._resize(held + count)
        self.slopes[held:], self.intercepts[held:] = slopes, values - slopes @ x
        self.groups[held:], self.idle[held:] = groups, 0
        self.labels[held:] = np.arange(self._next_label, self._next_label + count)
        self._next_label += count
        self.weights = np.concatenate([self.weights, np.full(count, float(not held))])

    def add_within(self, capacity: int, x: Vector, answer: Answer) -> None:
        """Age a bundle of one group, and put the answer's cut in a new or a freed place."""
        if self.weights.size != self.intercepts.size:
            raise ValueError("the bundle needs one weight for each cut")
        if (place := self.intercepts.size) < capacity:
            self._resize(place + 1)
            earlier, self.weights = np.ascontiguousarray(self.weights), np.empty(place + 1)
            cut = self._vector(x), self._vector(answer.slope)
            product = append_cut(*cut, earlier, self.slopes, self.weights, self.idle)
        else:
            self.age()
            self.shrink_to(capacity)
            place = int(self._merge_down_to(capacity - 1)[-1])
            self.slopes[place], product = answer.slope, answer.slope.dot(x)
            self.weights[place] = self.idle[place] = 0
        self.intercepts[place], self.groups[place] = answer.value - product, 0
        self._relabel(place)

    def measure(self, weights: Vector, point: Vector, centre: Vector) -> tuple[float, float, float]:
        """The aggregate and the model at the point, and its squared distance from the centre."""
        if self.group_count > 1 or weights.size != self.intercepts.size:
            values, step = self.values(point), point - centre
            return float(weights @ values), self.model_value(values), float(step @ step)
        found, weights = self._measured, np.ascontiguousarray(weights)
        ends = self._vector(point), self._vector(centre)
        length = measure_step(self.slopes, self.intercepts, weights, *ends, found)
        aggregate, model = found.tolist()
        return aggregate, model, length

    def values(self, x: Vector) -> Vector:
        values: Vector = self.slopes.dot(x)
        values += self.intercepts
        return values

    def maxima(self, values: Vector) -> Vector:
        """The largest of `values` in each group."""
        if self.group_count == 1:
            return np.array([values.max(initial=-np.inf)])
        largest = np.full(self.group_count, -np.inf)
        np.maximum.at(largest, self.groups, values)
        return largest

    def model_value(self, values: Vector) -> float:
        """The model at a point where the cuts have these values."""
        return float(
            values[values.argmax()] if self.group_count == 1 else self.maxima(values).sum()
        )

    def on_simplex(self, multipliers: Vector) -> Vector:
        """Clipped and rescaled, multipliers give a valid cut whatever the QP's error."""
        weights = np.maximum(multipliers, 1e-300)
        weights /= np.bincount(self.groups, weights)[self.groups]
        return np.where(weights > 1e-14, weights, 0.0)

    def age(self) -> None:
        self.idle += 1
        self.idle[self.weights > IN_USE] = 0

    def keep(self, kept: Mask | Indices) -> None:
        self.weights = self.weights[kept]
        for column in (self.slopes, self.intercepts, self.groups, self.idle, self.labels):
            column[: self.weights.size] = column[kept]
        self._resize(self.weights.size)

    def shrink_to(self, count: int) -> None:
        """Drop the cuts longest idle, then merge the lightest, which leaves the aggregate as it is.

        For a bundle of one group. The last cuts move to the freed places.
        """
        if (last := self.intercepts.size) <= count:
            return
        for place in sorted(self._merge_down_to(count)[count:], reverse=True):
            last -= 1
            for column in (self.slopes, self.intercepts, self.idle, self.labels, self.weights):
                column[place] = column[last]
        self.weights = self.weights[:count]
        self._resize(count)

    def _vector(self, x: Vector) -> Vector:
        """x as the contiguous array of doubles that compiled code needs."""
        if (x := np.ascontiguousarray(x, np.float64)).size != self._size:
            raise ValueError(f"a vector has {x.size} entries, not {self._size}")
        return x

    def _resize(self, count: int) -> None:
        if count > self._intercepts.size:
            columns = self._slopes, self._intercepts, self._groups, self._idle, self._labels
            self._slopes, self._intercepts, self._groups, self._idle, self._labels = (
                _longer(column, 2 * count + 14) for column in columns
            )
        self.slopes, self.intercepts = self._slopes[:count], self._intercepts[:count]
        self.groups, self.idle = self._groups[:count], self._idle[:count]
        self.labels = self._labels[:count]

    def _relabel(self, place: int) -> None:
        self.labels[place] = self._next_label
        self._next_label += 1

    def _merge_down_to(self, count: int) -> Indices:
        """Rank the cuts by weight, and merge the last so that `count` give the same aggregate."""
        self.weights = self.weights.copy()
        order = np.lexsort((-self.labels, self.idle, -self.weights))
        if self.weights[order[count]] > 0:
            merged = order[count - 1 :]
            weight = self.weights[merged].sum()
            shares = self.weights[merged] / weight
            self.slopes[merged[0]] = shares @ self.slopes[merged]
            self.intercepts[merged[0]] = shares @ self.intercepts[merged]
            self.weights[merged[0]] = weight
            self._relabel(merged[0])
        return order


def scenario_count(answer: Answer) -> int:
    return 1 if answer.scenario_cuts is None else answer.scenario_cuts.values.size


def group_cuts(answer: Answer, groups: int) -> tuple[Vector, Matrix]:
    """Values and slopes that add up to the answer's. Each group has a share of f's affine part."""
    parts = answer.scenario_cuts
    if parts is None:
        return np.array([answer.value]), answer.slope[None]
    values, rows = summed_groups(parts, groups)
    slopes = rows if isinstance(rows, np.ndarray) else rows.toarray()
    return (
        values + (answer.value - values.sum()) / groups,
        slopes + (answer.slope - slopes.sum(axis=0)) / groups,
    )


def summed_groups(parts: ScenarioCuts, groups: int) -> tuple[Vector, Matrix | SparseMatrix]:
    """The sums of neighbouring components' cuts. Sparse slopes stay sparse."""
    if (count := parts.values.size) <= groups:
        return parts.values, parts.rows
    edges = np.arange(groups + 1) * count // groups
    # Several times as fast as `np.add.reduceat` over rows.
    members = sparse.csr_array((np.ones(count), np.arange(count), edges), (groups, count))
    rows: Any = parts.rows
    return np.asarray(members @ parts.values), members @ rows


def higher_than(known: Vector, values: Vector) -> Indices:
    """The groups whose new cut is above their model's `known` value by more than rounding."""
    return np.flatnonzero(values > known + 1e-13 * np.abs(values).sum())


def leaders_of(groups: Indices, scores: Vector) -> Indices:
    """The cut with the highest score in each group."""
    order, leaders = np.argsort(scores, kind="stable"), np.empty(groups.max() + 1, dtype=np.intp)
    leaders[groups[order]] = order
    return leaders


def _longer(column: NDArray[Any], count: int) -> NDArray[Any]:
    longer = np.empty((count, *column.shape[1:]), dtype=column.dtype)
    longer[: len(column)] = column
    return longer

"""What earlier solves tell of each block at a new point: a cut below it, and a ceiling above."""

from typing import Any

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.decomposition.subproblems import Cuts, Subproblems

_EPSILON = float(np.finfo(float).eps)


class Pool:
    """A solution stays feasible whatever the prices, so its cut stays valid.

    A new cut replaces the one that was of use longest ago.
    """

    def __init__(self, parts: Subproblems, sizes: Indices) -> None:
        self._parts, self._sizes, count = parts, sizes, sizes.size
        width = parts.local(parts.linear).shape[1]
        depth = min(max(1, parts.pool_entries // (count * width)), parts.pool_depth)
        self._intercepts = np.full((count, depth), -np.inf)
        self._slopes = np.zeros((count, depth, width))
        self._solutions: Any = np.full((count, depth), None)
        self._used = np.zeros((count, depth), dtype=np.intp)
        self._clock = 1
        self._blocks = np.arange(count)
        self._last: tuple[Vector, Vector] | None = None
        proofs = 0 if parts.slope_range is None else depth
        self._proven_at = np.zeros((count, proofs, width))
        self._proven = np.full((count, proofs), np.inf)
        self._proofs = np.zeros(count, dtype=np.intp)

    def best(self, x: Vector) -> tuple[Vector, Matrix, Any]:
        """Each block's highest cut at x, with its solution. Without one, the value is -inf."""
        if self._parts.support is None:
            values = self._intercepts + self._slopes @ x
        else:
            values = self._intercepts + np.einsum("ikj,ij->ik", self._slopes, self._parts.local(x))
        chosen = self._blocks, values.argmax(axis=1)
        self._clock += 1
        self._used[chosen] = self._clock
        return values[chosen], self._slopes[chosen], self._solutions[chosen]

    def ceilings(self, x: Vector) -> Vector:
        """Upper bounds of the blocks: an earlier bound, and the most that they have risen since."""
        if self._last is None:
            found = np.full(self._sizes.size, np.inf)
        else:
            old, bounds = self._last
            found = self._parts.ceilings(bounds, self._sizes, old, x)
        if self._parts.slope_range is None:
            return found
        lower, upper = (side[:, None] for side in self._parts.slope_range)
        moves = self._parts.local(x)[:, None] - self._proven_at
        steepest = np.where(moves > 0, upper, np.where(moves < 0, lower, 0.0))
        risen: Vector = (self._proven + (moves * steepest).sum(axis=2)).min(axis=1)
        return np.asarray(np.minimum(found, risen))

    def note(self, x: Vector, ceilings: Vector) -> None:
        """The upper bounds of all blocks with which a call ended."""
        self._last = x, ceilings

    def add(self, blocks: Indices, x: Vector, cuts: Cuts) -> None:
        near = x[None] if self._parts.support is None else x[self._parts.support[blocks]]
        # A cut from far away must not rise above its block by rounding.
        sizes = np.abs(cuts.values) + _products(np.abs(cuts.slopes), np.abs(near))
        intercepts = cuts.values - _products(cuts.slopes, near) - 4 * _EPSILON * sizes
        slots = self._used[blocks].argmin(axis=1)
        if cuts.solutions:
            self._add_solutions(blocks, slots, intercepts, cuts)
        else:
            places = blocks, slots
            self._intercepts[places], self._slopes[places] = intercepts, cuts.slopes
            self._used[places] = self._clock
        if depth := self._proven.shape[1]:
            places = blocks, self._proofs[blocks] % depth
            self._proven_at[places] = near
            self._proven[places] = cuts.values + (0.0 if cuts.errors is None else cuts.errors)
            self._proofs[blocks] += 1

    def _add_solutions(self, blocks: Indices, slots: Indices, heights: Vector, cuts: Cuts) -> None:
        """A MIP often returns a known solution, which must not push another one out."""
        for row, block in enumerate(blocks.tolist()):
            same = np.flatnonzero((self._slopes[block] == cuts.slopes[row]).all(axis=1))
            place = block, same[0] if same.size else slots[row]
            if not same.size or heights[row] > self._intercepts[place]:
                self._intercepts[place], self._slopes[place] = heights[row], cuts.slopes[row]
                self._solutions[place] = cuts.solutions[row]
            self._used[place] = self._clock


def _products(slopes: Matrix, points: Matrix) -> Vector:
    return slopes @ points[0] if len(points) == 1 else np.asarray((slopes * points).sum(axis=1))

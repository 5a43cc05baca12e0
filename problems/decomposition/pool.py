"""What earlier solves tell of each block at a new point: a cut below it, and a ceiling above."""

from typing import Any

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.decomposition.subproblems import Cuts, Subproblems

_EPSILON = float(np.finfo(float).eps)


class Pool:
    """A solution stays feasible whatever the prices, so its cut stays valid.

    A new cut replaces one with the same slope, or else the one that was of use longest ago.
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
        # Slopes are told apart by their product with this vector.
        self._probe, self._marks = np.sin(np.arange(1, width + 1)), np.full((count, depth), np.nan)
        self._last: tuple[Vector, Vector] | None = None
        proofs = 0 if parts.slope_range is None else depth
        self._proven_at = np.zeros((count, proofs, width))
        self._proven = np.full((count, proofs), np.inf)
        self._proofs = np.zeros(count, dtype=np.intp)

    def best(self, x: Vector) -> tuple[Vector, Matrix, Any]:
        """Each block's highest cut at x, with its solution. Without one, the value is -inf."""
        values = self._intercepts + (self._slopes @ self._parts.local(x)[:, :, None])[:, :, 0]
        chosen = np.arange(len(values)), values.argmax(axis=1)
        self._clock += 1
        self._used[chosen] = self._clock
        return values[chosen], self._slopes[chosen], self._solutions[chosen]

    def ceilings(self, x: Vector) -> Vector:
        """Upper bounds of the blocks: an earlier bound, and the most that they have risen since."""
        found = np.full(self._sizes.size, np.inf)
        if self._last is not None:
            old, bounds = self._last
            found = (
                bounds if (old == x).all() else self._parts.ceilings(bounds, self._sizes, old, x)
            )
        if self._parts.slope_range is None:
            return found
        lower, upper = (side[:, None] for side in self._parts.slope_range)
        moves = self._parts.local(x)[:, None] - self._proven_at
        steepest = np.where(moves > 0, upper, np.where(moves < 0, lower, 0.0))
        return np.minimum(found, (self._proven + (moves * steepest).sum(axis=2)).min(axis=1))

    def note(self, x: Vector, ceilings: Vector) -> None:
        """The upper bounds of all blocks with which a call ended."""
        self._last = x, ceilings

    def add(self, blocks: Indices, x: Vector, cuts: Cuts) -> None:
        near = self._parts.local(x)
        near = near if self._parts.support is None else near[blocks]
        # A cut from far away must not rise above its block by rounding.
        sizes = np.abs(cuts.values) + _products(np.abs(cuts.slopes), np.abs(near))
        intercepts = cuts.values - _products(cuts.slopes, near) - 4 * _EPSILON * sizes
        marks = cuts.slopes @ self._probe
        same = self._marks[blocks] == marks[:, None]
        known = same.any(axis=1)
        slots = np.where(known, same.argmax(axis=1), self._used[blocks].argmin(axis=1))
        self._used[blocks, slots] = self._clock
        new = np.flatnonzero(~known | (intercepts > self._intercepts[blocks, slots]))
        places = blocks[new], slots[new]
        self._intercepts[places], self._slopes[places] = intercepts[new], cuts.slopes[new]
        self._marks[places] = marks[new]
        for row in new if cuts.solutions else ():
            self._solutions[blocks[row], slots[row]] = cuts.solutions[row]
        if depth := self._proven.shape[1]:
            places = blocks, self._proofs[blocks] % depth
            self._proven_at[places] = near
            self._proven[places] = cuts.values + (0.0 if cuts.errors is None else cuts.errors)
            self._proofs[blocks] += 1


def _products(slopes: Matrix, points: Matrix) -> Vector:
    return slopes @ points[0] if len(points) == 1 else np.einsum("ij,ij->i", slopes, points)

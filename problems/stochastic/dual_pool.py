"""A bounded pool of dual solutions, which gives every scenario a cut without solving it."""

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.stochastic.table import ScenarioTable

_MOST_DUALS = 2000
_MOST_CELLS = 4_000_000


class DualPool:
    """For a table that `shares_duals`. When full, it drops the duals longest out of use.

    Dual p bounds scenario s by  intercepts[s, p] - π_p' T_s x.  The intercept is taken from the
    optimal value of the LP that gave π_p, so it includes the terms of the column bounds.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        capacity = max(1, min(_MOST_DUALS, _MOST_CELLS // table.count))
        self.duals = np.zeros((capacity, table.row_count))
        self._intercepts = np.full((table.count, capacity), -np.inf)
        self._last_used = np.zeros(capacity, dtype=int)
        self._keys: list[bytes | None] = [None] * capacity
        self._known: set[bytes | None] = set()
        self._clock = 0

    def add(self, numbers: Indices, duals: Matrix, intercepts: Vector) -> Indices:
        """Take these scenarios' duals, and return the slots of those that were new."""
        keys = {row.tobytes(): k for k, row in enumerate(duals.astype(np.float32) + 0.0)}
        fresh = [(key, k) for key, k in keys.items() if key not in self._known][: len(self._keys)]
        slots = np.argsort(self._last_used, kind="stable")[: len(fresh)]
        for slot, (key, _) in zip(slots, fresh, strict=True):
            self._known.discard(self._keys[slot])
            self._known.add(key)
            self._keys[slot] = key
        new = np.array([k for _, k in fresh], dtype=np.intp)

        random = self._table.model.random
        terms = np.zeros((self._table.count, new.size))
        for entries, side in ((random.row_lower, np.maximum), (random.row_upper, np.minimum)):
            if entries:
                terms += entries.values @ side(duals[new][:, entries.index], 0).T
        own_terms = terms[numbers[new], np.arange(new.size)]
        self.duals[slots] = duals[new]
        self._intercepts[:, slots] = terms + (intercepts[new] - own_terms)
        self._touch(slots)
        return slots

    def best(
        self, numbers: Indices, x: Vector, slots: Indices | None = None
    ) -> tuple[Vector, Matrix]:
        """The highest bound on each of these scenarios at x, and the duals that give it."""
        slots = np.flatnonzero(self._last_used) if slots is None else slots
        if not slots.size:
            return np.full(numbers.size, -np.inf), np.zeros((numbers.size, self._table.row_count))
        moved = self._table.shifts(numbers, x) @ self.duals[slots].T
        bounds = self._intercepts[np.ix_(numbers, slots)] - moved
        winners = slots[bounds.argmax(axis=1)]
        self._touch(winners)
        return bounds.max(axis=1), self.duals[winners]

    def _touch(self, slots: Indices) -> None:
        self._clock += 1
        self._last_used[slots] = self._clock

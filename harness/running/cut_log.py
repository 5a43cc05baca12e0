"""The answers that a run keeps, so that its oracle can be tested afterwards."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer, Halfspaces

KEPT_NUMBERS, FEWEST_CUTS, MOST_CUTS = 500_000, 10, 150
MOST_REFUSALS = 40


class Cut(NamedTuple):
    point: Vector
    value: float
    slope: Vector
    error: float


class Refusal(NamedTuple):
    """A point at which the oracle gave no cut, and the feasibility cuts that it gave instead."""

    point: Vector
    walls: Halfspaces | None


class CutLog:
    """The latest cuts of a run, an evenly spaced sample of all of them, and the latest refusals."""

    def __init__(self, size: int) -> None:
        self._most = min(max(KEPT_NUMBERS // max(size, 1), FEWEST_CUTS), MOST_CUTS)
        self._latest: deque[Cut] = deque(maxlen=self._most)
        self._sample: list[Cut] = []
        self._count, self._stride = 0, 1
        self.refusals: deque[Refusal] = deque(maxlen=min(self._most, MOST_REFUSALS))

    def add(self, x: Vector, answer: Answer) -> None:
        if not math.isfinite(answer.value):
            if walls := answer.feasibility_cuts:
                rows = slice(self._most)
                walls = Halfspaces(walls.normals[rows].copy(), walls.offsets[rows].copy())
            self.refusals.append(Refusal(x, walls))
            return
        self._latest.append(cut := Cut(x, answer.value, np.array(answer.slope), answer.error))
        if self._count % self._stride == 0:
            self._sample.append(cut)
            if len(self._sample) > self._most:
                self._sample, self._stride = self._sample[::2], 2 * self._stride
        self._count += 1

    def cuts(self) -> list[Cut]:
        """Oldest first."""
        return list({id(cut): cut for cut in (*self._sample, *self._latest)}.values())

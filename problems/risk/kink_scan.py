"""The oracle of a sum of hinge losses, which evaluates only the samples near their kink."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.datamatrix import row_norms
from problems.core.oracle import Answer
from problems.numerics.screening import ScreeningBudget, batches
from problems.risk.samples import Samples


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The last point at which all samples were evaluated."""

    point: Vector
    cut: Answer
    shortfalls: Vector
    kink_distances: Vector


class KinkScan:
    """Starts from the anchor's cut, and corrects it for the samples that crossed their kink.

    At a distance d from the anchor, a sample whose kink is r away from it is underestimated by at
    most weight |a| max(0, d - r). Samples are evaluated, nearest kink first, until the value
    exceeds the target or the others' bounds add up to no more than the tolerance.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._anchor: _Anchor | None = None
        self._budget = ScreeningBudget(samples.count)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0:
            return self._samples.cut(self._samples.scores(x))
        if (anchor := self._anchor) is None:
            return self._scan_all(x)
        move = x - anchor.point
        doubtful, errors = self._doubts(anchor, float(np.linalg.norm(move)))
        needed = doubtful[: np.count_nonzero(errors > tolerance)]
        if not self._budget.allows(needed.size):
            return self._scan_all(x)
        value, slope, work = anchor.cut.value + float(anchor.cut.slope @ move), anchor.cut.slope, 0
        for rows in batches(needed, target):
            batch = self._samples.subset(rows)
            shortfalls = 1 - batch.targets * batch.scores(x)
            crossings = (shortfalls > 0).astype(float) - (anchor.shortfalls[rows] > 0)
            value += batch.weight * float(crossings @ shortfalls)
            slope = slope - batch.slope(crossings * batch.targets)
            work += rows.size
            if value > target:
                break
        self._budget.spend(work)
        return Answer(value, slope.copy(), float(errors[work]), work)

    def _doubts(self, anchor: _Anchor, distance: float) -> tuple[Indices, Vector]:
        """The samples that may have crossed, and the error left once the first k are evaluated."""
        doubtful = np.flatnonzero(anchor.kink_distances < distance)
        doubtful = doubtful[np.argsort(anchor.kink_distances[doubtful])]
        bounds = self._norms[doubtful] * (distance - anchor.kink_distances[doubtful])
        return doubtful, self._samples.weight * np.append(np.cumsum(bounds[::-1])[::-1], 0.0)

    def _scan_all(self, x: Vector) -> Answer:
        scores = self._samples.scores(x)
        shortfalls = 1 - self._samples.targets * scores
        with np.errstate(divide="ignore"):
            distances = np.abs(shortfalls) / self._norms
        cut = self._samples.cut(scores)
        self._anchor = _Anchor(x.copy(), cut, shortfalls, distances)
        self._budget.reset()
        return Answer(cut.value, cut.slope.copy(), work=cut.work)

    @cached_property
    def _norms(self) -> Vector:
        return row_norms(self._samples.matrix)

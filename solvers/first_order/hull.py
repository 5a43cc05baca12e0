"""The shortest convex combination of the slopes that were met next to the best point."""

import math
from collections import deque

import numpy as np
from scipy import optimize

from problems.core.arrays import Vector
from solvers.first_order.progress import Progress, Sample

_MOST_CUTS = 400


class Hull:
    """At a kink no single slope is small, but a combination of nearby ones can be. For h = 0."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._samples: deque[Sample] = deque(
            maxlen=min(4 * progress.best.point.size + 50, _MOST_CUTS)
        )

    def add(self, sample: Sample) -> None:
        if sample.value < math.inf and not self._progress.is_far_above(sample):
            self._samples.append(sample)

    def shortest(self, sizes: Vector) -> Vector:
        """Of the cuts whose error at the best point is negligible, with entry i in sizes[i]."""
        best, negligible = self._progress.best, self._progress.negligible
        slopes = np.array(
            [best.answer.slope]
            + [
                answer.slope
                for point, answer, value in self._samples
                if best.value - value - answer.slope @ (best.point - point) <= negligible
            ]
        )
        scaled = slopes / np.where(sizes > 0, sizes, np.abs(slopes).max(axis=0) + 1e-300)
        scaled /= np.abs(scaled).max() or 1.0
        # The last row draws the weights' sum to 1. Whatever it comes to, their ratios are right.
        system = np.vstack([scaled.T, np.ones(len(slopes))])
        try:
            weights = optimize.nnls(
                system, np.eye(1, len(system), len(system) - 1)[0], maxiter=30 * len(slopes)
            )[0]
        except RuntimeError:
            return best.answer.slope
        return np.asarray(weights @ slopes / weights.sum())

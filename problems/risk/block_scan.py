"""The oracle of a sum of losses, which renews the cuts of only some blocks of samples."""

import math

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer, ScenarioCuts
from problems.risk.blocks import Blocks
from problems.risk.samples import Samples

# More components save oracle calls, and make the solver's subproblems larger.
_FEWEST_COMPONENTS = 16


class BlockScan:
    """Each block keeps its last cut, and the answer is the sum of all blocks' cuts.

    A cut taken at z is at most L |x - z|² / 2 too low at x, where L bounds the block's curvature.
    Blocks are renewed, stalest first, until the sum exceeds the target or those bounds add up to
    no more than the tolerance. With `components`, answers carry each block's cut.
    """

    def __init__(self, samples: Samples, components: bool = False) -> None:
        self._samples, self._components = samples, components
        self._blocks = Blocks(samples, _FEWEST_COMPONENTS) if components else Blocks(samples)
        # Losses are nonnegative, so zero is a cut of a block that was never seen.
        self._seen = np.zeros(self._blocks.count, dtype=bool)
        self._values = np.zeros(self._blocks.count)
        self._slopes = np.zeros((self._blocks.count, samples.matrix.shape[1]))
        self._points = np.zeros_like(self._slopes)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        if target == math.inf and tolerance == 0 and not self._components:
            return self._samples.cut(self._samples.scores(x))
        moves = x - self._points
        values = self._values + np.vecdot(self._slopes, moves)
        staleness = np.where(self._seen, np.vecdot(moves, moves), math.inf)
        errors = self._blocks.error_bounds(staleness, tolerance)
        work = 0
        for index in np.argsort(-staleness, kind="stable"):
            # Renewing at least one block gives the solver something that it has not seen.
            if errors.sum() <= tolerance or (work and values.sum() > target):
                break
            block = self._blocks.parts[index]
            cut = block.cut(block.scores(x))
            self._seen[index], self._points[index], self._slopes[index] = True, x, cut.slope
            self._values[index] = values[index] = cut.value
            errors[index] = 0.0
            work += cut.work
        parts = ScenarioCuts(values, self._slopes.copy()) if self._components else None
        slope = self._slopes.sum(axis=0)
        return Answer(float(values.sum()), slope, float(errors.sum()), work, scenario_cuts=parts)

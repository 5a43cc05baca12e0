"""ADMM's step, which is one over its penalty."""

import math

import numpy as np

from problems.core.arrays import Matrix, Vector

LARGEST_CHANGE = 5.0
LARGEST_RANGE = 1e15


class AdaptiveStep:
    """Residual balancing without units: |Δ consensus| is to equal step |Δ multipliers|.

    Both moves are taken over an epoch, which averages out ADMM's spirals. Epochs grow with the
    run, and a small change is skipped, so the step settles and factorizations stay in use.
    """

    def __init__(self, start: Vector, length: float, slope: Vector, shares: Vector) -> None:
        self.step = length / (float(np.linalg.norm(slope)) or 1.0)
        self._limits = self.step / LARGEST_RANGE, self.step * LARGEST_RANGE
        self._shares = shares
        self._consensus, self._multipliers = start, np.zeros((shares.size, start.size))
        self._strains: list[float] = []
        self._iterations, self._epoch = 0, 1

    def adapt(self, consensus: Vector, multipliers: Matrix, strain: float) -> None:
        self._iterations += 1
        self._strains.append(strain)
        if len(self._strains) < self._epoch:
            return
        primal = float(np.linalg.norm(consensus - self._consensus))
        dual = self.step * math.sqrt(self._shares @ ((multipliers - self._multipliers) ** 2).sum(1))
        change = math.sqrt(primal / dual) if dual else math.inf if primal else 1.0
        if any(self._strains):
            change = min(change, self._epoch / sum(self._strains))
        if not 0.8 < change < 1.25:
            change = np.clip(change, 1 / LARGEST_CHANGE, LARGEST_CHANGE)
            self.step = float(np.clip(self.step * change, *self._limits))
        self._consensus, self._multipliers, self._strains = consensus, multipliers, []
        self._epoch = min(self._iterations, 3) + self._iterations // 20

"""ADMM's stopping test. Small residuals alone say little about the objective."""

import math

import numpy as np

from problems.core.arrays import Matrix, Vector
from solvers.common.domain import Domain, require_bounded
from solvers.common.incumbent import Incumbent
from solvers.interface import Stop, Task
from solvers.splitting.prox import Prox

# ADMM gives up after this many checks, and half of all, without a better value or gap.
PATIENCE = 300
RUNAWAY = 1e9


class Monitor:
    """The two prox steps give an affine minorant of F, and so an estimate of the gap.

    The estimate is a bound if a solution is no farther from the incumbent than the start is.
    As nothing proves that, the minorant must also have become nearly flat.
    """

    def __init__(
        self, task: Task, domain: Domain, best: Incumbent, prox: Prox, tolerance: float
    ) -> None:
        self.descending = True
        self._task, self._domain, self._best, self._prox = task, domain, best, prox
        self._tolerance, self._first_point = tolerance, best.point
        self._steepest = float(np.linalg.norm(best.first_slope))
        self._records = np.full(2, math.inf)
        self._checks = self._last_record = 0

    def check(
        self, copies: Matrix, slopes: Matrix, consensus: Vector, multipliers: Matrix
    ) -> Stop | None:
        """`slopes` are those of f at `copies`, and the mean multiplier is one of h."""
        best, shares = self._best, self._prox.shares
        self._evaluate(consensus)
        self._require_bounded()

        steepness = float(np.linalg.norm(shares @ (slopes + multipliers)))
        self._steepest = max(self._steepest, steepness)
        reach = self._domain.reach(best.point)
        allowed = max(best.allowed_gap(self._tolerance), 1e-15 * self._steepest * reach)
        drop = steepness * reach
        if drop <= allowed and steepness <= 1e-3 * self._steepest:
            of_f = self._prox.value(allowed) + shares @ (slopes * (best.point - copies)).sum(axis=1)
            of_h = self._task.term(consensus) + shares @ multipliers @ (best.point - consensus)
            if best.value - (of_f + of_h) + drop <= allowed:
                return Stop(True, "the estimated gap is closed")
        return self._give_up(drop, allowed)

    def _evaluate(self, consensus: Vector) -> None:
        """Try the consensus or, where f is infinite there, the nearest point at which it is not."""
        best, domain = self._best, self._domain
        progress = best.allowed_gap(self._tolerance)
        if best.is_rough(progress):
            best.refine(progress)
        term = None
        while term is not domain.term:
            term = domain.term
            point = consensus if term is self._task.term else domain.prox(consensus, 1.0)
            best.try_point(point, progress)
        self.descending = best.point is consensus

    def _require_bounded(self) -> None:
        """An inexact prox limits ADMM's speed, so a runaway is helped along its own ray."""
        best, first = self._best, self._first_point
        if np.abs(best.point).max() > RUNAWAY * max(1.0, np.abs(first).max()):
            farther = self._domain.prox(first + 10 * (best.point - first), 1.0)
            best.try_point(farther, best.allowed_gap(self._tolerance))
        require_bounded(best.point, first)

    def _give_up(self, drop: float, allowed: float) -> Stop | None:
        self._checks += 1
        beaten = np.array([self._best.value, drop]) < self._records
        if beaten.any():
            bars = [self._best.value - 0.01 * allowed, 0.9 * drop]
            self._records, self._last_record = np.where(beaten, bars, self._records), self._checks
        if self._checks - self._last_record > max(PATIENCE, self._checks / 2):
            return Stop(False, "neither the objective nor the residuals are falling any more")
        return None

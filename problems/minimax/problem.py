"""Minimize the maximum of some pieces, plus a simple term."""

import copy
import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from problems.core.arrays import Indices, Vector
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle
from problems.core.term import ExplicitTerm
from problems.minimax.pieces import Forecast, Pieces
from problems.numerics.screening import ScreeningBudget, batches
from problems.whole import CvxpyProblem, Expression

_BLOCKS = 2


class PieceScan:
    """The cut of any piece is valid for the maximum, so a scan may stop at any time.

    A block's last scan bounds each of its pieces at the new point. If few pieces can exceed the
    best lower bound by more than the tolerance, only they are evaluated, highest first. Otherwise
    the blocks are scanned anew, stalest first. Both ways end once a piece exceeds the target.
    """

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        edges = np.linspace(0, pieces.count, min(_BLOCKS, pieces.count) + 1).astype(int)
        self._blocks = [slice(*ends) for ends in pairwise(edges)]
        self._forecasts: list[tuple[slice, Forecast]] = []
        self._budget = ScreeningBudget(pieces.count)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        count = self._pieces.count
        if target == math.inf and tolerance == 0:
            values = self._pieces.values(x, slice(None))
            best = int(values.argmax())
            return Answer(float(values[best]), self._pieces.slope(x, best), work=count)
        lower, upper = np.full(count, -math.inf), np.full(count, math.inf)
        for block, forecast in self._forecasts:
            lower[block], upper[block] = forecast(x)
        in_doubt = upper > lower.max() + tolerance
        in_doubt[lower.argmax()] = True
        doubtful = np.flatnonzero(in_doubt)
        values = np.full(count, -math.inf)
        if self._budget.allows(doubtful.size):
            work = self._scan_some(x, target, doubtful[np.argsort(-upper[doubtful])], values, upper)
        else:
            work = self._scan_blocks(x, target, values, upper)
        best = int(values.argmax())
        error = float(upper.max() - values[best])
        return Answer(float(values[best]), self._pieces.slope(x, best), error, work)

    def _scan_some(
        self, x: Vector, target: float, ranked: Indices, values: Vector, upper: Vector
    ) -> int:
        work = 0
        for batch in batches(ranked, target):
            values[batch] = upper[batch] = self._pieces.values(x, batch)
            work += batch.size
            if values[batch].max() > target:
                break
        self._budget.spend(work)
        return work

    def _scan_blocks(self, x: Vector, target: float, values: Vector, upper: Vector) -> int:
        work = 0
        for block in list(self._blocks):
            values[block], forecast = self._pieces.survey(x, block)
            upper[block] = values[block]
            self._blocks.append(self._blocks.pop(0))
            self._forecasts = [*self._forecasts, (block, forecast)][-len(self._blocks) :]
            work += int(block.stop - block.start)
            if values[block].max() > target:
                break
        self._budget.reset()
        return work


class Minimax(CvxpyProblem):
    """A start point outside the term's domain is projected on it."""

    family = "minimax"
    builtin = True

    def __init__(
        self, pieces: Pieces, term: ExplicitTerm, start: ArrayLike, optimum: float | None = None
    ) -> None:
        self.pieces, self.optimum = pieces, optimum
        self.term = term
        point = np.asarray(start, dtype=float)
        self.start = term.prox(point, 1.0) if term.violation(point) > 0 else point
        self.floor = pieces.floor
        self.full_work = pieces.count

    def oracle(self, threads: int = 1) -> Oracle:
        # Pieces cache their norms, for which each run has to pay on its own.
        return PieceScan(copy.copy(self.pieces))

    def expression(self, x: Expression) -> Expression:
        return self.pieces.expression(x)

    def fingerprint(self) -> str:
        return fingerprint(self.pieces, self.term.formula(self.start.size), self.start)

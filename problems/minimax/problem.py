"""The minimax problem, and its oracle with on-demand accuracy."""

import copy
import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from problems.core.arrays import Indices, Vector
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle
from problems.core.term import ExplicitTerm
from problems.minimax.pieces import PieceBounds, Pieces
from problems.numerics.screening import ScreeningBudget, batches
from problems.whole import CvxpyProblem, Expression

# The number of blocks into which the oracle divides the pieces.
_BLOCKS = 2


class Minimax(CvxpyProblem):
    """Minimize the largest piece plus `term`. An infeasible starting point is projected first."""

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
        # The pieces cache their norms. The copy makes each run pay for computing them.
        return _PieceScan(copy.copy(self.pieces))

    def expression(self, x: Expression) -> Expression:
        return self.pieces.expression(x)

    def fingerprint(self) -> str:
        return fingerprint(self.pieces, self.term.formula(self.start.size), self.start)


class _PieceScan:
    """An oracle that skips pieces. Any piece's cut is valid for the maximum, so it may stop early.

    The last evaluation of a block gives bounds on its pieces at the new point. If few pieces can
    exceed the best lower bound by more than the tolerance, only those are evaluated, in descending
    order of their upper bounds. Otherwise whole blocks are evaluated, least recent first. Either
    scan stops as soon as a piece exceeds the target.
    """

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        edges = np.linspace(0, pieces.count, min(_BLOCKS, pieces.count) + 1).astype(int)
        self._blocks = [slice(*ends) for ends in pairwise(edges)]
        self._bounds: list[tuple[slice, PieceBounds]] = []
        self._budget = ScreeningBudget(pieces.count)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        count = self._pieces.count
        if target == math.inf and tolerance == 0:
            values = self._pieces.values(x, slice(None))
            best = int(values.argmax())
            return Answer(float(values[best]), self._pieces.slope(x, best), work=count)
        lower, upper = np.full(count, -math.inf), np.full(count, math.inf)
        for block, bounds_at in self._bounds:
            lower[block], upper[block] = bounds_at(x)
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
            values[block], bounds_at = self._pieces.values_and_bounds(x, block)
            upper[block] = values[block]
            self._blocks.append(self._blocks.pop(0))
            self._bounds = [*self._bounds, (block, bounds_at)][-len(self._blocks) :]
            work += int(block.stop - block.start)
            if values[block].max() > target:
                break
        self._budget.reset()
        return work

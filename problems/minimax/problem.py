"""Minimize the maximum of some pieces, plus a simple term."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from problems.core.fingerprint import fingerprint
from problems.core.oracle import Oracle
from problems.core.term import ExplicitTerm
from problems.minimax.oracle import PieceScan
from problems.minimax.pieces import Pieces
from problems.whole import CvxpyProblem, Expression


class Minimax(CvxpyProblem):
    """A start point outside the term's domain is projected on it."""

    family = "minimax"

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

"""A task in which h has become part of f, for a method that has no use for a prox."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.term import ExplicitTerm, SimpleTerm, TermFormula
from problems.terms import Zero
from solvers.first_order.method import floor_of
from solvers.interface import Task


class FoldedTask:
    """Its oracle answers for F, and its term is zero. An h with constraints is unsupported."""

    def __init__(self, task: Task) -> None:
        self._task, self.term, self.floor = task, Zero(), floor_of(task)
        term = task.term
        self._formula = term.formula(task.start.size) if isinstance(term, ExplicitTerm) else None
        if _has_limits(self._formula) if self._formula else _seems_limited(term, task.start):
            raise UnsupportedError("this method needs an h that is finite everywhere")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._task, name)

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        if (cost := self._task.term(x)) == math.inf:
            return Answer(math.inf, np.zeros(x.size))
        answer = self._task.oracle(x, target, progress)
        if answer.value == math.inf:
            return answer
        slope = answer.slope + self._term_slope(x, answer.slope)
        return replace(answer, value=answer.value + cost, slope=slope)

    def _term_slope(self, x: Vector, slope: Vector) -> Vector:
        """At a kink of h, the subgradient that cancels most of f's slope."""
        if (formula := self._formula) is not None:
            at_kink = np.clip(-slope, -formula.l1, formula.l1)
            return np.where(x == 0, at_kink, formula.l1 * np.sign(x)) + formula.l2 * x
        # This is a subgradient a tiny step away, just long enough to outweigh rounding.
        step = 1e-8 * (float(np.abs(x).max()) or 1e-8) / (float(np.abs(slope).max()) or 1.0)
        shifted = x - step * slope
        return (shifted - self._task.term.prox(shifted, step)) / step


def _has_limits(formula: TermFormula) -> bool:
    limits = formula.lower, formula.upper, formula.row_lower, formula.row_upper, formula.radius
    return any(np.isfinite(limit).any() for limit in limits)


def _seems_limited(term: SimpleTerm, start: Vector) -> bool:
    """A user's term shows only its values, so look far away. Further limits cost steps back."""
    moves = 1e6 * np.random.default_rng(0).standard_normal((4, start.size))
    moves = np.vstack([moves, np.abs(moves[0])]) * np.maximum(1.0, np.abs(start))
    with np.errstate(over="raise"):
        try:
            return any(term(start + move) == math.inf for move in (*moves, *-moves))
        except (FloatingPointError, OverflowError):
            return False

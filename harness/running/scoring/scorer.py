"""Scores a point with an exact oracle that the solver never sees."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from harness.plugins.numbers import as_number
from harness.running.endings import ending_of
from harness.running.oracles import ask, close_oracle, mark_failure, overflows
from harness.storage.optima import BEATEN_BY
from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, DataWarning, NumericalError
from problems.core.oracle import Answer, Oracle
from problems.core.problem import HasIndependentOracle, Problem
from problems.core.term import FEASIBILITY_TOLERANCE, SHORT_STEP, SimpleTerm, TermFormula

# Rounding error alone explains a relative violation of this size.
NEGLIGIBLE_VIOLATION = 1e-14
# A prox that moves a feasible point by more than this, relative to its size, is inaccurate.
LONGEST_MOVE = 1e-4
# A constraint with this many times more slack than the worst violation cannot become active.
FAR = 1e6
# The value is tested for rounding error once an entry of x is this many times that of the start.
DISTANT = 1e7
# The test compares the cuts at x and at these multiples of x.
NEIGHBOURS = 1 - 1e-9 * np.sqrt([2.0, 3.0, 5.0, 7.0])
# The rounding error of f, relative to the size of x times that of the slopes.
VALUE_ERROR = 1e-14


@dataclass(frozen=True)
class Score:
    """How good a point is.

    objective: F at the point, or infinity if the point is infeasible.
    violation: the largest relative violation of a constraint.
    metrics: the problem's own metrics at a feasible point, by name.
    is_lost: the point is so far away that F is lost in rounding error. The objective is infinite.
    """

    objective: float = math.inf
    violation: float = math.inf
    metrics: dict[str, float] = field(default_factory=dict)
    is_lost: bool = False


class Scorer:
    """With `independent`, it uses the problem's independent oracle if there is one.

    `latest` is the oracle's answer behind the latest score.
    """

    def __init__(self, problem: Problem, threads: int = 1, independent: bool = False) -> None:
        self._problem, self._threads = problem, threads
        self._open, self._independent = problem.oracle, independent
        if independent and isinstance(problem, HasIndependentOracle):
            self._open = problem.independent_oracle
        self._oracle: Oracle | None = None
        self.latest: Answer | None = None
        self._has_warned = False

    def answer(self, x: Vector) -> Answer:
        try:
            if self._oracle is None:
                self._oracle = self._open(self._threads)
            return ask(self._problem, self._oracle, x)
        except Exception as error:
            mark_failure(error, self._problem, x)
            raise

    def exact(self, x: Vector) -> float:
        """f(x)."""
        return float(self.answer(x).value)

    @np.errstate(all="ignore")
    def score(self, x: Vector, with_metrics: bool = False, reference: float | None = None) -> Score:
        """A point that is feasible only within the tolerance gets the score of its projection.

        `reference` is a trusted optimal value, which a rounding error must not beat.
        """
        term, self.latest = self._problem.term, None
        try:
            simple = float(term(x))
        except OverflowError:
            return Score()
        if math.isnan(simple):
            if overflows(x):
                return Score()
            raise NumericalError("the simple term returned NaN")
        if hasattr(term, "violation"):
            violation = float(term.violation(x))
        else:
            violation = 0.0 if simple < math.inf else math.inf
        if violation > FEASIBILITY_TOLERANCE or simple == math.inf:
            return Score(violation=violation)
        point = projected(term, x, violation if hasattr(term, "violation") else None)
        self.latest = self.answer(point)
        if point is not x and self.latest.value == math.inf:
            # The projection has crossed the edge of the domain of f.
            point, self.latest = x, self.answer(x)
        elif point is not x:
            simple = float(term(point))
        if self.latest.value == math.inf:
            return Score()
        objective = float(self.latest.value) + simple
        if not self._independent and self._is_lost(point, self.latest, objective, reference):
            return Score(violation=violation, is_lost=True)
        return Score(objective, violation, self._metrics(point) if with_metrics else {})

    def _is_lost(self, x: Vector, here: Answer, objective: float, reference: float | None) -> bool:
        """Whether x is so far from the start that rounding error decides its value."""
        sizes = np.abs(x)
        if sizes.max() <= DISTANT or (sizes <= DISTANT * np.abs(self._start).clip(min=1)).all():
            return False
        first = self._first_answer
        steepness = np.abs(here.slope)
        scale = max(1.0, abs(objective))
        if first.value < math.inf:
            steepness = np.maximum(steepness, np.abs(first.slope))
            # A solution that is truly far away shows in a large value at the start.
            scale = max(scale, abs(first.value))
        # A slope that has cancelled hides the size of its terms, so this takes the largest.
        doubt = VALUE_ERROR * sizes.max() * max(1.0, steepness.max())
        if (
            reference is not None
            and BEATEN_BY * max(1.0, abs(reference)) < reference - objective <= doubt
        ):
            return True
        if np.spacing(sizes) @ steepness > BEATEN_BY * scale:
            return True
        return self._cut_violation(x, here) > BEATEN_BY * scale

    def _cut_violation(self, x: Vector, here: Answer) -> float:
        """The most by which the cuts at x and nearby lie above f, which only rounding can cause."""
        most = 0.0
        for share in NEIGHBOURS:
            near = self._start + share * (x - self._start)
            if (there := self.answer(near)).value < math.inf:
                rise, move = there.value - here.value, near - x
                most = max(most, here.slope @ move - rise, rise - there.slope @ move)
        return most

    @cached_property
    def _start(self) -> Vector:
        return np.array(self._problem.start, dtype=float)

    @cached_property
    def _first_answer(self) -> Answer:
        return self.answer(self._start)

    def _metrics(self, x: Vector) -> dict[str, float]:
        if not callable(metrics := getattr(self._problem, "metrics", None)):
            return {}
        try:
            named = metrics(x.copy()).items()
            return {str(name): as_number(value, f"the metric {name}") for name, value in named}
        except Exception as error:  # noqa: BLE001 - a faulty metric must not fail the run
            if not self._has_warned:
                message = f"the problem's metrics(x) failed: {ending_of(error).message}"
                warnings.warn(message, DataWarning, stacklevel=1)
            self._has_warned = True
            return {}

    def close(self) -> None:
        close_oracle(self._oracle)


def projected(term: SimpleTerm, x: Vector, violation: float | None) -> Vector:
    """Project x on the domain of h, or return x if it is feasible or the projection fails.

    `violation` is None if h does not measure it.
    """
    if violation is not None and violation <= NEGLIGIBLE_VIOLATION:
        return x
    with suppress(BundlebenchError, ArithmeticError):
        formula = term.formula(x.size) if violation and hasattr(term, "formula") else None
        if formula is not None and formula.rows.shape[0] and formula.radius == math.inf:
            point = _on_polyhedron(formula, x)
        else:
            point = term.prox(x, SHORT_STEP)
        move, size = np.abs(point - x).max(), max(1.0, np.abs(x).max())
        if violation is None and (
            move <= NEGLIGIBLE_VIOLATION * size or _depends_on_step(term, x, point)
        ):
            return x
        if move <= LONGEST_MOVE * size and term(point) < math.inf:
            return point
    return x


def _depends_on_step(term: SimpleTerm, x: Vector, point: Vector) -> bool:
    """Whether the prox depends on its step, as that of a penalty does and a projection does not."""
    return bool(np.abs(term.prox(x, 2 * SHORT_STEP) - point).max() > np.abs(point - x).max() / 2)


def _on_polyhedron(h: TermFormula, x: Vector) -> Vector:
    """Project in units of the violation, which is otherwise within a QP solver's tolerance."""
    from problems.terms.polyhedron import Polyhedron

    values, rounding = h.rows @ x, NEGLIGIBLE_VIOLATION / 10 * (abs(h.rows) @ np.abs(x))
    lows = h.lower - x, h.row_lower - values - rounding
    highs = h.upper - x, h.row_upper - values + rounding
    unit = max(*(low.max() for low in lows), *(-high.min() for high in highs))
    if unit <= 0:
        return x
    lower, row_lower = (np.where(low < -FAR * unit, -np.inf, low / unit) for low in lows)
    upper, row_upper = (np.where(high > FAR * unit, np.inf, high / unit) for high in highs)
    moves = Polyhedron(lower, upper, h.rows, row_lower, row_upper)
    point: Vector = np.clip(x + unit * moves.prox(np.zeros_like(x), 1.0), h.lower, h.upper)
    return point

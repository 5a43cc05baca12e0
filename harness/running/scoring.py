"""What is done off the clock with an exact oracle that the solver never sees."""

import math
from collections import deque

import numpy as np

from harness.running.cut_tests import sensitivity
from harness.running.failures import mark_failure
from harness.running.oracles import ask, close_oracle, overflows
from harness.running.projection import projected
from harness.storage.record import OracleUse
from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer, Oracle
from problems.core.problem import HasIndependentOracle, Problem
from problems.core.term import FEASIBILITY_TOLERANCE

AUDIT_TOLERANCE = 1e-7
AUDIT_WITNESSES = 50


class Scorer:
    """An `independent` one takes the problem's independent oracle, if it has one.

    `latest` is the oracle's answer behind the latest score.
    """

    def __init__(self, problem: Problem, threads: int = 1, independent: bool = False) -> None:
        self._problem, self._threads = problem, threads
        self._open = problem.oracle
        if independent and isinstance(problem, HasIndependentOracle):
            self._open = problem.independent_oracle
        self._oracle: Oracle | None = None
        self.latest: Answer | None = None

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
    def score(self, x: Vector) -> tuple[float, float]:
        """F(x), infinite where x is infeasible, and the worst violation of a constraint.

        A point that is feasible only within the tolerance gets the value of its projection.
        """
        term, self.latest = self._problem.term, None
        try:
            simple = float(term(x))
        except OverflowError:
            return math.inf, math.inf
        if math.isnan(simple):
            if overflows(x):
                return math.inf, math.inf
            raise NumericalError("the simple term returned NaN")
        if hasattr(term, "violation"):
            violation = float(term.violation(x))
        else:
            violation = 0.0 if simple < math.inf else math.inf
        if violation > FEASIBILITY_TOLERANCE or simple == math.inf:
            return math.inf, violation
        point = projected(term, x, violation if hasattr(term, "violation") else None)
        self.latest = self.answer(point)
        if point is not x and self.latest.value == math.inf:
            # The projection has crossed the edge of the domain of f.
            self.latest = self.answer(x)
        elif point is not x:
            simple = float(term(point))
        value = float(self.latest.value)
        return value + simple, violation if value < math.inf else math.inf

    def close(self) -> None:
        close_oracle(self._oracle)


class Audit:
    """Holds each answer to the oracle's contract. The latest cuts and values test each other."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._witnesses: deque[tuple[Vector, float]] = deque(maxlen=AUDIT_WITNESSES)
        self._cuts: deque[tuple[Vector, float, Vector]] = deque(maxlen=AUDIT_WITNESSES)

    def witness(self, x: Vector) -> float:
        """f(x), which the next cuts must not exceed."""
        exact = self._scorer.exact(x)
        if exact < math.inf:
            self._witnesses.append((x, exact))
        return exact

    def check(
        self, x: Vector, target: float, tolerance: float, answer: Answer, use: OracleUse
    ) -> list[str]:
        """Add the answer to the audit's fields of `use`, and name its breaches."""
        exact = self.witness(x)
        error = 0.0 if exact == answer.value else exact - float(answer.value)
        slack = AUDIT_TOLERANCE * max(1.0, min(abs(exact), abs(answer.value)))
        slack += sensitivity(x, answer.slope)
        on_target = answer.value <= target

        breaches = []
        is_above = error < -slack
        if answer.value < math.inf:
            cut = x, float(answer.value), np.array(answer.slope)
            is_above |= any(_is_above(*cut, *witness) for witness in self._witnesses)
            # An earlier cut that is found out counts once.
            sound = [earlier for earlier in self._cuts if not _is_above(*earlier, x, exact)]
            was_above = len(sound) < len(self._cuts)
            self._cuts = deque(sound if is_above else [*sound, cut], AUDIT_WITNESSES)
            is_above |= was_above
        if is_above:
            breaches.append("a cut lies above f")
        if on_target and error > tolerance + slack:
            breaches.append("an answer that meets its target is off by more than the tolerance")
        if error > answer.error + slack:
            breaches.append("an answer is off by more than its stated error bound")
        use.audited_error = max(use.audited_error or 0.0, error if on_target else 0.0)
        use.audited_breaches = (use.audited_breaches or 0) + bool(breaches)
        return breaches


def _is_above(x: Vector, value: float, slope: Vector, point: Vector, exact: float) -> bool:
    """Whether the cut taken at x exceeds `exact`, the value of f at `point`."""
    excess = value + slope @ (point - x) - exact
    allowed = AUDIT_TOLERANCE * max(1.0, abs(exact), abs(value))
    return bool(excess > allowed and excess > allowed + sensitivity(point, slope))

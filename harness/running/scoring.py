"""What is done off the clock with an exact oracle that the solver never sees."""

import math
from collections import deque
from contextlib import closing

import numpy as np

from harness.running.oracles import ask, close_oracle, overflows
from harness.storage.record import OracleUse, Record
from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer, Oracle
from problems.core.problem import HasIndependentOracle, Problem
from problems.core.term import FEASIBILITY_TOLERANCE

AUDIT_TOLERANCE = 1e-7
AUDIT_WITNESSES = 50
BOUND_TOLERANCE = 1e-6


class Scorer:
    """An `independent` one takes the problem's independent oracle, if it has one."""

    def __init__(self, problem: Problem, threads: int = 1, independent: bool = False) -> None:
        self._problem, self._threads = problem, threads
        self._open = problem.oracle
        if independent and isinstance(problem, HasIndependentOracle):
            self._open = problem.independent_oracle
        self._oracle: Oracle | None = None

    def exact(self, x: Vector) -> float:
        """f(x)."""
        if self._oracle is None:
            self._oracle = self._open(self._threads)
        return float(ask(self._problem, self._oracle, x).value)

    @np.errstate(all="ignore")
    def score(self, x: Vector) -> tuple[float, float]:
        """F(x), infinite where x is infeasible, and the worst breach of a constraint."""
        term = self._problem.term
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
        value = self.exact(x)
        return value + simple, violation if value < math.inf else math.inf

    def close(self) -> None:
        close_oracle(self._oracle)


def confirm_last_point(record: Record, problem: Problem, threads: int) -> None:
    """Put the independent oracle's value in the record. Raises if the trace had another."""
    if not record.point or not isinstance(problem, HasIndependentOracle):
        return
    point, traced = np.array(record.point), record.objective
    with closing(Scorer(problem, threads, independent=True)) as scorer:
        value, record.violation = scorer.score(point)
    record.objective, values = value, record.trace.objective
    for index in reversed(range(len(values))):
        if values[index] != traced:
            break
        values[index] = value
    if value == traced:
        return
    # F may be a small difference of a large f and a large h.
    size = max(1.0, min(abs(value), abs(traced)), abs(problem.term(point)))
    if abs(value - traced) > AUDIT_TOLERANCE * size:
        raise NumericalError(
            f"the problem's oracles disagree at the last point: F is {traced:.12g} by the usual "
            f"one, and {value:.12g} by the independent one"
        )


def flag_false_bound(record: Record) -> None:
    """The usual cause is a value, or a callback's second argument, in the place of a bound."""
    reached = record.least
    if record.reference is not None and record.reference_status in ("confirmed", "best known"):
        reached = min(reached, record.reference)
    if record.lower_bound > reached + BOUND_TOLERANCE * max(1.0, abs(reached)):
        record.message += f"; its lower bound is false, since a point has F = {reached:.9g}"


class Audit:
    """Holds each answer to the oracle's contract. Cuts are tested at the latest query points."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._witnesses: deque[tuple[Vector, float]] = deque(maxlen=AUDIT_WITNESSES)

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
        on_target = answer.value <= target

        breaches = []
        if error < -slack or (answer.value < math.inf and self._cuts_into_f(x, answer)):
            breaches.append("a cut lies above f")
        if on_target and error > tolerance + slack:
            breaches.append("an answer that meets its target is off by more than the tolerance")
        if error > answer.error + slack:
            breaches.append("an answer is off by more than its stated error bound")
        use.audited_error = max(use.audited_error or 0.0, error if on_target else 0.0)
        use.audited_breaches = (use.audited_breaches or 0) + bool(breaches)
        return breaches

    def _cuts_into_f(self, x: Vector, answer: Answer) -> bool:
        for point, value in self._witnesses:
            scale = max(1.0, abs(value), abs(answer.value))
            if answer.value + answer.slope @ (point - x) > value + AUDIT_TOLERANCE * scale:
                return True
        return False

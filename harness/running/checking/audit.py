"""The audit, which compares each answer of an oracle with exact values of f."""

import math
from collections import deque

import numpy as np

from harness.running.checking.cuts import sensitivity
from harness.running.scoring.scorer import (
    Scorer,
)
from harness.storage.record import OracleUse
from problems.core.arrays import Vector
from problems.core.oracle import Answer

AUDIT_TOLERANCE = 1e-7

AUDIT_WITNESSES = 50


class Audit:
    """Checks each answer's accuracy, and tests the latest cuts against the latest values of f."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._witnesses: deque[tuple[Vector, float]] = deque(maxlen=AUDIT_WITNESSES)
        self._cuts: deque[tuple[Vector, float, Vector]] = deque(maxlen=AUDIT_WITNESSES)

    def witness(self, x: Vector) -> float:
        """Return f(x), and keep it to test later cuts against."""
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
            # An earlier cut that proves invalid is dropped, so that it counts once.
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

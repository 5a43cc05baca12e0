"""From what a solver yields, reports or returns to the entries of its trace."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.plugins.numbers import as_number
from harness.running.endings import NO_CLAIM, NoOracleError, OutOfCalls
from harness.running.metering.clock import Clock
from harness.running.metering.meter import Meter
from harness.running.oracles import checked_point
from harness.running.scoring.incumbents import Goal, Step, Unscored, Update
from harness.running.scoring.scorer import Scorer
from harness.storage.record import Record, Status
from problems.core.errors import InputError, NumericalError
from solvers.interface import Iterate

FIRST_LOOK = 16
LOWER_BOUND = "the lower bound (the item after the solver's point)"


class Tracer:
    """Scores each new incumbent off the clock, and sends the entry on."""

    def __init__(
        self, record: Record, clock: Clock, scorer: Scorer, send: Callable[[Update], None]
    ) -> None:
        self._record, self._clock, self._scorer, self._send = record, clock, scorer, send
        self._incumbent = np.empty(0)
        self.goal, self._is_finished = Goal(record), False
        self._reports, self._next_look = 0, FIRST_LOOK

    def add(self, meter: Meter, x: object, lower_bound: float | None) -> None:
        with self._clock.paused() as seconds:
            if meter.use.work and self.ignores_policy(meter):
                raise NoOracleError
            bound = -math.inf if lower_bound is None else as_number(lower_bound, LOWER_BOUND)
            if math.isnan(bound):
                raise NumericalError("the solver gave NaN as its lower bound")
            point = checked_point(_point_in(x), self._record.variables, "handed over")
            moved = None if np.array_equal(point, self._incumbent) else point
            self._incumbent, self._reports = point, self._reports + 1
            costs, counts = (
                (seconds, meter.oracle_seconds),
                (replace(meter.use), {**meter.counters}),
            )
            step = Step(*costs, math.nan, math.nan, bound, moved, *counts)
            if meter.backlog.add(partial(self.score, step), 0 if moved is None else point.size):
                self._send(Unscored(step))
                self._look_for_goal(meter)
            self._is_finished = self.goal.is_reached()

    def is_finished(self) -> bool:
        """As of the last report. It is asked on the clock, and so is worked out before."""
        return self._is_finished

    def score(self, step: Step) -> None:
        record = self._record
        score = record.objective, record.violation
        objective, violation = score if step.point is None else self._scorer.score(step.point)
        self._send(step._replace(objective=objective, violation=violation))
        self.goal.note(objective)

    @property
    def has_point(self) -> bool:
        return bool(self._incumbent.size)

    def follow(self, meter: Meter, returned: Any) -> tuple[Status, str]:
        """Take what `solve` returned to its end: a generator's steps, or a function's result."""
        if isinstance(returned, Iterator):
            returned = _exhaust(returned, meter)
        if returned is not None and not _is_claim(returned):
            returned = self._take_result(meter, returned)
        if not self.has_point:
            raise InputError("the solver stopped without yielding, reporting or returning a point")
        if returned is None:
            return "budget", NO_CLAIM
        return "converged" if returned[0] else "budget", str(returned[1])

    def ignores_policy(self, meter: Meter) -> bool:
        oracle = self._record.config["oracle"]
        return meter.use.calls == 0 and bool(oracle.get("partial") or oracle.get("epsilon"))

    def _look_for_goal(self, meter: Meter) -> None:
        """While scores wait, a pause is free time for the solver, so the looks are ever rarer."""
        if self.goal.is_set and self._reports >= self._next_look:
            self._next_look = 2 * self._reports
            if self.goal.admits(self._scorer.score(self._incumbent)[0]):
                meter.backlog.clear()

    def _take_result(self, meter: Meter, result: Any) -> tuple[bool, str] | None:
        """A point, or an object with one as `x`, like SciPy's. Returns the claim in it."""
        point, lower_bound = _iterate(result)
        if not isinstance(result, Iterate):
            # What libraries return beside their point is its value, which is no lower bound.
            point, lower_bound = _point_in(result[0] if _leads_with_point(result) else result), None
        if not _is_vector(point):
            raise InputError(
                f"the solver must return a point, (converged, reason) or nothing, "
                f"not {result!r:.60}"
            )
        if isinstance(meter.gate.cause, OutOfCalls) and not self.has_point:
            # The library took the end of the budget well, and this is all that it has to show.
            self.add(meter, point, lower_bound)
        elif lower_bound is not None or not np.array_equal(point, self._incumbent):
            meter.report(point, lower_bound)
        if hasattr(result, "success"):
            return bool(result.success), str(getattr(result, "message", ""))
        return None


def _exhaust(steps: Iterator[Any], meter: Meter) -> object:
    while True:
        try:
            yielded = next(steps)
        except StopIteration as end:
            return end.value
        meter.report(*_iterate(yielded))


def _iterate(given: Any) -> tuple[Any, Any]:
    """Read a bare point, or a pair of a point and a lower bound."""
    # This is on the solver's clock, so the usual forms come first.
    if type(given) is np.ndarray:
        return given, None
    if type(given) in (Iterate, tuple) and len(given) == 2:
        point, bound = given
        if type(point) is np.ndarray and point.ndim and isinstance(bound, float):
            return point, bound
    return tuple(given) if _leads_with_point(given) and len(given) == 2 else (given, None)


def _leads_with_point(given: Any) -> bool:
    """Unlike a list of points, or the entries of one."""
    if not isinstance(given, tuple | list) or len(given) < 2 or not _is_vector(given[0]):
        return False
    return not _is_vector(given[1])


def _is_vector(given: Any) -> bool:
    if isinstance(given, tuple | list):
        return not any(isinstance(entry, str) for entry in given)
    return bool(np.ndim(given))


def _point_in(given: Any) -> Any:
    """SciPy's results and intermediate results have theirs as `x`."""
    if isinstance(given, Mapping):
        return given.get("x", given)
    return given if hasattr(given, "__array__") else getattr(given, "x", given)


def _is_claim(returned: object) -> bool:
    match returned:
        case (bool() | np.bool_(), _):
            return True
    return False

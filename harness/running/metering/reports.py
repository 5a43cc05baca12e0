"""Reads what a solver yields, reports or returns, and turns it into the steps of a run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.plugins.numbers import as_number
from harness.running.endings import Ended, NoOracleError, OutOfCalls
from harness.running.metering.clock import Clock
from harness.running.metering.meter import Meter
from harness.running.oracles import checked_point
from harness.running.scoring.incumbents import Incumbents, Step
from harness.storage.record import Record
from problems.core.errors import InputError, NumericalError
from solvers.interface import Iterate

# The number of reports before the first test for `budget.gap` while scores have to wait.
FIRST_LOOK = 16
LOWER_BOUND = "the lower bound (the item after the solver's point)"


class Reports:
    """Notes what each reported incumbent has cost, and passes it on to be scored off the clock."""

    def __init__(self, record: Record, clock: Clock, incumbents: Incumbents) -> None:
        self._record, self._clock, self._incumbents = record, clock, incumbents
        self._incumbent = np.empty(0)
        self._is_finished = False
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
            use, counters = replace(meter.use), dict(meter.counters)
            step = Step(seconds, meter.oracle_seconds, bound, moved, use, counters)
            scoring = partial(self._incumbents.score, step)
            if meter.backlog.add(scoring, 0 if moved is None else point.size):
                self._incumbents.send(step)
                self._look_for_goal(meter)
            self._is_finished = self._incumbents.goal.is_reached()

    def is_finished(self) -> bool:
        """Whether `budget.gap` was reached. This is called on the clock, so `add` computes it."""
        return self._is_finished

    @property
    def has_point(self) -> bool:
        return bool(self._incumbent.size)

    def follow(self, meter: Meter, returned: Any) -> Ended:
        """Run the generator that `solve` returned to its end, or read the function's result."""
        if isinstance(returned, Iterator):
            returned = _exhaust(returned, meter)
        if returned is not None and not _is_claim(returned):
            returned = self._take_result(meter, returned)
        if not self.has_point:
            raise InputError("the solver stopped without yielding, reporting or returning a point")
        if returned is None:
            return Ended("returned", "the solver stopped without a claim")
        return Ended("converged" if returned[0] else "stopped", str(returned[1]))

    def ignores_policy(self, meter: Meter) -> bool:
        oracle = self._record.config["oracle"]
        return meter.use.calls == 0 and bool(oracle.get("partial") or oracle.get("epsilon"))

    def _look_for_goal(self, meter: Meter) -> None:
        """Test for `budget.gap` while scores wait in the backlog.

        Each test is free time for the solver's threads, so the interval between tests doubles.
        """
        if self._incumbents.goal.is_set and self._reports >= self._next_look:
            self._next_look = 2 * self._reports
            if self._incumbents.is_within_gap(self._incumbent):
                meter.backlog.clear()

    def _take_result(self, meter: Meter, result: Any) -> tuple[bool, str] | None:
        """Report a returned point, or the `x` of a result such as SciPy's. Return its claim."""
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
            # The library caught the end of the budget, and returned its only point.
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
    """Whether it is a sequence of a point and other items, and not of points or numbers."""
    if not isinstance(given, tuple | list) or len(given) < 2 or not _is_vector(given[0]):
        return False
    return not _is_vector(given[1])


def _is_vector(given: Any) -> bool:
    if isinstance(given, tuple | list):
        return not any(isinstance(entry, str) for entry in given)
    return bool(np.ndim(given))


def _point_in(given: Any) -> Any:
    """SciPy's results and intermediate results hold their point as `x`."""
    if isinstance(given, Mapping):
        return given.get("x", given)
    return given if hasattr(given, "__array__") else getattr(given, "x", given)


def _is_claim(returned: object) -> bool:
    match returned:
        case (bool() | np.bool_(), _):
            return True
    return False

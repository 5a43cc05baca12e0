"""The limits of one run, and the clock that they are measured on."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from harness.running.children import living_seconds, reaped_seconds
from harness.running.contention import Contention
from harness.storage.optima import LEAST_GAP
from problems.core.settings import require_at_least, require_between, require_count


@dataclass(frozen=True)
class Budget:
    """The limits of one run. A limit of None does not apply.

    seconds: the time that the solver may take. Scoring its points does not count.
    calls: the number of oracle calls.
    gigabytes: the resident memory. It applies only to a run in its own process, as in `sweep` and
        `run_case`.
    gap: the run ends once its incumbents have stayed within this relative gap of the reference
        optimal value. The solver is not told.
    """

    seconds: float | None = 600.0
    calls: int | None = 100_000
    gigabytes: float | None = None
    gap: float | None = None

    def __post_init__(self) -> None:
        if self.seconds is not None:
            require_between("seconds", self.seconds, 0)
        if self.calls is not None:
            require_count("calls", self.calls)
        if self.gigabytes is not None:
            require_between("gigabytes", self.gigabytes, 0)
        if self.gap is not None:
            require_between("gap", self.gap, 0, 1)
            require_at_least("gap", self.gap, LEAST_GAP)


class RunOver(BaseException):
    """Ends a run from inside the task. A solver's `except Exception` does not catch it."""


class OutOfCalls(RunOver):
    pass


class OutOfTime(RunOver):
    pass


class GapReached(RunOver):
    pass


class Clock:
    """The seconds that a run is charged. `on_switch` hears the seconds left, or None on a pause."""

    def __init__(
        self, limit: float | None, on_switch: Callable[[float | None], None] = lambda left: None
    ) -> None:
        self.limit = math.inf if limit is None else limit
        self._on_switch = on_switch
        self._paused_at: float | None = None
        self._cpu = living_seconds() + _spent()
        self.contention = Contention()
        self._wall = time.perf_counter()
        on_switch(self.limit)

    @property
    def seconds(self) -> float:
        paused_at = self._paused_at
        return time.perf_counter() - self._wall if paused_at is None else paused_at

    def cpu_seconds(self) -> float:
        """Child processes included. A pause does not stop those that outlive it."""
        return _spent() - self._cpu + living_seconds()

    def check(self) -> None:
        if self.seconds > self.limit:
            raise OutOfTime

    def renew_pause(self) -> None:
        """Tell whoever watches a long pause that another piece of work begins."""
        self._on_switch(None)

    @contextmanager
    def paused(self) -> Iterator[float]:
        self._paused_at = seconds = self.seconds
        spent = _spent()
        self.contention.pause()
        self._on_switch(None)
        try:
            yield seconds
        finally:
            self._on_switch(self.limit - seconds)
            self._cpu += _spent() - spent
            self.contention.resume()
            self._wall = time.perf_counter() - seconds
            self._paused_at = None


def _spent() -> float:
    return time.process_time() + reaped_seconds()

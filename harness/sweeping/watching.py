"""Watching a child: its deadline, its memory, and whether it or we have been suspended."""

import time

import psutil

from harness.sweeping.child import Channel
from problems.core.errors import BundlebenchError

# Idling so long between two looks, we have been suspended. A cgroup's freezer sends no signal.
ABSENCE_SECONDS = 1.0


class ProcessError(BundlebenchError):
    """The process ended without a result."""


class CrashError(ProcessError):
    """The process ended itself without a word. `note` is the last one that it had left."""

    note = b""


class DeadlineError(ProcessError):
    """The process was killed for passing its deadline. The message names what it was doing."""


class DisturbedError(BundlebenchError):
    """The process was suspended or signalled from outside, so its outcome says nothing."""


class Watch:
    def __init__(self, pid: int, channel: Channel, gigabytes: float | None, timed: bool) -> None:
        self._child, self._channel = psutil.Process(pid), channel
        self._gigabytes, self._timed = gigabytes, timed
        self._looked = time.monotonic(), time.thread_time()
        self._was_stopped = False

    def has_ended(self) -> bool:
        return self._state()[0] == psutil.STATUS_ZOMBIE

    def check(self) -> None:
        if not self._timed:
            return
        status, memory = self._state()
        overdue = self._channel.overdue(self.check_calm())
        is_stopped = status == psutil.STATUS_STOPPED
        self._was_stopped |= is_stopped
        # Whoever stopped the child has until its deadline to let it go on.
        if self._was_stopped and (overdue or not is_stopped):
            raise DisturbedError
        if overdue:
            raise DeadlineError(overdue)
        if self._gigabytes is not None and memory > self._gigabytes * 1e9:
            raise ProcessError(f"out of memory: the run took more than {self._gigabytes:g} GB")

    def check_calm(self) -> float:
        """Return a time up to which nothing has disturbed the child."""
        (then, cpu_then), (now, cpu_now) = self._looked, (time.monotonic(), time.thread_time())
        self._looked = now, cpu_now
        # On a crowded machine, our own work takes several times its CPU time.
        was_absent = now - then > ABSENCE_SECONDS + 10 * (cpu_now - cpu_then)
        if self._timed and (was_absent or self._channel.is_disturbed):
            raise DisturbedError
        return now

    def _state(self) -> tuple[str, int]:
        try:
            return self._child.status(), self._child.memory_info().rss
        except psutil.NoSuchProcess:
            return psutil.STATUS_ZOMBIE, 0

"""The time that is charged to a run, and the queue of work that is done off the clock."""

import math
import os
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from harness.running.endings import OutOfTime

if sys.platform != "win32":
    import resource

# Once the backlog holds this many numbers (256 MB), it is cleared without further waiting.
MOST_NUMBERS = 2**25


class Clock:
    """The seconds charged to a run. `on_switch` gets the seconds left, or None at a pause."""

    def __init__(
        self, limit: float | None, on_switch: Callable[[float | None], None] = lambda left: None
    ) -> None:
        self.limit = math.inf if limit is None else limit
        self._on_switch = on_switch
        self._paused_at: float | None = None
        self._cpu = _living_seconds() + _spent()
        self.contention = Contention()
        self._wall = time.perf_counter()
        on_switch(self.limit)

    @property
    def seconds(self) -> float:
        paused_at = self._paused_at
        return time.perf_counter() - self._wall if paused_at is None else paused_at

    def cpu_seconds(self) -> float:
        """This includes child processes, whose time counts even while the clock is paused."""
        return _spent() - self._cpu + _living_seconds()

    def check(self) -> None:
        if self.seconds > self.limit:
            raise OutOfTime

    def renew_pause(self) -> None:
        """Tell the supervisor that a long pause is making progress, which extends its deadline."""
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


class Backlog:
    """Work to do off the clock, such as scoring.

    A solver's threads and child processes keep running during a pause, and would get that time for
    free. The work therefore waits until they have ended.
    """

    def __init__(self, clock: Clock) -> None:
        # Threads and children from before the run, such as a sweep's server, are not the solver's.
        self._clock, self._threads, self._children = clock, threading.active_count(), _child_ids()
        self._jobs: deque[Callable[[], object]] = deque()
        self._numbers = 0

    def add(self, job: Callable[[], object], numbers: int) -> bool:
        """Call this with the clock paused. Returns whether the job has to wait."""
        self._jobs.append(job)
        self._numbers += numbers
        has_children = (
            not _child_ids() <= self._children if self._children else _may_have_children()
        )
        is_alone = threading.active_count() <= self._threads and not has_children
        if is_alone or self._numbers > MOST_NUMBERS:
            self.clear()
        return bool(self._jobs)

    def clear(self) -> None:
        """Do the jobs in order. If one raises, the rest are dropped."""
        jobs, self._jobs, self._numbers = self._jobs, deque(), 0
        while jobs:
            self._clock.renew_pause()
            jobs.popleft()()


class Contention:
    """Measures how long the thread that creates it waits for a CPU, except during pauses."""

    def __init__(self) -> None:
        self._file: int | None = None
        with suppress(OSError):
            self._file = os.open("/proc/thread-self/schedstat", os.O_RDONLY)
            weakref.finalize(self, os.close, self._file)
        self._running = self._waiting = 0
        self.resume()

    def resume(self) -> None:
        self._resumed = self._read()

    def pause(self) -> None:
        running, waiting = self._read()
        self._running += running - self._resumed[0]
        self._waiting += waiting - self._resumed[1]

    def seconds(self, cpu_seconds: float) -> float | None:
        """The wait up to the last pause, for a run that used this much CPU time on each thread.

        An external program is assumed to wait in the same proportion as the thread that serves it.
        """
        if not self._resumed[0] + self._running:
            return None
        return self._waiting * max(1e-9, cpu_seconds / max(self._running, 1))

    def _read(self) -> tuple[int, int]:
        """The nanoseconds on a CPU, and those in the queue for one."""
        if self._file is not None:
            with suppress(OSError, ValueError):
                running, waiting, *_ = os.pread(self._file, 128, 0).split()
                return int(running), int(waiting)
        return 0, 0


def peak_memory() -> int:
    """The peak resident memory in bytes, of this process or of its largest child."""
    if sys.platform == "win32":
        return 0
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return peak if sys.platform == "darwin" else 1024 * peak


def _reaped_seconds() -> float:
    """The CPU time of the child processes that have ended and been waited for."""
    if sys.platform == "win32":
        return 0.0
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _living_seconds() -> float:
    """The CPU time of the living descendants, and of the processes that they have waited for."""
    seconds = 0.0
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            times = child.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds


def _child_ids() -> set[int]:
    """The ids of the direct children. Reading Linux's list is far cheaper than psutil's scan."""
    if not _may_have_children():
        return set()
    with suppress(OSError):
        lists = [(task / "children").read_text() for task in Path("/proc/self/task").iterdir()]
        return set(map(int, " ".join(lists).split()))
    return {child.pid for child in psutil.Process().children()}


def _may_have_children() -> bool:
    """A quick test that saves most runs a scan of all processes."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _spent() -> float:
    return time.process_time() + _reaped_seconds()

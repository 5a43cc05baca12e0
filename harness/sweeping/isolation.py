"""Calls a function in a child process, within limits on time and memory, and cleans up after it."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

import psutil

from harness.storage.record import Ending
from harness.sweeping.child import SHARED_BYTES, Channel, ChildHandles, Query, fork, has_threads
from harness.sweeping.fork_server import fork_afresh
from problems.core.errors import BundlebenchError

# Being idle for this long between two polls means that this process was suspended. A cgroup's
# freezer does that without a signal.
ABSENCE_SECONDS = 1.0
POLL_SECONDS = 0.05
ATTEMPTS = 5
# The guard leads the child's process group. Its input closes when we end, even by kill -9.
GUARD = ("/bin/sh", "-c", "trap '' HUP INT TERM TSTP USR1 USR2; read line; kill -s KILL 0")

Result = TypeVar("Result")
Job: TypeAlias = Callable[[Channel], Result]


class ProcessError(BundlebenchError):
    """The process ended without a result.

    `ending` is what the record of its run is to say, and `query` is its last call of an oracle.
    """

    query: Query | None = None

    def __init__(self, message: str, ending: Ending = "crash") -> None:
        super().__init__(message)
        self.ending = ending


class CrashError(ProcessError):
    """The process crashed or exited."""


class DeadlineError(ProcessError):
    """The process was killed for passing its deadline."""

    def __init__(self, was_scoring: bool) -> None:
        activity = "scoring" if was_scoring else "solving"
        super().__init__(f"killed at the hard limit while {activity}", "killed")
        self.was_scoring = was_scoring


class DisturbedError(BundlebenchError):
    """The process was suspended or signalled from outside, so its outcome says nothing."""


def grace(seconds: float) -> float:
    """How long a run may overstay its budget before it is killed."""
    return 1.0 + 0.05 * seconds


def undisturbed(attempt: Callable[[], Result]) -> Result:
    for _ in range(ATTEMPTS):
        with suppress(DisturbedError):
            return attempt()
    raise DisturbedError(f"a run was suspended or signalled in each of {ATTEMPTS} attempts")


def isolated(
    setup: Callable[[], Job[Result]],
    on_message: Callable[[Any], None] = lambda message: None,
    on_poll: Callable[[], None] = lambda: None,
    gigabytes: float | None = None,
    *,
    only_here: bool = False,
    timed: bool = True,
) -> Result:
    """Call `setup`, and return what the job that it gives returns in a child process.

    If we have threads, `setup` is pickled and called in a fresh interpreter, unless `only_here`.
    A job that is not `timed` may be suspended.
    """
    if not hasattr(os, "fork"):
        raise BundlebenchError("sweeps need a POSIX system, such as Linux or WSL")
    job = setup() if not has_threads() or only_here else None
    with _connections() as (reader, writer, handles, guard):
        channel = Channel(writer, handles.memory)
        if job is not None and (only_here or not has_threads()):
            child = fork(job, handles, guard)
        else:
            with _server_may_be_killed():
                child = fork_afresh(setup, handles)
        try:
            writer.close()
            watch = Watch(child.pid, channel, gigabytes, timed)
            kind, content = _final_message(reader, watch, on_message, on_poll)
            watch.check_calm()
        finally:
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)
            with _server_may_be_killed():
                code = child.reap()
        if kind == "result":
            result: Result = content
            return result
        if content:
            raise ProcessError(content, "error")
        if code == -signal.SIGKILL:
            raise ProcessError(_cause(code))
        crash = CrashError(_cause(code))
        crash.query = channel.last_query
        raise crash


class Watch:
    """Polls a child for its deadline, its memory, and disturbances from outside."""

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
        overdue = self._channel.is_overdue(self.check_calm())
        is_stopped = status == psutil.STATUS_STOPPED
        self._was_stopped |= is_stopped
        # A stopped child has until its deadline to be continued. Either way its timing is void.
        if self._was_stopped and (overdue or not is_stopped):
            raise DisturbedError
        if overdue:
            late = DeadlineError(self._channel.is_scoring)
            late.query = self._channel.last_query
            raise late
        if self._gigabytes is not None and memory > self._gigabytes * 1e9:
            message = f"out of memory: the run took more than {self._gigabytes:g} GB"
            raise ProcessError(message, "memory")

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


@contextmanager
def _connections() -> Iterator[tuple[Connection, Connection, ChildHandles, int]]:
    """Both ends of the child's pipe, all that the child needs, and the guard's input."""
    # A launcher's handlers end or requeue the job, which is the parent's business.
    ending = (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2)
    handled = [int(number) for number in ending if callable(signal.getsignal(number))]
    reader, writer = Pipe(duplex=False)
    guard = subprocess.Popen(GUARD, stdin=subprocess.PIPE, process_group=0)
    with reader, writer, guard, tempfile.TemporaryFile() as memory:
        assert guard.stdin is not None
        memory.truncate(SHARED_BYTES)
        handles = ChildHandles(writer.fileno(), memory.fileno(), guard.pid, handled)
        try:
            yield reader, writer, handles, guard.stdin.fileno()
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, signal.SIGKILL)


@contextmanager
def _server_may_be_killed() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError) as error:
        raise DisturbedError from error


def _final_message(
    reader: Connection,
    watch: Watch,
    on_message: Callable[[Any], None],
    on_poll: Callable[[], None],
) -> tuple[str, Any]:
    next_poll = time.monotonic() + POLL_SECONDS
    while True:
        if reader.poll(POLL_SECONDS):
            try:
                kind, content = reader.recv()
            except (EOFError, OSError):
                return "error", ""
            if kind != "message":
                return kind, content
            on_message(content)
        elif watch.has_ended() and not reader.poll():
            return "error", ""
        if time.monotonic() > next_poll:
            next_poll = time.monotonic() + POLL_SECONDS
            watch.check()
            on_poll()


def _cause(code: int) -> str:
    if code >= 0:
        return f"the process exited abruptly with code {code}"
    hint = ", as when memory runs out" if -code == signal.SIGKILL else ""
    return f"the process died of signal {-code} ({signal.strsignal(-code)}){hint}"

"""The child's side of an isolated call: how it is forked, and its channel to the parent.

Forking is safe only in a process without other threads. A child inherits each thread pool without
its threads, and would wait for them forever.
"""

import gc
import math
import mmap
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import psutil

from harness.running.threads import stop_highs_threads
from problems.core.arrays import Vector

# The shared file starts with these numbers, and the last query point follows them.
_DEADLINE, _IS_SCORING, _IS_DISTURBED, _CALLED_AT, _LONGEST_CALL = range(5)
SHARED_BYTES = 40
_lasting_threads: set[int] = set()
# The ids of this process and of its ancestors, if they had other threads at their last check.
_threaded: set[int] = set()


class Query(NamedTuple):
    """A child's last call of an oracle.

    seconds: how long the call has lasted, or None if it has returned.
    longest: the seconds of the longest call that has returned.
    """

    x: Vector
    seconds: float | None
    longest: float


class Channel:
    """Messages go through a pipe. The deadline is in the shared file `memory`, which is cheaper.

    The file also holds the last query, which the parent can read even after a crash.
    """

    def __init__(self, connection: Connection, memory: int) -> None:
        self._connection, self._memory = connection, memory
        self._point: mmap.mmap | None = None
        self._sending = threading.RLock()
        self._shared = memoryview(mmap.mmap(memory, SHARED_BYTES)).cast("d")
        self.allow(math.inf)

    def send(self, message: object, kind: str = "message") -> None:
        with self._sending:
            self._connection.send((kind, message))

    def finish(self, result: object) -> NoReturn:
        """End the process with this result, from any thread and any depth of calls."""
        flush()
        self.send(result, "result")
        os._exit(0)

    def allow(self, seconds: float, *, scoring: bool = False) -> None:
        self._shared[_DEADLINE] = time.monotonic() + seconds
        self._shared[_IS_SCORING] = float(scoring)

    def note_query(self, x: Vector | None) -> None:
        """Note the point of an oracle call that begins, or None when the call ends."""
        shared, now = self._shared, time.monotonic()
        if x is None:
            seconds = now - (shared[_CALLED_AT] or now)
            shared[_CALLED_AT], shared[_LONGEST_CALL] = 0.0, max(shared[_LONGEST_CALL], seconds)
            return
        content = np.asarray(x, float).tobytes()
        if self._point is None or len(self._point) != SHARED_BYTES + len(content):
            os.ftruncate(self._memory, SHARED_BYTES + len(content))
            self._point = mmap.mmap(self._memory, 0)
        self._point[SHARED_BYTES:], shared[_CALLED_AT] = content, now

    @property
    def last_query(self) -> Query | None:
        content = os.pread(self._memory, os.fstat(self._memory).st_size, SHARED_BYTES)
        began, longest = self._shared[_CALLED_AT], self._shared[_LONGEST_CALL]
        seconds = time.monotonic() - began if began else None
        return Query(np.frombuffer(content).copy(), seconds, longest) if content else None

    def is_overdue(self, now: float) -> bool:
        return now > self._shared[_DEADLINE]

    @property
    def is_scoring(self) -> bool:
        return bool(self._shared[_IS_SCORING])

    def note_disturbance(self, *signal_and_frame: object) -> None:
        self._shared[_IS_DISTURBED] = 1.0

    @property
    def is_disturbed(self) -> bool:
        return bool(self._shared[_IS_DISTURBED])


class ChildHandles(NamedTuple):
    """A child's two file descriptors, its process group, and the signals that it must survive."""

    writer: int
    memory: int
    group: int
    signals: list[int]


def serve(job: Callable[[Channel], object], handles: ChildHandles) -> NoReturn:
    """Do the job in this process, and end it."""
    try:
        channel = Channel(Connection(os.dup(handles.writer), readable=False), handles.memory)
        try:
            os.setpgid(0, handles.group)
            # Reading the terminal from this process group would suspend it.
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            _take_signals(channel, [signal.SIGCONT, *handles.signals])
            # Collecting the parent's objects would copy their pages, on the run's clock.
            gc.freeze()
            with suppress(OSError):
                # When memory runs out, Linux is to kill this process rather than the sweep.
                Path("/proc/self/oom_score_adj").write_text("1000")
            channel.finish(job(channel))
        except BaseException as error:  # noqa: BLE001 - nothing may unwind into the parent's frames
            channel.send(traceback.format_exception_only(error)[-1].strip(), "error")
    finally:
        os._exit(0)


def flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def _take_signals(channel: Channel, disturbing: list[int]) -> None:
    """Catch signals and do not ignore them, since programs that we start would ignore them too."""
    needs_default = (signal.SIGCHLD, signal.SIGTTIN, signal.SIGTTOU)
    for number in signal.valid_signals():
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL if number in needs_default else lambda *_: None)
    for each in disturbing:
        signal.signal(each, channel.note_disturbance)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])

    def restore() -> None:
        for number in disturbing:
            signal.signal(number, signal.SIG_DFL)

    os.register_at_fork(after_in_child=restore)


class Child(NamedTuple):
    """`reap` gives the exit code once the process has ended."""

    pid: int
    reap: Callable[[], int]


def has_threads() -> bool:
    """Whether there are other threads, apart from those of libraries that prepare for a fork.

    Threads that were lost in the fork that made this process count too.
    """
    stop_highs_threads()
    if (threads := _other_threads()) and not threads & _lasting_threads:
        # OpenBLAS ends its threads at a fork, so try one.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            if (pid := os.fork()) == 0:
                os._exit(0)
        os.waitpid(pid, 0)
        _lasting_threads.update(threads := _other_threads())
    (_threaded.add if threads else _threaded.discard)(os.getpid())
    return bool(_threaded)


def _other_threads() -> set[int]:
    if (process := psutil.Process()).num_threads() == 1:
        return set()
    threads = {thread.id for thread in process.threads()} - {threading.get_native_id()}
    for thread in list(threads):
        # pyarrow starts this one on import.
        with suppress(OSError):
            if Path(f"/proc/self/task/{thread}/comm").read_text().startswith("jemalloc"):
                threads.remove(thread)
    return threads


def fork(job: Callable[[Channel], Any], handles: ChildHandles, unshared: int) -> Child:
    """The child closes the descriptor `unshared`."""
    flush()
    if (pid := os.fork()) == 0:
        os.close(unshared)
        serve(job, handles)
    return Child(pid, lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))

"""An external program's process: starting it, watching it, and the pipes to it.

All of its descendants are timed, and none outlives the run.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

import psutil

from problems.core.errors import BundlebenchError, InputError
from solvers.interface import HungError

# The guard leads the program's process group. Its input closes when we end, even by kill -9.
_GUARD = ("/bin/sh", "-c", "trap '' HUP INT TERM USR1 USR2; read line; kill -s KILL 0")
# This environment variable identifies a descendant that has left the process group.
_MARK = "BUNDLEBENCH_PROGRAM"
_PR_SET_CHILD_SUBREAPER, _PR_GET_CHILD_SUBREAPER = 36, 37
_ERROR_CHUNK_BYTES = 1 << 20
_KEPT_ERROR_BYTES = 1000
_POLL_SECONDS = 0.05
_CHECK_SECONDS = 0.5
# Below this share of a core, a silent program is waiting rather than computing.
_IDLE_SHARE = 0.01
_CHUNK_BYTES = 1 << 16
# The most that Linux grants by default.
_WIDE_PIPE_BYTES = 1 << 20


class ProgramError(BundlebenchError):
    """The program crashed or broke the protocol."""


@contextmanager
def started(
    command: Sequence[str], variables: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """The program, with unbuffered pipes for its three streams."""
    mark, pipe = uuid.uuid4().hex, subprocess.PIPE
    environment = {**os.environ, **variables, _MARK: mark}
    with ExitStack() as stack:
        stack.enter_context(_adopting_orphans())
        guard = stack.enter_context(subprocess.Popen(_GUARD, stdin=pipe, process_group=0))
        try:
            program = subprocess.Popen(
                command, 0, None, pipe, pipe, pipe, env=environment, process_group=guard.pid
            )
        except OSError as error:
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
        stack.enter_context(program)
        stack.callback(_end, program, guard, mark)
        yield program


class Watch:
    """Waits for the program, and raises if it has crashed, hangs or has run out of time.

    It hangs if it is silent and uses no CPU for `patience` seconds.
    """

    def __init__(
        self, program: "subprocess.Popen[bytes]", seconds_left: Callable[[], float], patience: float
    ) -> None:
        assert program.stdin and program.stdout and program.stderr
        self._program, self._seconds_left, self._patience = program, seconds_left, patience
        # This ends before a sweep's hard limit, at which the standard error would be lost.
        self._grace = 0.4 + 0.04 * seconds_left()
        self._deadline: float | None = None
        streams = program.stdin, program.stdout, program.stderr
        self.input, self.output, self._errors = (stream.fileno() for stream in streams)
        self._poller = select.poll()
        for stream in streams:
            os.set_blocking(stream.fileno(), False)
        self._poller.register(self.output, select.POLLIN)
        self._poller.register(self._errors, select.POLLIN)
        self._last_errors, self._within = b"", ""

    def wait_to_read(self, complaint: str, within: str) -> None:
        """`within` describes the message that is unfinished, if there is one."""
        self._within = within
        if within:
            # A message that trickles in is never waited for long enough to time out.
            self.check_deadline("went on writing")
        self._wait_for(self.output, complaint)

    def wait_to_write(self) -> None:
        self._within = ""
        self._poller.modify(self.output, 0)
        self._poller.register(self.input, select.POLLOUT)
        self._wait_for(self.input, "did not read its reply")
        self._poller.unregister(self.input)
        self._poller.modify(self.output, select.POLLIN)

    def let_exit(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._program.wait(seconds)

    def last_errors(self) -> str:
        """The end of its standard error, on one line and without control characters."""
        self._read_errors()
        lines = self._last_errors.decode(errors="replace").splitlines()
        text = " | ".join(line.strip() for line in lines if line.strip())
        return "".join(each if each.isprintable() else " " for each in text)

    def _wait_for(self, stream: int, complaint: str) -> None:
        # Checks are counted rather than seconds, which also pass while a job is suspended.
        idle_checks, used, next_check = 0, 0.0, time.monotonic() + _CHECK_SECONDS
        while True:
            ready = dict(self._poller.poll(1000 * _POLL_SECONDS))
            if self._errors in ready and not self._read_errors():
                self._poller.unregister(self._errors)
            if stream in ready:
                return
            self.check_deadline(complaint)
            if self.output in ready:
                raise ProgramError(self.how_it_ended())
            if time.monotonic() < next_check:
                continue
            # A child of the program may keep the pipes open after a crash.
            if self._program.poll() and stream not in dict(self._poller.poll(0)):
                raise ProgramError(self.how_it_ended())
            before, used = used, _descendants_seconds()
            idle_checks = (
                0 if abs(used - before) > _IDLE_SHARE * _CHECK_SECONDS else idle_checks + 1
            )
            if idle_checks * _CHECK_SECONDS >= self._patience:
                raise ProgramError(
                    f"hangs: it {complaint} and used no CPU for {self._patience:g} seconds "
                    "(solver.patience). Does it flush each request, and read each reply?"
                )
            next_check = time.monotonic() + _CHECK_SECONDS

    def check_deadline(self, complaint: str) -> None:
        if self._deadline is None and self._seconds_left() <= 0:
            self._deadline = time.monotonic() + self._grace
        if self._deadline is not None and time.monotonic() > self._deadline:
            raise HungError(f"{complaint} after the end of its time")

    def _read_errors(self) -> bool:
        """Whether the stream is still open."""
        try:
            chunk = os.read(self._errors, _ERROR_CHUNK_BYTES)
        except BlockingIOError:
            return True
        self._last_errors = (self._last_errors + chunk)[-_KEPT_ERROR_BYTES:]
        return bool(chunk)

    def how_it_ended(self) -> str:
        self.let_exit(_CHECK_SECONDS / 2)
        if (code := self._program.returncode) is None:
            ending = "closed its standard output"
        elif code < 0:
            ending = f"died of signal {-code} ({signal.strsignal(-code)})"
        else:
            ending = f"exited with code {code}"
        return f"{ending} " + (f"within {self._within}" if self._within else "before `stop`")


class Pipes:
    """`began_reading`, `last_write` and `bytes_passed` describe the current exchange."""

    def __init__(self, watch: Watch, longest_line: int) -> None:
        self._watch, self._longest_line = watch, longest_line
        self._input, self._output, self._unread = watch.input, watch.output, bytearray()
        self.began_reading: float | None = None
        self.last_write, self.bytes_passed = 0.0, 0

    def widen(self) -> None:
        """Enlarge the pipes, so that a long vector passes in one write."""
        if sys.platform == "linux":
            import fcntl

            for stream in (self._input, self._output):
                with suppress(OSError):
                    fcntl.fcntl(stream, fcntl.F_SETPIPE_SZ, _WIDE_PIPE_BYTES)

    def receive_line(self) -> bytes:
        searched = 0
        while (end := self._unread.find(b"\n", searched)) < 0:
            if (searched := len(self._unread)) > self._longest_line:
                raise ProgramError(f"wrote {searched} bytes without ending the line")
            self._read_more("wrote no line", f"the line {self.unread(40)!r}" if searched else "")
        line = bytes(self._unread[:end])
        del self._unread[: end + 1]
        self.bytes_passed += end + 1
        self._watch.check_deadline("went on writing")
        return line

    def peek(self, count: int) -> bytes:
        """The first bytes of the next message, which stay unread."""
        while len(self._unread) < count:
            within = f"a request that starts {self.unread(count)!r}" if self._unread else ""
            self._read_more(f"stalled within {within}" if within else "wrote no request", within)
        self._watch.check_deadline("went on writing")
        return bytes(self._unread[:count])

    def receive_into(self, buffer: bytearray | memoryview, content: str) -> None:
        view = memoryview(buffer)
        filled = min(len(view), len(self._unread))
        view[:filled] = self._unread[:filled]
        del self._unread[:filled]
        while filled < len(view):
            within = f"{content}, at {filled} of {len(view)} bytes"
            self._watch.wait_to_read(f"stalled within {within},", within)
            if not (count := os.readv(self._output, [view[filled:]])):
                raise ProgramError(self._watch.how_it_ended())
            filled += count
        self.bytes_passed += filled

    def unread(self, count: int) -> str:
        return self._unread[:count].decode(errors="replace")

    def send(self, message: bytes) -> None:
        """A broken pipe is no error, since the program's last requests may still be unread."""
        unsent = memoryview(message)
        self.bytes_passed += len(message)
        while unsent:
            try:
                self.last_write = time.perf_counter()
                unsent = unsent[os.write(self._input, unsent) :]
            except BrokenPipeError:
                return
            except BlockingIOError:
                self._watch.wait_to_write()

    def _read_more(self, complaint: str, within: str) -> None:
        self._watch.wait_to_read(complaint, within)
        if not (chunk := os.read(self._output, _CHUNK_BYTES)):
            raise ProgramError(self._watch.how_it_ended())
        self._unread += chunk
        self.began_reading = self.began_reading or time.perf_counter()


def _descendants_seconds() -> float:
    """The CPU time that shows whether a silent program is at work."""
    seconds = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def _end(program: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes]", mark: str) -> None:
    """Kill the program and its descendants, and wait for each, so that its CPU time is counted."""
    known = set()
    if program.returncode is None:
        with suppress(psutil.Error):
            known = set(psutil.Process(program.pid).children(recursive=True))
    for descendant in known:
        with suppress(psutil.Error):
            descendant.kill()
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(guard.pid, signal.SIGKILL)
    program.kill()
    program.wait()
    guard.wait()
    with suppress(ChildProcessError):
        while True:
            os.waitpid(-guard.pid, 0)
    while strays := [c for c in psutil.Process().children() if c in known or _has_mark(c, mark)]:
        for stray in strays:
            with suppress(psutil.NoSuchProcess):
                stray.kill()
                stray.wait()


def _has_mark(process: psutil.Process, mark: str) -> bool:
    try:
        return process.environ().get(_MARK) == mark
    except psutil.Error:
        return False


@contextmanager
def _adopting_orphans() -> Iterator[None]:
    """On Linux, a process whose parent ends meanwhile becomes our child rather than init's."""
    if sys.platform != "linux":
        yield
        return
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    prctl(_PR_GET_CHILD_SUBREAPER, ctypes.byref(before), 0, 0, 0)
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, before, 0, 0, 0)

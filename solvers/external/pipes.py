"""Lines to and from a program that may crash, hang, flood a stream or never read."""

import os
import select
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress

from problems.core.errors import BundlebenchError
from solvers.external.processes import descendants_seconds
from solvers.interface import HungError

CHUNK_BYTES = 1 << 16
KEPT_ERROR_BYTES = 1000
POLL_SECONDS = 0.05
LOOK_SECONDS = 0.5
# Below this share of a core, a silent program is waiting rather than computing.
IDLE_SHARE = 0.01


class ProgramError(BundlebenchError):
    """The program crashed or broke the protocol."""


class Pipes:
    """`seconds_left` is the run's. A program may be silent and idle for `patience` seconds."""

    def __init__(
        self,
        program: "subprocess.Popen[bytes]",
        seconds_left: Callable[[], float],
        patience: float,
        longest_line: int,
    ) -> None:
        assert program.stdin and program.stdout and program.stderr
        self._program, self._seconds_left = program, seconds_left
        self._patience, self._longest_line = patience, longest_line
        # Short of a sweep's hard limit, at which the standard error would be lost.
        self._grace = 0.4 + 0.04 * seconds_left()
        self._deadline: float | None = None
        streams = program.stdin, program.stdout, program.stderr
        self._input, self._output, self._errors = (stream.fileno() for stream in streams)
        self._poller = select.poll()
        for stream in streams:
            os.set_blocking(stream.fileno(), False)
        self._poller.register(self._output, select.POLLIN)
        self._poller.register(self._errors, select.POLLIN)
        self._unread, self._last_errors = bytearray(), b""

    def receive(self) -> bytes:
        searched = 0
        while (end := self._unread.find(b"\n", searched)) < 0:
            if (searched := len(self._unread)) > self._longest_line:
                raise ProgramError(f"wrote {searched} bytes without ending the line")
            self._wait_for(self._output, "wrote no line")
            if not (chunk := os.read(self._output, CHUNK_BYTES)):
                raise ProgramError(self._how_it_ended())
            self._unread += chunk
        line = bytes(self._unread[:end])
        del self._unread[: end + 1]
        self._check_deadline("went on writing")
        return line

    def send(self, line: bytes) -> None:
        """To a program that has ended, nothing is sent: its last lines tell how it went."""
        unsent = memoryview(line + b"\n")
        while unsent:
            try:
                unsent = unsent[os.write(self._input, unsent) :]
            except BrokenPipeError:
                return
            except BlockingIOError:
                self._poller.modify(self._output, 0)
                self._poller.register(self._input, select.POLLOUT)
                self._wait_for(self._input, "did not read its reply")
                self._poller.unregister(self._input)
                self._poller.modify(self._output, select.POLLIN)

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
        # Looks are counted rather than seconds, which also pass while a job is suspended.
        idle_looks, used, next_look = 0, 0.0, time.monotonic() + LOOK_SECONDS
        while True:
            ready = dict(self._poller.poll(1000 * POLL_SECONDS))
            if self._errors in ready and not self._read_errors():
                self._poller.unregister(self._errors)
            if stream in ready:
                return
            self._check_deadline(complaint)
            if self._output in ready:
                raise ProgramError(self._how_it_ended())
            if time.monotonic() < next_look:
                continue
            # A child of the program may keep the pipes open after a crash.
            if self._program.poll() and stream not in dict(self._poller.poll(0)):
                raise ProgramError(self._how_it_ended())
            before, used = used, descendants_seconds()
            idle_looks = 0 if abs(used - before) > IDLE_SHARE * LOOK_SECONDS else idle_looks + 1
            if idle_looks * LOOK_SECONDS >= self._patience:
                raise ProgramError(
                    f"hangs: it {complaint} and used no CPU for {self._patience:g} seconds "
                    "(solver.patience). Does it flush each line, and read each reply?"
                )
            next_look = time.monotonic() + LOOK_SECONDS

    def _check_deadline(self, complaint: str) -> None:
        if self._deadline is None and self._seconds_left() <= 0:
            self._deadline = time.monotonic() + self._grace
        if self._deadline is not None and time.monotonic() > self._deadline:
            raise HungError(f"{complaint} after the end of its time")

    def _read_errors(self) -> bool:
        """Whether the stream is still open."""
        try:
            chunk = os.read(self._errors, 16 * CHUNK_BYTES)
        except BlockingIOError:
            return True
        self._last_errors = (self._last_errors + chunk)[-KEPT_ERROR_BYTES:]
        return bool(chunk)

    def _how_it_ended(self) -> str:
        self.let_exit(LOOK_SECONDS / 2)
        if (code := self._program.returncode) is None:
            ending = "closed its standard output"
        elif code < 0:
            ending = f"died of signal {-code} ({signal.strsignal(-code)})"
        else:
            ending = f"exited with code {code}"
        unfinished = self._unread[:40].decode(errors="replace")
        return f"{ending} " + (f"within the line {unfinished!r}" if unfinished else "before `stop`")

"""Waiting for a program that may crash, hang, flood its standard error or outstay its time."""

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

ERROR_CHUNK_BYTES = 1 << 20
KEPT_ERROR_BYTES = 1000
POLL_SECONDS = 0.05
LOOK_SECONDS = 0.5
# Below this share of a core, a silent program is waiting rather than computing.
IDLE_SHARE = 0.01


class ProgramError(BundlebenchError):
    """The program crashed or broke the protocol."""


class Watch:
    """`seconds_left` is the run's. A program may be silent and idle for `patience` seconds."""

    def __init__(
        self, program: "subprocess.Popen[bytes]", seconds_left: Callable[[], float], patience: float
    ) -> None:
        assert program.stdin and program.stdout and program.stderr
        self._program, self._seconds_left, self._patience = program, seconds_left, patience
        # Short of a sweep's hard limit, at which the standard error would be lost.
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
        # Looks are counted rather than seconds, which also pass while a job is suspended.
        idle_looks, used, next_look = 0, 0.0, time.monotonic() + LOOK_SECONDS
        while True:
            ready = dict(self._poller.poll(1000 * POLL_SECONDS))
            if self._errors in ready and not self._read_errors():
                self._poller.unregister(self._errors)
            if stream in ready:
                return
            self.check_deadline(complaint)
            if self.output in ready:
                raise ProgramError(self.how_it_ended())
            if time.monotonic() < next_look:
                continue
            # A child of the program may keep the pipes open after a crash.
            if self._program.poll() and stream not in dict(self._poller.poll(0)):
                raise ProgramError(self.how_it_ended())
            before, used = used, descendants_seconds()
            idle_looks = 0 if abs(used - before) > IDLE_SHARE * LOOK_SECONDS else idle_looks + 1
            if idle_looks * LOOK_SECONDS >= self._patience:
                raise ProgramError(
                    f"hangs: it {complaint} and used no CPU for {self._patience:g} seconds "
                    "(solver.patience). Does it flush each request, and read each reply?"
                )
            next_look = time.monotonic() + LOOK_SECONDS

    def check_deadline(self, complaint: str) -> None:
        if self._deadline is None and self._seconds_left() <= 0:
            self._deadline = time.monotonic() + self._grace
        if self._deadline is not None and time.monotonic() > self._deadline:
            raise HungError(f"{complaint} after the end of its time")

    def _read_errors(self) -> bool:
        """Whether the stream is still open."""
        try:
            chunk = os.read(self._errors, ERROR_CHUNK_BYTES)
        except BlockingIOError:
            return True
        self._last_errors = (self._last_errors + chunk)[-KEPT_ERROR_BYTES:]
        return bool(chunk)

    def how_it_ended(self) -> str:
        self.let_exit(LOOK_SECONDS / 2)
        if (code := self._program.returncode) is None:
            ending = "closed its standard output"
        elif code < 0:
            ending = f"died of signal {-code} ({signal.strsignal(-code)})"
        else:
            ending = f"exited with code {code}"
        return f"{ending} " + (f"within {self._within}" if self._within else "before `stop`")

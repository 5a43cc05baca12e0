"""Lines and blocks of bytes, to and from a program."""

import os
import sys
import time
from contextlib import suppress

from solvers.external.watch import ProgramError, Watch

CHUNK_BYTES = 1 << 16
# The most that Linux grants by default.
WIDE_PIPE_BYTES = 1 << 20


class Pipes:
    """`began_reading`, `last_write` and `bytes_passed` describe the current exchange."""

    def __init__(self, watch: Watch, longest_line: int) -> None:
        self._watch, self._longest_line = watch, longest_line
        self._input, self._output, self._unread = watch.input, watch.output, bytearray()
        self.began_reading: float | None = None
        self.last_write, self.bytes_passed = 0.0, 0

    def widen(self) -> None:
        """A long vector then passes without the two sides taking turns."""
        if sys.platform == "linux":
            import fcntl

            for stream in (self._input, self._output):
                with suppress(OSError):
                    fcntl.fcntl(stream, fcntl.F_SETPIPE_SZ, WIDE_PIPE_BYTES)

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
        """To a program that has ended, nothing is sent: its last requests tell how it went."""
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
        if not (chunk := os.read(self._output, CHUNK_BYTES)):
            raise ProgramError(self._watch.how_it_ended())
        self._unread += chunk
        self.began_reading = self.began_reading or time.perf_counter()

"""Version 2 of the protocol: each request and each reply is a header, followed by doubles."""

import math
import struct
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from solvers.external.pipes import Pipes
from solvers.external.requests import VERSION_2, Request, RuleError, count_of

# The name, the bytes that follow, and the seconds that the previous exchange took.
REQUEST = struct.Struct("=8sqd")
# The bytes that follow, and the seconds left.
REPLY = struct.Struct("=qd")
DOUBLE = struct.Struct("=d")
LONGEST_STOP = 1 << 16
STRAY_OUTPUT = "any other output belongs on the standard error"


class BinaryFormat:
    """`shown` is the latest request, as an error message quotes it."""

    def __init__(self, pipes: Pipes, size: int, seconds_left: Callable[[], float]) -> None:
        self._pipes, self._size, self._seconds_left = pipes, size, seconds_left
        self.shown = ""
        pipes.widen()

    def read(self) -> Request:
        """Each field is checked before the next is awaited, so a wrong length is never trusted."""
        padded = self._pipes.peek(8)
        name = padded.rstrip(b"\0 ").decode(errors="replace")
        if name != "stop" and name not in VERSION_2:
            self.shown = repr(self._pipes.unread(60))
            known = ", ".join((*VERSION_2, "stop"))
            raise RuleError(
                f"a request starts with 8 bytes that name one of {known}; {STRAY_OUTPUT}"
            )
        self.shown = f"`{name}`"
        self._pipes.receive_into(header := bytearray(REQUEST.size), f"the header of {self.shown}")
        _, length, waited = REQUEST.unpack(header)
        self._check_length(name, length)
        if not math.isfinite(waited):
            raise RuleError(f"WAITED in its header must be a finite number, not {waited}")
        if name == "stop":
            self._pipes.receive_into(text := bytearray(length), "the text of `stop`")
            return Request(name, text=text.decode(errors="replace").strip("\0"), waited=waited)
        numbers = np.empty(length // 8)
        self._pipes.receive_into(numbers.view(np.uint8).data, f"the numbers of {self.shown}")
        return Request(name, numbers, waited=waited)

    def write(self, parts: Iterable[Any]) -> None:
        blocks = list(map(_as_doubles, parts))
        header = REPLY.pack(sum(map(len, blocks)), self._seconds_left())
        self._pipes.send(b"".join([header, *blocks]))

    def _check_length(self, name: str, length: int) -> None:
        if name == "stop":
            if not 0 <= length <= LONGEST_STOP:
                raise RuleError(f"its text may have up to {LONGEST_STOP} bytes, not {length}")
        elif length != 8 * (count := count_of(VERSION_2[name], self._size)):
            form = " ".join((name, *VERSION_2[name]))
            raise RuleError(f"`{form}` has {count} doubles, or {8 * count} bytes, not {length}")


def _as_doubles(part: Any) -> bytes:
    return DOUBLE.pack(part) if isinstance(part, float) else np.asarray(part, float).tobytes()

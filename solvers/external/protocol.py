"""The conversation with a program. docs/guides/external.md is its manual."""

import math
import re
import struct
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.term import ExplicitTerm, SimpleTerm
from solvers.external.processes import Pipes, ProgramError
from solvers.interface import Stop, Task

# The arguments of each request. X is a point, and the others are numbers.
_VERSION_1 = {
    "start": (),
    "formula": (),
    "domain": (),
    "oracle": ("TARGET", "PROGRESS", "X"),
    "term": ("X",),
    "prox": ("STEP", "X"),
    "report": ("LOWER_BOUND", "X"),
}
_VERSION_2 = {**_VERSION_1, "declare": (), "cuts": (), "nonzeros": ()}
_ENDINGS = ("converged", "unconverged", "unsupported")
# Fortran writes 1.5D+03, and drops the letter before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")
# A request's header: the name, the bytes that follow, and the seconds of the previous exchange.
_REQUEST = struct.Struct("=8sqd")
# A reply's header: the bytes that follow, and the seconds left.
_REPLY = struct.Struct("=qd")
_DOUBLE = struct.Struct("=d")
_LONGEST_STOP = 1 << 16
_STRAY_OUTPUT = "any other output belongs on the standard error"
_GREETINGS = {"hello 1": 1, "hello 2": 2}


def converse(task: Task, pipes: Pipes) -> Stop:
    """Answer a program until it stops. Its first line chooses the format of all that follows."""
    size, replies, cost = task.start.size, Replies(task), _Cost(task, pipes)
    lines = _TextFormat(pipes, size)
    messages: _TextFormat | _BinaryFormat = lines
    try:
        if (version := _GREETINGS.get(" ".join(lines.words()))) is None:
            raise _RuleError("the first line must be `hello 1` or `hello 2` (the protocol version)")
        if version == 2:
            messages = _BinaryFormat(pipes, size, lambda: task.seconds_left)
        reply = cost.of_task(replies.greeting, version)
        while True:
            messages.write(reply)
            cost.add_exchange()
            request = messages.read()
            cost.add_wait(request.waited)
            if request.name == "stop":
                return _stop_of(request.text)
            _check(request, size)
            reply = cost.of_task(replies.to, request)
    except _RuleError as rule:
        raise ProgramError(f"wrote {messages.shown}, but {rule}") from None


class Request(NamedTuple):
    """`text` is what follows `stop`. `waited` is the program's timing of its previous exchange."""

    name: str
    numbers: Vector = np.empty(0)
    text: str = ""
    waited: float = 0.0


class Kind(IntFlag):
    """What h consists of; none of these for h = 0. bundlebench.h has the same values."""

    BOUNDS = 1
    ROWS = 2
    BALL = 4
    L1 = 8
    L2 = 16
    NO_FORMULA = 32


def kind_of(term: SimpleTerm, size: int) -> Kind:
    if not isinstance(term, ExplicitTerm):
        return Kind.NO_FORMULA
    h = term.formula(size)
    has = {
        Kind.BOUNDS: np.isfinite(h.lower).any() or np.isfinite(h.upper).any(),
        Kind.ROWS: h.rows.shape[0] > 0,
        Kind.BALL: h.radius < np.inf,
        Kind.L1: h.l1 > 0,
        Kind.L2: h.l2 > 0,
    }
    return Kind(sum(part for part, is_there in has.items() if is_there))


class Replies:
    """A reply is a list of numbers and arrays. Some tell more of the oracle's latest answer."""

    def __init__(self, task: Task) -> None:
        self._task, self._size = task, task.start.size
        self._latest = Answer(np.inf, np.empty(0))
        self._is_by_component = False

    def greeting(self, version: int) -> list[Any]:
        task, facts = self._task, [self._size, self._task.floor]
        if version == 1:
            return facts
        return [*facts, kind_of(task.term, self._size), task.offers("component cuts")]

    def to(self, request: Request) -> list[Any]:
        task, numbers, x = self._task, request.numbers, request.numbers[-self._size :]
        match request.name:
            case "start":
                return [task.start]
            case "oracle":
                answer = self._latest = task.oracle(x, float(numbers[0]), float(numbers[1]))
                return [answer.value, answer.error, answer.slope]
            case "domain":
                if (cuts := self._latest.feasibility_cuts) is None:
                    return [0]
                return [len(cuts.offsets), np.column_stack([cuts.offsets, cuts.normals])]
            case "term":
                return [task.term(x)]
            case "prox":
                return [task.term.prox(x, float(numbers[0]))]
            case "formula":
                return self._formula()
            case "declare":
                task.declare("component cuts")
                self._is_by_component = True
                return []
            case "cuts" | "nonzeros":
                return self._cuts(request.name == "cuts")
        task.report(x, float(numbers[0]))
        return []

    def _formula(self) -> list[Any]:
        if not isinstance(term := self._task.term, ExplicitTerm):
            raise UnsupportedError("the program needs a formula of h, and this h has none")
        h = term.formula(self._size)
        rows = sparse.csr_array(h.rows).tocoo()
        sizes = [rows.shape[0], rows.nnz]
        bounds = [h.lower, h.upper, h.row_lower, h.row_upper]
        return [*sizes, h.l1, h.l2, h.radius, *bounds, rows.row, rows.col, rows.data]

    def _cuts(self, is_dense: bool) -> list[Any]:
        if not self._is_by_component:
            raise _RuleError("cuts by component need `declare` before the oracle call")
        if (cuts := self._latest.scenario_cuts) is None:
            return [0] if is_dense else [0, 0]
        if is_dense:
            return [len(cuts.values), cuts.values, cuts.slopes]
        rows = sparse.csr_array(cuts.rows).tocoo()
        return [len(cuts.values), rows.nnz, cuts.values, rows.row, rows.col, rows.data]


class _RuleError(ProgramError):
    """A request breaks the protocol. The message completes "wrote this request, but ..."."""


class _TextFormat:
    """Version 1 of the protocol. `shown` is the latest request, as an error message quotes it."""

    def __init__(self, pipes: Pipes, size: int) -> None:
        self._pipes, self._size, self.shown = pipes, size, ""

    def words(self) -> list[str]:
        """The words of the next line that is neither empty nor a comment."""
        while True:
            text = self._pipes.receive_line().decode(errors="replace").strip()
            if text and not text.startswith("#"):
                self.shown = repr(text if len(text) <= 60 else f"{text[:60]}...")
                return text.split()
            self._pipes.began_reading = None

    def read(self) -> Request:
        name, *words = self.words()
        if name == "stop":
            return Request(name, text=" ".join(words))
        if name not in _VERSION_1:
            known = ", ".join((*_VERSION_1, "stop"))
            raise _RuleError(f"a request is one of {known}, and a comment starts with #")
        if len(words) != (count := _count_of(_VERSION_1[name], self._size)):
            form = " ".join((name, *_VERSION_1[name]))
            raise _RuleError(f"`{form}` has {count} numbers, not {len(words)}")
        return Request(name, _numbers(words))

    def write(self, parts: Iterable[Any]) -> None:
        """`repr` has the fewest digits that give the same double back."""
        words = [word for part in parts for word in map(repr, np.ravel(part).tolist())]
        self._pipes.send(f"{' '.join(words) or 'ok'}\n".encode())


class _BinaryFormat:
    """Version 2 of the protocol. `shown` is the latest request, as an error message quotes it."""

    def __init__(self, pipes: Pipes, size: int, seconds_left: Callable[[], float]) -> None:
        self._pipes, self._size, self._seconds_left = pipes, size, seconds_left
        self.shown = ""
        pipes.widen()

    def read(self) -> Request:
        """Each field is checked before the next is awaited, so a wrong length is never trusted."""
        padded = self._pipes.peek(8)
        name = padded.rstrip(b"\0 ").decode(errors="replace")
        if name != "stop" and name not in _VERSION_2:
            self.shown = repr(self._pipes.unread(60))
            known = ", ".join((*_VERSION_2, "stop"))
            raise _RuleError(
                f"a request starts with 8 bytes that name one of {known}; {_STRAY_OUTPUT}"
            )
        self.shown = f"`{name}`"
        self._pipes.receive_into(header := bytearray(_REQUEST.size), f"the header of {self.shown}")
        _, length, waited = _REQUEST.unpack(header)
        self._check_length(name, length)
        if not math.isfinite(waited):
            raise _RuleError(f"WAITED in its header must be a finite number, not {waited}")
        if name == "stop":
            self._pipes.receive_into(text := bytearray(length), "the text of `stop`")
            return Request(name, text=text.decode(errors="replace").strip("\0"), waited=waited)
        numbers = np.empty(length // 8)
        self._pipes.receive_into(numbers.view(np.uint8).data, f"the numbers of {self.shown}")
        return Request(name, numbers, waited=waited)

    def write(self, parts: Iterable[Any]) -> None:
        blocks = list(map(_as_doubles, parts))
        header = _REPLY.pack(sum(map(len, blocks)), self._seconds_left())
        self._pipes.send(b"".join([header, *blocks]))

    def _check_length(self, name: str, length: int) -> None:
        if name == "stop":
            if not 0 <= length <= _LONGEST_STOP:
                raise _RuleError(f"its text may have up to {_LONGEST_STOP} bytes, not {length}")
        elif length != 8 * (count := _count_of(_VERSION_2[name], self._size)):
            form = " ".join((name, *_VERSION_2[name]))
            raise _RuleError(f"`{form}` has {count} doubles, or {8 * count} bytes, not {length}")


class _Cost:
    """Keeps the protocol's counters. An exchange costs the largest of three partial measures:

    - our CPU time;
    - the time from reading the request's first byte to writing the reply's last bytes, which has
      some of the program's formatting and parsing, but none of what it does with the reply;
    - the time that the program says it has waited, which has both sides in full.

    The task's own time is taken out of each.
    """

    def __init__(self, task: Task, pipes: Pipes) -> None:
        self._task, self._pipes = task, pipes
        self._began, self._cpu = time.perf_counter(), time.thread_time()
        # Of the latest exchange.
        self._task_seconds = self._seconds = 0.0
        # Of all exchanges.
        self._all_task_seconds = self._total = 0.0
        self._microseconds = 0

    def of_task(self, work: Callable[[Any], list[Any]], argument: object) -> list[Any]:
        """Call `work`, whose time is not the protocol's."""
        cpu, began = time.thread_time(), time.perf_counter()
        parts = work(argument)
        self._task_seconds = time.perf_counter() - began
        self._cpu += time.thread_time() - cpu
        self._all_task_seconds += self._task_seconds
        return parts

    def add_exchange(self) -> None:
        pipes, cpu = self._pipes, time.thread_time()
        span = pipes.last_write - (pipes.began_reading or pipes.last_write)
        self._seconds = max(cpu - self._cpu, span - self._task_seconds)
        self._task.count("protocol_requests")
        self._task.count("protocol_bytes", pipes.bytes_passed)
        self._cpu, pipes.began_reading, pipes.bytes_passed = cpu, None, 0
        self._add(self._seconds)

    def add_wait(self, waited: float) -> None:
        """Add the program's own timing of the latest exchange, within the time that has passed."""
        if (unseen := waited - self._task_seconds - self._seconds) > 0:
            spare = time.perf_counter() - self._began - self._all_task_seconds - self._total
            self._add(max(min(unseen, spare), 0.0))

    def _add(self, seconds: float) -> None:
        self._total += seconds
        before, self._microseconds = self._microseconds, round(1e6 * self._total)
        self._task.count("protocol_microseconds", self._microseconds - before)


def _count_of(arguments: tuple[str, ...], size: int) -> int:
    return len(arguments) + (size - 1) * ("X" in arguments)


def _check(request: Request, size: int) -> None:
    name, numbers = request.name, request.numbers
    leading, x = numbers[:-size].tolist(), numbers[-size:]
    if any(map(math.isnan, leading)) or np.count_nonzero(np.isfinite(x)) < x.size:
        raise _RuleError("it has NaN, or an infinite entry in the point")
    if name == "prox" and not 0 < numbers[0] < np.inf:
        raise _RuleError("the step must be positive and finite")


def _stop_of(text: str) -> Stop:
    ending, *words = text.split() or [""]
    if ending not in _ENDINGS:
        raise _RuleError(f"`stop` is followed by one of {', '.join(_ENDINGS)}")
    reason = "".join(filter(str.isprintable, " ".join(words)[:500])) or "the program said so"
    if ending == "unsupported":
        raise UnsupportedError(reason)
    return Stop(ending == "converged", reason)


def _numbers(words: list[str]) -> Vector:
    with suppress(ValueError):
        return np.array(list(map(float, words)))
    numbers = np.empty(len(words))
    for index, word in enumerate(words):
        try:
            numbers[index] = float(_FORTRAN_EXPONENT.sub("e", word, count=1))
        except ValueError:
            raise _RuleError(f"{word[:30]!r} is not a number") from None
    return numbers


def _as_doubles(part: Any) -> bytes:
    return _DOUBLE.pack(part) if isinstance(part, float) else np.asarray(part, float).tobytes()

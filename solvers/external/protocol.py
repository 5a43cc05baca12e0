"""The line protocol: what each request of a program means. docs/external.md is its manual."""

import re
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Halfspaces
from problems.core.term import ExplicitTerm
from solvers.external.pipes import Pipes, ProgramError
from solvers.interface import Stop, Task

VERSION = "1"
PLAIN = ("start", "formula", "domain")
# The numbers that come before the point.
WITH_POINT = {
    "oracle": ("TARGET", "PROGRESS"),
    "term": (),
    "prox": ("STEP",),
    "report": ("LOWER_BOUND",),
}
ENDINGS = ("converged", "unconverged", "unsupported")
# Fortran writes 1.5D+03, and drops the letter before an exponent of three digits.
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")


class Conversation:
    """Answers a program until it stops, and counts what that costs beyond the task's own work."""

    def __init__(self, task: Task, pipes: Pipes) -> None:
        self._task, self._pipes, self._size = task, pipes, task.start.size
        self._walls: Halfspaces | None = None

    def hold(self) -> Stop:
        task, is_greeted, began = self._task, False, time.thread_time_ns()
        while True:
            line = self._pipes.receive()
            text = line.decode(errors="replace").strip()
            if not text or text.startswith("#"):
                continue
            name, *words = text.split()
            if not is_greeted and [name, *words] != ["hello", VERSION]:
                raise _garbled(text, f"the first line must be `hello {VERSION}`, our version")
            if name == "stop":
                return _stop(text, words)
            numbers = self._arguments(text, name, words) if is_greeted else np.empty(0)
            parsed = time.thread_time_ns()
            parts = self._answer(name, numbers)
            answered = time.thread_time_ns()
            self._pipes.send(reply := _spelled(parts))
            now = time.thread_time_ns()
            task.count("protocol_microseconds", round((parsed - began + now - answered) / 1000))
            task.count("protocol_requests")
            task.count("protocol_bytes", len(line) + len(reply) + 2)
            is_greeted, began = True, now

    def _arguments(self, text: str, name: str, words: list[str]) -> Vector:
        if name not in (*PLAIN, *WITH_POINT):
            known = ", ".join((*PLAIN, *WITH_POINT, "stop"))
            raise _garbled(text, f"a request is one of {known}, and a comment starts with #")
        leading = WITH_POINT.get(name, ())
        if len(words) != (count := len(leading) + self._size * (name in WITH_POINT)):
            form = " ".join((name, *leading, "X" * bool(count))).strip()
            raise _garbled(text, f"`{form}` has {count} numbers, not {len(words)}")
        numbers = _numbers(text, words)
        if np.isnan(numbers).any() or np.isinf(numbers[len(leading) :]).any():
            raise _garbled(text, "it has NaN, or an infinite entry in the point")
        if name == "prox" and not 0 < numbers[0] < np.inf:
            raise _garbled(text, "the step must be positive and finite")
        return numbers

    def _answer(self, name: str, numbers: Vector) -> list[Any]:
        task, x = self._task, numbers[-self._size :]
        match name:
            case "hello":
                return [self._size, task.floor]
            case "start":
                return [task.start]
            case "oracle":
                answer = task.oracle(x, float(numbers[0]), float(numbers[1]))
                self._walls = answer.feasibility_cuts
                return [answer.value, answer.error, answer.slope]
            case "domain":
                if (walls := self._walls) is None:
                    return [0]
                return [len(walls.offsets), np.column_stack([walls.offsets, walls.normals])]
            case "term":
                return [task.term(x)]
            case "prox":
                return [task.term.prox(x, float(numbers[0]))]
            case "formula":
                return self._formula()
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


def _stop(text: str, words: list[str]) -> Stop:
    if not words or words[0] not in ENDINGS:
        raise _garbled(text, f"`stop` is followed by one of {', '.join(ENDINGS)}")
    reason = "".join(filter(str.isprintable, " ".join(words[1:])[:500])) or "the program said so"
    if words[0] == "unsupported":
        raise UnsupportedError(reason)
    return Stop(words[0] == "converged", reason)


def _numbers(text: str, words: list[str]) -> Vector:
    with suppress(ValueError):
        return np.array(list(map(float, words)))
    numbers = np.empty(len(words))
    for index, word in enumerate(words):
        try:
            numbers[index] = float(FORTRAN_EXPONENT.sub("e", word, count=1))
        except ValueError:
            raise _garbled(text, f"{word[:30]!r} is not a number") from None
    return numbers


def _spelled(parts: Iterable[Any]) -> bytes:
    """`repr` has the fewest digits that give the same double back."""
    words = [word for part in parts for word in map(repr, np.ravel(part).tolist())]
    return (" ".join(words) or "ok").encode()


def _garbled(text: str, rule: str) -> ProgramError:
    shown = text if len(text) <= 60 else f"{text[:60]}..."
    return ProgramError(f"wrote {shown!r}, but {rule}")

"""Version 1 of the protocol: each request and each reply is a line of text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from solvers.external.pipes import Pipes
from solvers.external.requests import VERSION_1, Request, RuleError, count_of

# Fortran writes 1.5D+03, and drops the letter before an exponent of three digits.
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")


class TextFormat:
    """`shown` is the latest request, as an error message quotes it."""

    def __init__(self, pipes: Pipes, size: int) -> None:
        self._pipes, self._size, self.shown = pipes, size, ""

    def words(self) -> list[str]:
        """Of the next line that is neither empty nor a comment."""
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
        if name not in VERSION_1:
            known = ", ".join((*VERSION_1, "stop"))
            raise RuleError(f"a request is one of {known}, and a comment starts with #")
        if len(words) != (count := count_of(VERSION_1[name], self._size)):
            form = " ".join((name, *VERSION_1[name]))
            raise RuleError(f"`{form}` has {count} numbers, not {len(words)}")
        return Request(name, _numbers(words))

    def write(self, parts: Iterable[Any]) -> None:
        """`repr` has the fewest digits that give the same double back."""
        words = [word for part in parts for word in map(repr, np.ravel(part).tolist())]
        self._pipes.send(f"{' '.join(words) or 'ok'}\n".encode())


def _numbers(words: list[str]) -> Vector:
    with suppress(ValueError):
        return np.array(list(map(float, words)))
    numbers = np.empty(len(words))
    for index, word in enumerate(words):
        try:
            numbers[index] = float(FORTRAN_EXPONENT.sub("e", word, count=1))
        except ValueError:
            raise RuleError(f"{word[:30]!r} is not a number") from None
    return numbers

"""A text file of numbers, line by line, with errors that name the file and the line."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path

from problems.core.errors import DataWarning, InputError
from problems.formats.files import read_text

# Beyond this, a float no longer holds every whole number.
_LARGEST_WHOLE = 2**53


class NumberedLines:
    """Yields the lines that have content, stripped. `line` is the number of the latest one.

    A comment runs from any of the `comments` to the end of its line. Each loop over this object
    goes on where the last one stopped.
    """

    def __init__(self, path: Path, comments: str = "#") -> None:
        self.path = path
        self.line = 0
        self.text = read_text(path).replace("−", "-")
        self._lines = self._contents(self.text, comments)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def next(self, what: str) -> str:
        for text in self._lines:
            return text
        if not self.line:
            raise InputError(f"{self.path}: the file has no content")
        raise self.error(f"the file ends before {what}; it may be truncated")

    def number(self, token: str, what: str, low: float = -math.inf) -> float:
        try:
            value = math.nan if "_" in token else float(token)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} must be a finite number, not {token[:40]!r}")
        if value < low:
            raise self.error(f"{what} must be at least {low:g}, not {token}")
        return value

    def whole(self, token: str, what: str, low: int = 0, limit: int = _LARGEST_WHOLE) -> int:
        value = self.number(token, what, low)
        if not value.is_integer():
            raise self.error(f"{what} must be a whole number, not {token}")
        if value > limit:
            raise self.error(f"{what} is {token}, past the limit of {limit:,}")
        return int(value)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {cause}")

    def warn(self, remark: str, line: int | None = None) -> None:
        warnings.warn(str(self.error(remark, line)), DataWarning, stacklevel=2)

    def _contents(self, text: str, comments: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), 1):
            for mark in comments:
                line = line.partition(mark)[0]
            if line := line.strip():
                self.line = number
                yield line

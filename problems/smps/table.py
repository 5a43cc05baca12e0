"""Guanghui Lan's tables of equally likely scenarios, which take the place of a stoch file.

A table is three MATLAB assignments: the count `ns`, a list `RHS_ind`, and a matrix `senario` with
one row for each scenario. Column j is the right-hand side of second-stage row `RHS_ind[j] - 1`,
counting from 1.
"""

import re
from array import array

import numpy as np

from problems.core.arrays import Matrix
from problems.formats.mps.source import Source, last_line, quote
from problems.smps.distribution import MAX_VALUES, Discrete, Distribution, Entry, Part
from problems.smps.periods import Periods

_NAMES = ("ns", "rhs_ind", "senario")
_TOKEN = re.compile(r"[%*].*|[\[\];=\n]|[^\s,\[\];=%]+")
_ASSIGNMENT = re.compile(rf"(?:{'|'.join(_NAMES)})\s*=", re.IGNORECASE)


def starts_table(line: str) -> bool:
    return _ASSIGNMENT.match(line.lstrip()) is not None


class TableParser:
    def __init__(self, source: Source, periods: Periods) -> None:
        self.source = source
        self.rows = np.flatnonzero(periods.second_rows)
        self.tokens = _TOKEN.finditer(source.text)
        self.lines: dict[str, int] = {}

    def parse(self) -> Distribution:
        source = self.source
        count, numbers, values = self._assignments()
        positions = numbers.ravel() - 2
        line = self.lines["rhs_ind"]
        if not np.isin(positions, np.arange(self.rows.size)).all():
            source.fail(f"RHS_ind must hold whole numbers from 2 to {self.rows.size + 1}", line)
        if np.unique(positions).size < positions.size:
            source.fail("RHS_ind names a row twice", line)
        if count.size != 1 or values.shape != (count.item(), positions.size):
            source.fail(
                f"senario has {len(values)} rows of {values.shape[1]} values, "
                f"but ns is {count.flat[0]:g} and RHS_ind has {positions.size} entries",
                self.lines["senario"],
            )
        entries = [Entry(Part.RHS, int(row)) for row in self.rows[positions.astype(np.intp)]]
        factor = Discrete(values, np.full(len(values), 1 / len(values)))
        return Distribution(source.path, entries, [line] * len(entries), [factor])

    def _assignments(self) -> list[Matrix]:
        found = {}
        while token := self._next():
            if token in (";", "\n"):
                continue
            name = token.lower()
            if name not in _NAMES or name in found or self._next() != "=":
                self.source.fail(f"expected ns, RHS_ind and senario once each, not {quote(token)}")
            self.lines[name] = self.source.line
            token = self._next()
            found[name] = (
                self._matrix() if token == "[" else np.array([[self.source.number(token)]])
            )
        for name in _NAMES:
            if name not in found:
                self.source.fail(f"the file is truncated: no {name}", last_line(self.source.text))
        return [found[name] for name in _NAMES]

    def _matrix(self) -> Matrix:
        source, values = self.source, array("d")
        width = done = 0
        while True:
            if not (token := self._next()):
                source.fail("the file is truncated inside a matrix", last_line(source.text))
            if token not in (";", "\n", "]"):
                values.append(source.number(token))
                if len(values) > MAX_VALUES:
                    source.fail(f"the table holds more than the limit of {MAX_VALUES:,} values")
                continue
            length, done = len(values) - done, len(values)
            width = width or length
            if length not in (0, width):
                cause = f"this row has {length} values and the first has {width}"
                source.fail(cause, source.line - (token == "\n"))
            if token == "]":
                if not width:
                    source.fail("the matrix is empty")
                return np.array(values).reshape(-1, width)

    def _next(self) -> str:
        """Return the next token that is not a comment, or "" at the end of the file."""
        for match in self.tokens:
            token = match.group()
            self.source.line += token == "\n"
            if token[0] not in "%*":
                return token
        return ""

"""What the two kinds of TNTP file share: tags such as <NUMBER OF LINKS> 76, and then rows."""

import difflib
import itertools
import re
from pathlib import Path

import numpy as np

from problems.core.arrays import Indices
from problems.formats.numbered_lines import NumberedLines

_TAG = re.compile(r"<([^>]*)>([^;]*)")
_KNOWN_TAGS = (
    *("NUMBER OF ZONES", "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE", "TOTAL OD FLOW"),
    *("TOLL FACTOR", "DISTANCE FACTOR", "DEMAND MULTIPLIER", "ORIGINAL HEADER", "END OF METADATA"),
)


class TntpFile(NumberedLines):
    """`tags` has each tag's text and line. A loop over the file yields the rows after them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, comments="~#")
        self.tags: dict[str, tuple[str, int]] = {}
        while tag := _TAG.match(text := self.next("its first row")):
            name, value = " ".join(tag[1].upper().replace("_", " ").split()), tag[2].strip()
            if name not in _KNOWN_TAGS:
                close = difflib.get_close_matches(name, _KNOWN_TAGS, n=1, cutoff=0.8)
                hint = f"; did you mean <{close[0]}>?" if close else ""
                self.warn(f"the tag <{name[:40]}> is unknown, and is ignored{hint}")
            elif (earlier := self.tags.get(name)) and earlier[0] != value:
                raise self.error(f"<{name}> has another value in line {earlier[1]}")
            self.tags[name] = value, self.line
        self._lines = itertools.chain([text], self._lines)

    def tag(self, name: str, default: float) -> float:
        if name not in self.tags:
            return default
        reading = self.line
        text, self.line = self.tags[name]
        value, self.line = self.number(text, f"<{name}>", 0), reading
        return value

    def check_numbers(self, kind: str, numbers: Indices, lines: Indices) -> None:
        """Compare the nodes or zones in these lines, a pair in each, with their stated count.

        They may have any numbers, so one above the count is certainly wrong only if they are
        too many. If few are above it, those are suspect.
        """
        tag = f"NUMBER OF {kind.upper()}S"
        stated, distinct = self.tag(tag, 0), np.unique(numbers)
        if not stated or not (beyond := np.argwhere(numbers > stated)).size:
            return
        row, column = beyond[0]
        cause = f"{kind} {numbers[row, column]} is above the {stated:.0f} of <{tag}>"
        if distinct.size > stated:
            raise self.error(f"{cause}, and the file has {distinct.size} {kind}s", lines[row])
        if 10 * (distinct > stated).sum() <= distinct.size:
            self.warn(f"{cause}; it is used as written", lines[row])

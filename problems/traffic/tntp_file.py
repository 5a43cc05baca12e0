"""What the two kinds of TNTP file share: tags such as <NUMBER OF LINKS> 76, and then rows."""

import itertools
import re
from pathlib import Path

from problems.formats.numbered_lines import NumberedLines

_TAG = re.compile(r"<([^>]*)>([^;]*)")


class TntpFile(NumberedLines):
    """`tags` has each tag's text and line. A loop over the file yields the rows after them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, comments="~#")
        self.tags: dict[str, tuple[str, int]] = {}
        while tag := _TAG.match(text := self.next("its first row")):
            self.tags[" ".join(tag[1].upper().split())] = tag[2].strip(), self.line
        self._lines = itertools.chain([text], self._lines)

    def tag(self, name: str, default: float) -> float:
        if name not in self.tags:
            return default
        reading = self.line
        text, self.line = self.tags[name]
        value, self.line = self.number(text, f"<{name}>", 0), reading
        return value

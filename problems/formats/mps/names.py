"""The names of rows, columns, periods, blocks and scenarios."""

import unicodedata

from problems.formats.mps.source import Source, quote


class Names:
    """Names by their position. Letter case matters only where it tells two names apart."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self.spelled: list[str] = []
        self._folded: dict[str, int | None] = {}

    def __len__(self) -> int:
        return len(self.spelled)

    def add(self, name: str) -> int:
        position = self.positions[name] = len(self.spelled)
        self.spelled.append(name)
        folded = _fold(name)
        self._folded[folded] = None if folded in self._folded else position
        return position

    def find(self, name: str) -> int | None:
        position = self.positions.get(name)
        return self._folded.get(_fold(name)) if position is None else position

    def require(self, name: str, kind: str, source: Source) -> int:
        position = self.find(name)
        if position is None:
            source.fail(f"unknown {kind} {quote(name)}")
        return position


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()

"""One file that holds core, time and stoch in turn, as some modelling systems write it."""

import re
from collections.abc import Callable
from pathlib import Path

from problems.formats.files import read_text
from problems.formats.mps.source import Parsed, Source, parse_text

ROLES = ("core", "time", "stoch")

# The section that follows tells a title from a column of the same name.
_TITLE = r"^{}\b.*\n(?:\*.*\n|[^\S\n]*\n){{0,100}}+[^\S\n]*(?:{})\b"
_TIME = re.compile(_TITLE.format("TIME", "PERIODS"), re.IGNORECASE | re.MULTILINE)
_STOCH = re.compile(_TITLE.format("STOCH", "[A-Z]+"), re.IGNORECASE | re.MULTILINE)


def split_parts(text: str) -> dict[str, str] | None:
    """Each role's text, with its lines numbered as in the whole. None for an ordinary file."""
    time = _TIME.search(text)
    stoch = time and _STOCH.search(text, time.end())
    if not time or not stoch:
        return None
    starts = (0, time.start(), stoch.start(), len(text))
    parts = {}
    for role, start, end in zip(ROLES, starts, starts[1:], strict=False):
        # Only the last part must have an ENDATA of its own.
        closing = "ENDATA\n" if end < len(text) else ""
        parts[role] = "\n" * text.count("\n", 0, start) + text[start:end] + closing
    return parts


def parse_file(path: Path, role: str, parse: Callable[[Source], Parsed]) -> Parsed:
    parts = split_parts(text := read_text(path))
    return parse_text(path, parts[role] if parts else text, parse)

"""Which of the three files a file is. Content decides, not extension."""

import re
from pathlib import Path

from problems.core.errors import InputError
from problems.formats.files import read_start
from problems.formats.mps.lp_tokens import is_lp_format
from problems.smps.table import starts_table

_FIRST_SECTIONS = {
    **dict.fromkeys(("ROWS", "OBJSENSE", "OBJSENS", "OBJNAME"), "core"),
    **dict.fromkeys(("TIME", "PERIODS"), "time"),
    **dict.fromkeys(("STOCH", "INDEP", "BLOCKS", "SCENARIOS"), "stoch"),
}
OWN_SUFFIXES = {
    **dict.fromkeys((".cor", ".core"), "core"),
    **dict.fromkeys((".tim", ".time"), "time"),
    **dict.fromkeys((".sto", ".stoch"), "stoch"),
}
_START_BYTES = 2**16
# Prose, too, may begin with "Minimize".
_LP_OPENING = re.compile(r"\S+\s*($|\\|\S+\s*:|[-+\d])")


def role_of(path: Path) -> str | None:
    """The extension counts only for a file so damaged that its reader should say how."""
    return role_by_content(path) or (OWN_SUFFIXES | {".mps": "core"}).get(suffix_of(path))


def role_by_content(path: Path) -> str | None:
    line = _first_line(path)
    if starts_table(line):
        return "stoch"
    if is_lp_format(line) and _LP_OPENING.match(line):
        return "core"
    return _FIRST_SECTIONS.get(line.split(maxsplit=1)[0].upper()) if line else None


def is_table(path: Path) -> bool:
    return starts_table(_first_line(path))


def unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def stem_of(path: Path) -> str:
    return unpacked(path).stem.casefold()


def suffix_of(path: Path) -> str:
    return unpacked(path).suffix.lower()


def _first_line(path: Path) -> str:
    """The first line with content, after NAME, which some writers put atop all three files."""
    try:
        lines = (line.strip() for line in read_start(path, _START_BYTES).split("\n"))
    except InputError:
        return ""  # The cause is reported if this file is chosen.
    skipped = ("*", "%", "$", "\\", "```", "NAME")
    return next((line for line in lines if line and not line.upper().startswith(skipped)), "")

"""Which column of a TNTP network file is which: as its header says, or else in the usual order."""

import itertools
import re
from collections.abc import Iterator

from problems.traffic.tntp_file import TntpFile

_SPELLINGS = {
    "init node": r"(?:init|initial|tail|from|start)(?: ?node)?(?: id)?|a ?node",
    "term node": r"(?:term|terminal|head|to|end)(?: ?node)?(?: id)?|b ?node",
    "capacity": r"capacity|cap",
    "length": r"length|len|distance|dist",
    "free flow time": r"free ?flow(?: ?travel)?(?: ?time)?|ff ?time|fftt?|t0|time",
    "B": r"b|alpha",
    "power": r"power|beta",
    "speed": r"speed(?: ?limit)?",
    "toll": r"toll",
    "type": r"(?:link ?)?type",
}
FIELDS = tuple(_SPELLINGS)
_NEEDED = FIELDS[:7]
_NAME = re.compile("|".join(rf"\b({pattern})\b" for pattern in _SPELLINGS.values()) + r"|\w+")


def link_rows(file: TntpFile, needs_toll: bool) -> Iterator[dict[str, str]]:
    """The fields of each link, by name."""
    first = file.next("its first link")
    if _is_header(_names(first)):
        first = file.next("its first link")
    needed = [*_NEEDED, "toll"] if needs_toll else list(_NEEDED)
    width = len(_fields(first))
    names = _columns(file, width, needed)
    width = max(width, *(names.index(name) + 1 for name in needed))
    for fields in map(_fields, itertools.chain([first], file)):
        if len(fields) != width:
            raise file.error(
                f"expected {width} fields ({', '.join(names[:width])}), and found {len(fields)}; "
                "the line may be truncated"
            )
        yield dict(zip(names, fields, strict=False))


def _columns(file: TntpFile, width: int, needed: list[str]) -> list[str]:
    """The header is the last line above the first link that mostly has names of columns."""
    above = enumerate(file.text.split("\n", file.line)[: file.line - 1], 1)
    lines = [(line, _names(text)) for line, text in above if not text.lstrip().startswith("<")]
    headers = [(line, names) for line, names in lines if _is_header(names)]
    if not headers:
        return list(FIELDS)
    line, names = headers[-1]
    places = [FIELDS.index(name) for name in names if name in FIELDS]
    is_usual = all(a == b or a not in FIELDS for a, b in zip(names, FIELDS, strict=False))
    if is_usual or (places == sorted(places) and len(names) != width):
        return list(FIELDS)
    for name in needed:
        if names.count(name) != 1:
            raise file.error(
                f"the header is not in the usual order, and does not name one column `{name}`", line
            )
    if len(names) != width and set(names[: max(map(names.index, needed))]) - set(FIELDS):
        raise file.error(f"the header has {len(names)} names for {width} columns", line)
    return names


def _names(text: str) -> list[str]:
    """Units in brackets are dropped. Where tabs divide the names, each is one column."""
    text = re.sub(r"\(.*?\)|\[.*?]", "", text.lower()).replace("_", " ").replace("-", " ")
    cells = [re.sub(" +", " ", cell) for cell in text.split("\t")]
    found = [
        [FIELDS[name.lastindex - 1] if name.lastindex else name[0] for name in _NAME.finditer(cell)]
        for cell in cells
    ]
    if sum(map(bool, found)) >= len(_NEEDED):
        return [names[0] for names in found if names]
    return [name for names in found for name in names]


def _is_header(names: list[str]) -> bool:
    known = len(set(names) & set(FIELDS))
    return known >= 4 and 2 * known >= len(names)


def _fields(text: str) -> list[str]:
    return text.replace(";", " ").split()

"""A network from the TNTP files of Transportation Networks for Research."""

import difflib
import itertools
import re
from array import array
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.errors import SettingError
from problems.formats.files import NumberedLines, reporting
from problems.traffic.network import Congestion, Network, name_links

_TAG = re.compile(r"<([^>]*)>([^;]*)")
_KNOWN_TAGS = (
    *("NUMBER OF ZONES", "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE", "TOTAL OD FLOW"),
    *("TOLL FACTOR", "DISTANCE FACTOR", "DEMAND MULTIPLIER", "ORIGINAL HEADER", "END OF METADATA"),
)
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
_FIELDS = tuple(_SPELLINGS)
_NEEDED = _FIELDS[:7]
_NAME = re.compile("|".join(rf"\b({pattern})\b" for pattern in _SPELLINGS.values()) + r"|\w+")
_MOST_LINKS = 1_000_000
_ORIGIN = re.compile(r"origin\s*([^\s;]*)", re.IGNORECASE)
_ENTRY = re.compile(r"\s*([^\s:]+)\s*:\s*([^\s:]+?),?(?:\s+|$)")
_COMMA_ENTRY = re.compile(r"\s*([^\s,]+)\s*,\s*(\S+)\s*$")
# Entries that were rounded one by one can miss their total by about this fraction.
_TOTAL_TOLERANCE = 1e-4


def read_tntp(
    path: Path, trips: Path | None = None, toll: float | None = None, distance: float | None = None
) -> Network:
    """`toll` and `distance` turn a link's toll and length into time.

    Each defaults to the files' <TOLL FACTOR> or <DISTANCE FACTOR>, and to 0 if they have none.
    """
    links_file = _TntpFile(path)
    if "NUMBER OF LINKS" not in links_file.tags:
        raise links_file.error("there is no <NUMBER OF LINKS>, so this is not a TNTP network file")
    trips_file = _TntpFile(trips or _trips_beside(path))
    if toll is None:
        toll = trips_file.tag("TOLL FACTOR", links_file.tag("TOLL FACTOR", 0.0))
    if distance is None:
        distance = trips_file.tag("DISTANCE FACTOR", links_file.tag("DISTANCE FACTOR", 0.0))
    link_ends, congestion = _read_links(links_file, toll, distance)
    trip_ends, demands, lines = _read_trips(trips_file)
    multiplier = trips_file.tag("DEMAND MULTIPLIER", links_file.tag("DEMAND MULTIPLIER", 1.0))
    if not multiplier:
        file = trips_file if "DEMAND MULTIPLIER" in trips_file.tags else links_file
        raise file.error("<DEMAND MULTIPLIER> must be positive", file.tags["DEMAND MULTIPLIER"][1])
    demands *= multiplier

    # Nodes may have any numbers. A zone below the first through node is left by a second node.
    names = np.union1d(link_ends, trip_ends)
    zones = int(np.searchsorted(names, links_file.tag("FIRST THRU NODE", 0.0)))
    tails, heads, sources, destinations = (
        np.searchsorted(names, ends) for ends in (*link_ends.T, *trip_ends.T)
    )
    for starts in (tails, sources):
        starts[starts < zones] += names.size
    order = np.lexsort((destinations, sources))
    in_order = sources[order], destinations[order], demands[order]
    network = Network(
        names.size + zones, tails, heads, congestion, *in_order, link_names=name_links(*link_ends.T)
    )
    if (stranded := network.stranded_trip()) is not None:
        origin, destination = trip_ends[order[stranded]]
        rule = ", where zones carry no through traffic" if zones else ""
        cause = f"the trip from {origin} to {destination} has no path in {path.name}{rule}"
        raise trips_file.error(cause, lines[order[stranded]])
    return network


class _TntpFile(NumberedLines):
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


def _trips_beside(path: Path) -> Path:
    """The file with `trips` for `net` in its name, whatever its case and its suffixes."""

    def stem(name: str) -> str:
        return re.sub(r"(\.(tntp|txt|dat|gz|bz2|xz))+$", "", name.lower())

    wanted, changed = re.subn(r"(.*)net(work)?", r"\1trips", stem(path.name))
    with reporting(path.parent):
        found = [file for file in path.parent.iterdir() if changed and stem(file.name) == wanted]
    alike = [file for file in found if file.suffixes == path.suffixes] or found
    if len(alike) != 1:
        count = "several files" if alike else "no file"
        raise SettingError(
            "trips", f"must be given: found {count} of trips with a name like {path}"
        )
    return alike[0]


def _read_links(file: _TntpFile, toll: float, distance: float) -> tuple[Indices, Congestion]:
    """The two nodes of each open link, and the links' travel time functions."""
    stated = file.tag("NUMBER OF LINKS", 0)
    if stated > _MOST_LINKS:
        line = file.tags["NUMBER OF LINKS"][1]
        raise file.error(f"{stated:,.0f} links are past the limit of {_MOST_LINKS:,}", line)
    ends, curves, lines, closed = [], [], [], []
    for count, fields in enumerate(_link_rows(file, needs_toll=bool(toll)), 1):
        if count > stated:
            raise file.error(f"there are more links than the {stated:.0f} of <NUMBER OF LINKS>")
        if curve := _curve(file, fields, toll, distance):
            ends.append([file.whole(fields[name], name) for name in _FIELDS[:2]])
            lines.append(file.line)
            curves.append(curve)
        else:
            closed.append(file.line)
    if (count := len(ends) + len(closed)) < stated:
        raise file.error(f"the file ends after {count} of {stated:.0f} links; it may be truncated")
    if not ends:
        raise file.error("no link is open")
    if closed:
        remark = "a link with no capacity or an infinite time is closed, and left out"
        file.warn(f"{remark} ({len(closed)} in all)", closed[0])
    nodes = np.array(ends, dtype=np.intp)
    file.check_numbers("node", nodes, np.array(lines))
    return nodes, Congestion(*np.array(curves).T.copy())


def _curve(
    file: _TntpFile, fields: dict[str, str], toll: float, distance: float
) -> tuple[float, float, float, float] | None:
    """The base, delay, capacity and power of a link's price; None if no flow can pass."""
    if fields["free flow time"].lower() in ("inf", "infinity"):
        return None
    capacity, length, time, factor, power = (
        file.number(fields[name], name, 0) for name in _FIELDS[2:7]
    )
    base = time + distance * length + (toll * file.number(fields["toll"], "toll") if toll else 0.0)
    if base < 0:
        raise file.error(f"with its toll, the link has the negative cost {base:g}")
    if power == 0 or time * factor == 0:
        return base + time * factor, 0.0, 1.0, 1.0
    return (base, time * factor, capacity, power) if capacity else None


def _link_rows(file: _TntpFile, needs_toll: bool) -> Iterator[dict[str, str]]:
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


def _columns(file: _TntpFile, width: int, needed: list[str]) -> list[str]:
    """The header is the last line above the first link that mostly has names of columns."""
    above = enumerate(file.text.split("\n", file.line)[: file.line - 1], 1)
    lines = [(line, _names(text)) for line, text in above if not text.lstrip().startswith("<")]
    headers = [(line, names) for line, names in lines if _is_header(names)]
    if not headers:
        return list(_FIELDS)
    line, names = headers[-1]
    places = [_FIELDS.index(name) for name in names if name in _FIELDS]
    is_usual = all(a == b or a not in _FIELDS for a, b in zip(names, _FIELDS, strict=False))
    if is_usual or (places == sorted(places) and len(names) != width):
        return list(_FIELDS)
    for name in needed:
        if names.count(name) != 1:
            raise file.error(
                f"the header is not in the usual order, and does not name one column `{name}`", line
            )
    if len(names) != width and set(names[: max(map(names.index, needed))]) - set(_FIELDS):
        raise file.error(f"the header has {len(names)} names for {width} columns", line)
    return names


def _names(text: str) -> list[str]:
    """Units in brackets are dropped. Where tabs divide the names, each is one column."""
    text = re.sub(r"\(.*?\)|\[.*?]", "", text.lower()).replace("_", " ").replace("-", " ")
    cells = [re.sub(" +", " ", cell) for cell in text.split("\t")]
    found = [
        [
            _FIELDS[name.lastindex - 1] if name.lastindex else name[0]
            for name in _NAME.finditer(cell)
        ]
        for cell in cells
    ]
    if sum(map(bool, found)) >= len(_NEEDED):
        return [names[0] for names in found if names]
    return [name for names in found for name in names]


def _is_header(names: list[str]) -> bool:
    known = len(set(names) & set(_FIELDS))
    return known >= 4 and 2 * known >= len(names)


def _fields(text: str) -> list[str]:
    return text.replace(";", " ").split()


def _read_trips(file: _TntpFile) -> tuple[Indices, Vector, Indices]:
    """The two zones, the demand and the line of each trip that leaves its zone."""
    ends, demands, lines = array("q"), array("d"), array("q")
    origin, text = None, ""
    for text in file:
        if heading := _ORIGIN.match(text):
            origin, text = file.whole(heading[1], "the origin"), text[heading.end() :]
        elif origin is None:
            raise file.error("expected a line such as `Origin 1`: this is not a TNTP trips file")
        for zone, amount in _entries(file, text):
            ends.extend((origin, file.whole(zone, "a destination")))
            demands.append(file.number(amount, "a demand", 0))
            lines.append(file.line)
    pairs, amounts = np.array(ends, np.intp).reshape(-1, 2), np.array(demands)
    places = np.array(lines, np.intp)
    _require_distinct(file, pairs, places)
    _check_total(file, float(amounts.sum()), is_ended=text.endswith(";"))
    if not (leaves := (amounts > 0) & (pairs[:, 0] != pairs[:, 1])).any():
        raise file.error("no trip leaves its zone")
    file.check_numbers("zone", pairs, places)
    return pairs[leaves], amounts[leaves], places[leaves]


def _entries(file: _TntpFile, text: str) -> Iterator[tuple[str, str]]:
    """Each `destination : demand`. Semicolons, blanks or commas stand between them."""
    for part in filter(str.strip, text.split(";")):
        entry, end = _ENTRY if ":" in part else _COMMA_ENTRY, 0
        while end < len(part):
            if not (found := entry.match(part, end)):
                raise file.error(
                    f"expected `destination : demand;`, not {part.strip()[:40]!r}; "
                    "the line may be truncated"
                )
            yield found[1], found[2]
            end = found.end()


def _require_distinct(file: _TntpFile, pairs: Indices, lines: Indices) -> None:
    """Without its `Origin` line, a block of trips would count for the origin before it."""
    order = np.lexsort(pairs.T)
    if (repeats := np.flatnonzero(~np.diff(pairs[order], axis=0).any(axis=1))).size:
        at = repeats[order[repeats + 1].argmin()]
        origin, destination = pairs[order[at]]
        raise file.error(
            f"the trip from {origin} to {destination} is already in line {lines[order[at]]}; "
            "an `Origin` line may be missing or wrong",
            lines[order[at + 1]],
        )


def _check_total(file: _TntpFile, total: float, is_ended: bool) -> None:
    """The format has no mark at its end, so the stated total is all that can show truncation."""
    if not (stated := file.tag("TOTAL OD FLOW", 0.0)):
        return
    text, line = file.tags["TOTAL OD FLOW"]
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    if abs(total - stated) <= max(last_digit / 2, 1e-9 * stated):
        return
    remark = f"the trips add up to {total:.10g}, and <TOTAL OD FLOW> in line {line} is {text}"
    if total < stated * (1 - _TOTAL_TOLERANCE if is_ended else 1):
        raise file.error(f"{remark}; the file is truncated, or that total needs correcting")
    file.warn(f"{remark}; the trips are used as written")

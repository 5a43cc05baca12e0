"""The rows of a TNTP trips file."""

import re
from array import array
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.traffic.tntp_file import TntpFile

_ORIGIN = re.compile(r"origin\s*([^\s;]*)", re.IGNORECASE)
_ENTRY = re.compile(r"\s*([^\s:]+)\s*:\s*([^\s:]+?),?(?:\s+|$)")
_COMMA_ENTRY = re.compile(r"\s*([^\s,]+)\s*,\s*(\S+)\s*$")
# Entries that were rounded one by one can miss their total by about this share.
_ROUNDING = 1e-4


def read_trips(file: TntpFile) -> tuple[Indices, Vector, Indices]:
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


def _entries(file: TntpFile, text: str) -> Iterator[tuple[str, str]]:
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


def _require_distinct(file: TntpFile, pairs: Indices, lines: Indices) -> None:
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


def _check_total(file: TntpFile, total: float, is_ended: bool) -> None:
    """The format has no mark at its end, so the stated total is all that can show a cut."""
    if not (stated := file.tag("TOTAL OD FLOW", 0.0)):
        return
    text, line = file.tags["TOTAL OD FLOW"]
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    if abs(total - stated) <= max(last_digit / 2, 1e-9 * stated):
        return
    remark = f"the trips add up to {total:.10g}, and <TOTAL OD FLOW> in line {line} is {text}"
    if total < stated * (1 - _ROUNDING if is_ended else 1):
        raise file.error(f"{remark}; the file is truncated, or that total needs correcting")
    file.warn(f"{remark}; the trips are used as written")

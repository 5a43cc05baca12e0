"""The rows of a TNTP trips file."""

import re
from array import array
from decimal import Decimal

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.traffic.tntp_file import TntpFile

_ORIGIN = re.compile(r"origin\s*([^\s;]*)", re.IGNORECASE)
# Entries that were rounded one by one can miss their total by about this share.
_ROUNDING = 1e-4


def read_trips(file: TntpFile) -> tuple[Indices, Vector, Indices]:
    """The two zones, the demand and the line of each trip that leaves its zone."""
    ends, demands, lines = array("q"), array("d"), array("q")
    origin, total, text = None, 0.0, ""
    for text in file:
        if heading := _ORIGIN.match(text):
            origin, text = file.whole(heading[1], "the origin"), text[heading.end() :]
        elif origin is None:
            raise file.error("expected a line such as `Origin 1`: this is no TNTP trips file")
        for entry in filter(str.strip, text.split(";")):
            zone, colon, amount = entry.partition(":" if ":" in entry else ",")
            if not colon or not amount.strip():
                raise file.error(
                    f"expected `destination : demand;`, not {entry.strip()[:40]!r}; "
                    "the line may be truncated"
                )
            destination = file.whole(zone.strip(), "a destination")
            total += (demand := file.number(amount.strip(), "a demand", 0))
            if demand and destination != origin:
                ends.extend((origin, destination))
                demands.append(demand)
                lines.append(file.line)
    _check_total(file, total, is_ended=text.endswith(";"))
    if not demands:
        raise file.error("no trip leaves its zone")
    return np.array(ends, np.intp).reshape(-1, 2), np.array(demands), np.array(lines, np.intp)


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

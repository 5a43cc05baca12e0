"""The rows of a TNTP network file."""

import numpy as np

from problems.core.arrays import Indices
from problems.traffic.congestion import Congestion
from problems.traffic.tntp_file import TntpFile

MOST_LINKS = 1_000_000
_FIELDS = ("init node", "term node", "capacity", "length", "free flow time", "B", "power")
_TOLL = 8


def read_links(file: TntpFile, toll: float, distance: float) -> tuple[Indices, Congestion]:
    """The two nodes of each open link, and the links' prices."""
    stated = file.tag("NUMBER OF LINKS", 0)
    if stated > MOST_LINKS:
        line = file.tags["NUMBER OF LINKS"][1]
        raise file.error(f"{stated:,.0f} links are past the limit of {MOST_LINKS:,}", line)
    ends, curves, closed, width = [], [], [], 0
    for count, text in enumerate(file, 1):
        fields = text.replace(";", " ").split()
        width = width or max(len(fields), _TOLL + 1 if toll else len(_FIELDS))
        if len(fields) != width:
            raise file.error(
                f"expected {width} fields ({', '.join(_FIELDS)}, speed, toll, ...), and found "
                f"{len(fields)}; the line may be truncated"
            )
        if count > stated:
            raise file.error(f"there are more links than the {stated:.0f} of <NUMBER OF LINKS>")
        if curve := _curve(file, fields, toll, distance):
            ends.append([file.whole(fields[place], _FIELDS[place]) for place in (0, 1)])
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
    return np.array(ends, dtype=np.intp), Congestion(*np.array(curves).T.copy())


def _curve(
    file: TntpFile, fields: list[str], toll: float, distance: float
) -> tuple[float, float, float, float] | None:
    """The base, delay, capacity and power of a link's price; None if no flow can pass."""
    if fields[4].lower() in ("inf", "infinity"):
        return None
    capacity, length, time, factor, power = (
        file.number(fields[place], _FIELDS[place], 0) for place in range(2, 7)
    )
    base = time + distance * length + (toll * file.number(fields[_TOLL], "toll") if toll else 0.0)
    if base < 0:
        raise file.error(f"with its toll, the link has the negative price {base:g}")
    if power == 0 or time * factor == 0:
        return base + time * factor, 0.0, 1.0, 1.0
    return (base, time * factor, capacity, power) if capacity else None

"""The rows of a TNTP network file."""

import numpy as np

from problems.core.arrays import Indices
from problems.traffic.congestion import Congestion
from problems.traffic.tntp_columns import FIELDS, link_rows
from problems.traffic.tntp_file import TntpFile

MOST_LINKS = 1_000_000


def read_links(file: TntpFile, toll: float, distance: float) -> tuple[Indices, Congestion]:
    """The two nodes of each open link, and the links' travel time functions."""
    stated = file.tag("NUMBER OF LINKS", 0)
    if stated > MOST_LINKS:
        line = file.tags["NUMBER OF LINKS"][1]
        raise file.error(f"{stated:,.0f} links are past the limit of {MOST_LINKS:,}", line)
    ends, curves, lines, closed = [], [], [], []
    for count, fields in enumerate(link_rows(file, needs_toll=bool(toll)), 1):
        if count > stated:
            raise file.error(f"there are more links than the {stated:.0f} of <NUMBER OF LINKS>")
        if curve := _curve(file, fields, toll, distance):
            ends.append([file.whole(fields[name], name) for name in FIELDS[:2]])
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
    file: TntpFile, fields: dict[str, str], toll: float, distance: float
) -> tuple[float, float, float, float] | None:
    """The base, delay, capacity and power of a link's price; None if no flow can pass."""
    if fields["free flow time"].lower() in ("inf", "infinity"):
        return None
    capacity, length, time, factor, power = (
        file.number(fields[name], name, 0) for name in FIELDS[2:7]
    )
    base = time + distance * length + (toll * file.number(fields["toll"], "toll") if toll else 0.0)
    if base < 0:
        raise file.error(f"with its toll, the link has the negative cost {base:g}")
    if power == 0 or time * factor == 0:
        return base + time * factor, 0.0, 1.0, 1.0
    return (base, time * factor, capacity, power) if capacity else None

"""A network from the TNTP files of Transportation Networks for Research."""

import re
from pathlib import Path

import numpy as np

from problems.core.errors import SettingError
from problems.formats.files import reporting
from problems.traffic.network import Network, name_links
from problems.traffic.tntp_file import TntpFile
from problems.traffic.tntp_links import read_links
from problems.traffic.tntp_trips import read_trips


def read_tntp(
    path: Path, trips: Path | None = None, toll: float | None = None, distance: float | None = None
) -> Network:
    """`toll` and `distance` turn a link's toll and length into time.

    Each defaults to the files' <TOLL FACTOR> or <DISTANCE FACTOR>, and to 0 if they have none.
    """
    links_file = TntpFile(path)
    if "NUMBER OF LINKS" not in links_file.tags:
        raise links_file.error("there is no <NUMBER OF LINKS>, so this is not a TNTP network file")
    trips_file = TntpFile(trips or _trips_beside(path))
    if toll is None:
        toll = trips_file.tag("TOLL FACTOR", links_file.tag("TOLL FACTOR", 0.0))
    if distance is None:
        distance = trips_file.tag("DISTANCE FACTOR", links_file.tag("DISTANCE FACTOR", 0.0))
    link_ends, congestion = read_links(links_file, toll, distance)
    trip_ends, demands, lines = read_trips(trips_file)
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

"""A road network and its trips."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Vector
from problems.traffic.congestion import Congestion


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes count from 0. Links may be parallel, and may cost nothing.

    Trips are sorted by their `sources`, and each has a path. A zone that carries no through
    traffic is two nodes: one that its links leave, and one that they enter.
    """

    nodes: int
    tails: Indices
    heads: Indices
    congestion: Congestion
    sources: Indices
    destinations: Indices
    demands: Vector
    link_names: tuple[str, ...] | None = field(default=None, compare=False)

    @cached_property
    def first_trips(self) -> Indices:
        """Where the trips of each origin begin, and lastly where they all end."""
        return np.flatnonzero(np.diff(self.sources, prepend=-1, append=-1))

    @property
    def origins(self) -> int:
        return self.first_trips.size - 1

    def stranded_trip(self) -> int | None:
        """The first trip without a path. A reader must refuse a network that has one."""
        from scipy.sparse.csgraph import breadth_first_order

        links = np.ones(self.tails.size), (self.tails, self.heads)
        graph = sparse.csr_array(links, shape=(self.nodes, self.nodes))
        for first, end in zip(self.first_trips[:-1], self.first_trips[1:], strict=True):
            before = breadth_first_order(graph, int(self.sources[first]))[1]
            if (stranded := before[self.destinations[first:end]] < 0).any():
                return int(first + stranded.argmax())
        return None


def name_links(tails: Indices, heads: Indices) -> tuple[str, ...]:
    """Such as `3->7`, and `3->7 (2)` for a parallel link."""
    names, seen = [], Counter[str]()
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        seen[name := f"{tail:.0f}->{head:.0f}"] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)

"""A road network and its trips."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.core.errors import SettingError
from problems.core.settings import require_between, require_count
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.numerics.sampling import seeded


@dataclass(frozen=True, eq=False)
class Congestion:
    """A link's price at flow y is base + delay (y / capacity)^power; with no delay it is fixed.

    h(u) = Σ power / (power + 1) (u - base) y(u) for u >= base, where y(u) is the flow at price u.
    Capacity and power are positive, also on a link with a fixed price.
    """

    base: Vector
    delay: Vector
    capacity: Vector
    power: Vector

    builtin = True

    @cached_property
    def fixed(self) -> Mask:
        return np.asarray(self.delay == 0)

    def __call__(self, x: Vector) -> float:
        if self.violation(x) > FEASIBILITY_TOLERANCE:
            return math.inf
        excess = np.where(self.fixed, 0.0, np.maximum(x - self.base, 0.0))
        # Two roots, since the quotient can overflow: published delays go down to 1e-70.
        flows = self._flow_at_unit_excess * excess ** (1 / self.power)
        return float((self.power / (self.power + 1) * excess) @ flows)

    def violation(self, x: Vector) -> float:
        violations = np.where(self.fixed, np.abs(x - self.base), self.base - x)
        return float((violations / np.maximum(1.0, self.base)).max(initial=0.0))

    def prox(self, x: Vector, step: float) -> Vector:
        return self.base + self._prox_excess(x, step)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        excess = self._prox_excess(x, step)
        total = x - self.base + (self.power - 1) * excess
        rates = np.divide(self.power * excess, total, out=np.zeros(x.size), where=excess > 0)
        return directions * rates

    def prices(self, flows: Vector) -> Vector:
        return self.base + self.delay * (flows / self.capacity) ** self.power

    def primal_cost(self, flows: Vector) -> float:
        """The sum of the prices' integrals, which an equilibrium minimizes."""
        return float(flows @ (self.base + (self.prices(flows) - self.base) / (self.power + 1)))

    @cached_property
    def _flow_at_unit_excess(self) -> Vector:
        return self.capacity / np.where(self.fixed, 1.0, self.delay) ** (1 / self.power)

    def _prox_excess(self, x: Vector, step: float) -> Vector:
        from problems.traffic.kernels import prox_excess

        return prox_excess(x - self.base, self.delay, step * self.capacity, self.power)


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


def random_roads(side: int = 12, zones: int = 30, load: float = 1.0, seed: int = 0) -> Network:
    """Trips go between all pairs of `zones` of the side × side crossings.

    At a `load` of 1 they fill about half of the capacity. Links have the usual B = 0.15 and P = 4.
    """
    require_count("side", side, 2)
    require_count("zones", zones, 2)
    require_between("load", load, 0)
    if zones > side**2:
        raise SettingError("zones", f"must be at most side², which is {side**2}, not {zones}")
    random = seeded(seed)
    grid = np.arange(side**2).reshape(side, side)
    near, far = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    times = np.tile(random.uniform(1.0, 4.0, near.size), 2)
    capacity = np.tile(random.choice([600.0, 1200.0, 2400.0], near.size), 2)
    congestion = Congestion(times, 0.15 * times, capacity, np.full(times.size, 4.0))

    places = np.sort(random.choice(side**2, zones, replace=False))
    sources, destinations = (places[ends] for ends in np.nonzero(~np.eye(zones, dtype=bool)))
    demands = random.exponential(size=sources.size)
    streets = np.abs(np.subtract(np.divmod(sources, side), np.divmod(destinations, side))).sum(0)
    demands *= load * capacity.sum() / 2 / (demands @ streets)
    tails, heads = np.append(near, far), np.append(far, near)
    return Network(side**2, tails, heads, congestion, sources, destinations, demands)

"""A generated town: two-way streets on a square grid, with trips between some crossings."""

import numpy as np

from problems.core.errors import SettingError
from problems.core.settings import require_between, require_count
from problems.numerics.sampling import seeded
from problems.traffic.congestion import Congestion
from problems.traffic.network import Network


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
    streets = abs(sources // side - destinations // side) + abs(
        sources % side - destinations % side
    )
    demands *= load * capacity.sum() / 2 / (demands @ streets)
    tails, heads = np.append(near, far), np.append(far, near)
    return Network(side**2, tails, heads, congestion, sources, destinations, demands)

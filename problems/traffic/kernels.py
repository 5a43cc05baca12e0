"""The compiled loops of the traffic oracle and of its prox."""

import numpy as np
from numpy.typing import NDArray

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.numerics.compiled import compiled, subroutine

# An unsigned index saves the test for a negative one at each use.
Places = NDArray[np.uint32]
# The forward star: first, heads, tails, link numbers, and a mask of the nodes that are dead ends.
# The links that leave node v are at first[v]:first[v + 1].
Star = tuple[Places, Places, Places, Places, Mask]
# Where each origin's trips begin, and the trips' sources, destinations and demands.
Trips = tuple[Indices, Indices, Indices, Vector]


@compiled("the shortest paths of traffic problems")
def load_shortest_paths(
    star: Star, trips: Trips, prices: Vector, firsts: Indices, ends: Indices
) -> tuple[Vector, Matrix]:
    """For each block of origins, its trips' cost on shortest paths, and their flow on each link."""
    first, _, tails, links, _ = star
    first_trips, sources, destinations, demands = trips
    nodes, lengths = first.size - 1, prices[links]
    costs, flows = np.zeros(firsts.size), np.zeros((firsts.size, links.size))
    distances, loads = np.empty(nodes), np.zeros(nodes)
    entries, order = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    keys, members = np.empty(links.size + 2), np.empty(links.size + 2, np.uint32)
    for block in range(firsts.size):
        for origin in range(firsts[block], ends[block]):
            source = sources[first_trips[origin]]
            reached = _dijkstra(star, lengths, source, distances, entries, order, keys, members)
            for trip in range(first_trips[origin], first_trips[origin + 1]):
                loads[destinations[trip]] += demands[trip]
                costs[block] += demands[trip] * distances[destinations[trip]]
            # From the leaves of the tree inwards, each node hands its load to the one before it.
            for place in range(reached - 1, 0, -1):
                node = order[place]
                flows[block, links[entries[node]]] += loads[node]
                loads[tails[entries[node]]] += loads[node]
                loads[node] = 0.0
            loads[source] = 0.0
    return costs, flows


@compiled("the prox of traffic problems")
def prox_excess(surplus: Vector, delay: Vector, resistance: Vector, power: Vector) -> Vector:
    """delay r^power for each link, where r >= 0 solves delay r^power + resistance r = surplus."""
    excess = np.zeros(surplus.size)
    for link in range(surplus.size):
        if surplus[link] <= 0 or delay[link] == 0:
            continue
        if power[link] >= 1:
            excess[link] = _terms(delay[link], power[link], resistance[link], surplus[link])[0]
        else:
            # In r^power, the equation is convex again.
            excess[link] = _terms(resistance[link], 1 / power[link], delay[link], surplus[link])[1]
    return excess


@subroutine
def _dijkstra(
    star: Star,
    lengths: Vector,
    source: int,
    distances: Vector,
    entries: Places,
    order: Places,
    keys: Vector,
    members: Places,
) -> int:
    """Fills in each node's distance and entering link, and the order in which they are settled.

    The queue is a binary heap in keys[1:] and members[1:], in which outdated entries stay.
    """
    first, heads, _, _, is_dead_end = star
    distances[:] = np.inf
    distances[source] = 0.0
    keys[0], keys[1], members[1] = -np.inf, 0.0, source
    queued, reached = 1, 0
    while queued:
        distance, node = keys[1], members[1]
        key, member = keys[queued], members[queued]
        keys[queued] = np.inf
        queued -= 1
        hole, child = 1, 2
        while child <= queued:
            child += keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            keys[hole], members[hole] = keys[child], members[child]
            hole, child = child, 2 * child
        keys[hole], members[hole] = key, member
        if distance > distances[node]:
            continue
        order[reached] = node
        reached += 1
        for link in range(first[node], first[node + 1]):
            head, further = heads[link], distance + lengths[link]
            if further < distances[head]:
                distances[head], entries[head] = further, link
                if is_dead_end[head]:
                    order[reached] = head
                    reached += 1
                    continue
                queued += 1
                hole = queued
                while further < keys[hole >> 1]:
                    keys[hole], members[hole] = keys[hole >> 1], members[hole >> 1]
                    hole >>= 1
                keys[hole], members[hole] = further, head
    return reached


@subroutine
def _terms(a: float, q: float, b: float, total: float) -> tuple[float, float]:
    """The two terms of a z^q + b z = total, for q >= 1. Newton's method from above is monotone."""
    z = total / b
    curved = a * z**q
    if curved > total:
        z, curved = (total / a) ** (1 / q), total
    for _ in range(100):
        shrink = (curved + b * z - total) / (q * curved + b * z)
        if not shrink > 1e-15:
            break
        z *= 1 - shrink
        curved = a * z**q
    return curved, b * z

"""Capacity expansion: buy capacity for a network's links before its traffic is known."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.core.settings import require_between, require_count
from problems.numerics.sampling import seeded
from problems.stochastic.geography import (
    incidence,
    model_with_demands,
    nonnegative_stage,
    random_demands,
    random_links,
)
from problems.stochastic.problem import TwoStageProblem

# Costs of a unit of traffic or capacity, the first two on a link of mean length.
_CAPACITY_COST = 1.0
_ROUTING_COST = 0.1
_LOSS_COST = 12.0
_ROUTES_PER_PAIR = 4


def random_network(
    nodes: int = 10,
    pairs: int = 25,
    scenarios: int = 40,
    cost_scale: float = 1.0,
    seed: int = 0,
    engine: str = "auto",
) -> TwoStageProblem:
    """Return a random two-stage stochastic LP that expands the capacity of a network.

    The first stage buys capacity for each link, within a budget. The second stage splits the
    traffic between each pair of nodes among a few routes. Traffic that does not fit is lost at a
    cost, so the second stage is always feasible.

    nodes: the number of nodes.
    pairs: the number of origin-destination pairs.
    scenarios: the number of equally likely demand scenarios.
    cost_scale: a factor on all costs.
    seed: the seed of the generated data.
    engine: the solver of the scenario LPs, as in `smps_problem`.
    """
    require_count("nodes", nodes, 2)
    require_count("pairs", pairs)
    require_count("scenarios", scenarios)
    require_between("cost_scale", cost_scale, 0)
    random = seeded(seed)
    tails, heads, lengths = random_links(random, nodes, neighbours=3)
    origins = random.integers(nodes, size=pairs)
    destinations = (origins + random.integers(1, nodes, size=pairs)) % nodes
    usage, served_pair = _routes(random, (tails, heads), lengths, origins, destinations)

    # What each link would carry if every pair sent 10 units, spread evenly over its routes.
    loads = usage @ (10 / np.bincount(served_pair)[served_pair])
    installed = loads * random.uniform(0, 0.4, lengths.size)
    prices = _CAPACITY_COST * lengths * random.uniform(0.7, 1.3, lengths.size)
    budget = np.array([0.8 * prices @ loads])
    first = nonnegative_stage(
        cost_scale * prices, sparse.csr_array(prices[None]), np.array([-np.inf]), budget
    )

    # Columns: traffic on each route, then lost traffic. Rows: each pair, then each link.
    demands = random_demands(random, origins, destinations, scenarios)
    second = nonnegative_stage(
        cost_scale * np.r_[_ROUTING_COST * (lengths @ usage), np.full(pairs, _LOSS_COST)],
        sparse.block_array(
            [[incidence(served_pair, pairs), sparse.eye_array(pairs)], [usage, None]], format="csr"
        ),
        np.r_[demands[0], np.full(lengths.size, -np.inf)],
        np.r_[demands[0], installed],
    )
    technology = -incidence(pairs + np.arange(lengths.size), pairs + lengths.size)
    model = model_with_demands(first, second, technology, demands)
    names = tuple(f"capacity[{tail},{head}]" for tail, head in zip(tails, heads, strict=True))
    return TwoStageProblem(model, engine=engine, variable_names=names)


def _routes(
    random: np.random.Generator,
    ends: tuple[Indices, Indices],
    lengths: Vector,
    origins: Indices,
    destinations: Indices,
) -> tuple[SparseMatrix, Indices]:
    """Shortest paths under perturbed lengths: which links each uses, and which pair it serves."""
    nodes = int(ends[1].max()) + 1
    link_between = {frozenset(pair): link for link, pair in enumerate(zip(*ends, strict=True))}
    routes = set()
    for attempt in range(_ROUTES_PER_PAIR):
        perturbed = lengths * random.lognormal(sigma=min(attempt, 1), size=lengths.size)
        graph = sparse.csr_array((perturbed, ends), shape=(nodes, nodes))
        _, predecessors = dijkstra(graph, directed=False, return_predecessors=True)
        for pair, (origin, destination) in enumerate(zip(origins, destinations, strict=True)):
            path = [destination]
            while path[-1] != origin:
                path.append(predecessors[origin, path[-1]])
            routes.add((pair, tuple(link_between[frozenset(hop)] for hop in pairwise(path))))
    served_pair, paths = zip(*sorted(routes), strict=True)
    route_of_hop = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    usage = incidence(np.concatenate(paths), lengths.size) @ incidence(route_of_hop, len(paths)).T
    return sparse.csr_array(usage), np.array(served_pair)

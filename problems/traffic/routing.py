"""The subproblems of the traffic dual: each origin sends its trips along shortest paths."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, SparseMatrix, Vector
from problems.decomposition.subproblems import Batch, Cuts, Subproblems
from problems.traffic.network import Network


class Routing(Subproblems):
    """f_o(u) = -Σ demand × the length of a shortest path from origin o.

    A link with a fixed price has that price whatever u says, and so no slope. A negative price,
    which h rules out, counts as 0 for the routes and draws all of the origin's demand. That keeps
    f finite and convex everywhere.
    """

    def __init__(self, network: Network) -> None:
        self.count = network.origins
        self.linear = np.zeros(network.tails.size)
        self._network = network
        self._sent = np.concatenate([[0.0], np.cumsum(network.demands)])[network.first_trips]
        links = np.argsort(network.tails, kind="stable")
        first = np.searchsorted(network.tails[links], np.arange(network.nodes + 1))
        star = first, network.heads[links], network.tails[links], links
        self._star: Any = (*(part.astype(np.uint32) for part in star), _dead_ends(network))

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        prices, firsts, ends = self._prices(x), batch.firsts, batch.ends
        costs, flows = self._load(np.maximum(prices, 0.0), firsts, ends)
        if (negative := prices < 0).any():
            sent = self._sent[ends] - self._sent[firsts]
            flows[:, negative] = sent[:, None]
            costs += sent * prices[negative].sum()
        flows *= np.where(self._network.congestion.fixed, 0.0, -1.0)
        return Cuts(-costs, flows)

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """If no price falls below a share of what it was, then no shortest path does."""
        old, new = self._prices(old), self._prices(new)
        if min(old.min(), new.min()) < 0:
            return np.full(bounds.size, np.inf)
        share = (new[old > 0] / old[old > 0]).min(initial=1.0)
        return np.minimum(bounds, 0.0) * float(share)

    def _prices(self, x: Vector) -> Vector:
        return np.where(self._network.congestion.fixed, self._network.congestion.base, x)

    def _load(self, prices: Vector, firsts: Indices, ends: Indices) -> tuple[Vector, Matrix]:
        from problems.traffic.kernels import load_shortest_paths

        network = self._network
        trips = network.first_trips, network.sources, network.destinations, network.demands
        return load_shortest_paths(self._star, trips, prices, firsts, ends)


class ScipyRouting(Routing):
    """The same subproblems by SciPy's Dijkstra, as an independent check."""

    def _load(self, prices: Vector, firsts: Indices, ends: Indices) -> tuple[Vector, Matrix]:
        network = self._network
        blocks = map(slice, network.first_trips[firsts], network.first_trips[ends])
        flows = np.array(
            [shortest_paths(network, prices, b).T @ network.demands[b] for b in blocks]
        )
        return flows @ prices, flows


def shortest_paths(network: Network, prices: Vector, trips: slice = slice(None)) -> SparseMatrix:
    """A row for each of these trips, with a 1 for each link on a shortest path."""
    from scipy.sparse.csgraph import dijkstra

    # SciPy would add up parallel links, so it gets the cheapest. It keeps zeros given like this.
    nodes, pairs = network.nodes, network.tails * network.nodes + network.heads
    by_price = np.argsort(prices, kind="stable")
    pairs, cheapest = np.unique(pairs[by_price], return_index=True)
    links = by_price[cheapest]
    starts = np.searchsorted(pairs, np.arange(nodes + 1) * nodes)
    # Left to infer this type, mypy gets another one now and then, which `dijkstra` does not take.
    graph: SparseMatrix = sparse.csr_array((prices[links], pairs % nodes, starts), (nodes, nodes))
    sources, origins = np.unique(network.sources[trips], return_inverse=True)
    before = dijkstra(graph, indices=sources, return_predecessors=True)[1].astype(np.intp)
    entering = links[np.searchsorted(pairs, before * nodes + np.arange(nodes))]

    # All trips walk back from their destinations together.
    walking, places = np.arange(origins.size), network.destinations[trips]
    rows, columns = [], []
    while walking.size:
        rows.append(walking)
        columns.append(entering[origins[walking], places])
        places = network.tails[columns[-1]]
        away = places != sources[origins[walking]]
        walking, places = walking[away], places[away]
    row, column = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(row.size), (row, column)), shape=(origins.size, prices.size))


def _dead_ends(network: Network) -> Mask:
    """Nodes that one link enters, and that lead only back. Many zones are, and need no queue."""
    before = np.full(network.nodes, -1)
    before[network.heads] = network.tails
    is_dead_end = np.bincount(network.heads, minlength=network.nodes) == 1
    is_dead_end[network.tails[network.heads != before[network.tails]]] = False
    return np.asarray(is_dead_end)

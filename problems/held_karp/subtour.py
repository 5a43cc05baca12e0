"""The subtour LP on HiGHS. Its optimum is the Held-Karp bound, and its duals give the penalties."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    depth_first_order,
    maximum_flow,
)

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.problem import Solution
from problems.held_karp.model import Cities
from problems.held_karp.oracle import OneTreeOracle
from problems.numerics import highs

_VIOLATION = 1e-7
# SciPy's maximum flow takes capacities as 32-bit integers.
_FLOW_UNIT = 2**28
_NEIGHBOURS = 8


def solve_subtour_lp(cities: Cities, seconds: float) -> Solution:
    """Add violated subtour constraints, and the edges of the lightest 1-tree, until none is new.

    The LP's solution is then feasible, and the 1-tree shows that no other edge would improve it.
    """
    deadline, oracle, lp = time.monotonic() + seconds, OneTreeOracle(cities), _SubtourLp(cities)
    lp.add_edges(cities.fixed.T, least_share=1.0)
    lp.add_edges(_any_tour(cities))
    lp.add_edges(_short_edges(cities))
    while time.monotonic() <= deadline:
        shares, penalties = lp.solve()
        length = float(cities.lengths[*lp.edges] @ shares)
        added = sum(lp.add_set(side) for side in _violated_sets(cities.count, lp.edges, shares))
        if not added + lp.add_edges(oracle.edges(penalties)):
            return Solution(penalties, oracle(penalties).value, "the subtour LP on HiGHS", -length)
    raise TimeoutError


class _SubtourLp:
    """A column for each edge so far; a row for each city's degree, then one for each set's cut."""

    def __init__(self, cities: Cities) -> None:
        self._cities, self.edges = cities, np.zeros((2, 0), np.intp)
        self._sets: dict[bytes, Mask] = {}
        # HiGHS's tolerances are absolute, so the unit of length is a typical short edge.
        short = np.abs(cities.lengths[*_short_edges(cities)])
        self._unit = float(np.median(short[short > 0])) if short.any() else 1.0
        none, twos = np.zeros(0), np.full(cities.count, 2.0)
        self._lp = highs.linear_program(none, np.zeros((twos.size, 0)), twos, twos, none, none)
        highs.set_options(
            self._lp, primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9
        )

    def add_edges(self, edges: Indices, least_share: float = 0.0) -> int:
        """Add those that are new, and count them."""
        count = self._cities.count
        codes = np.setdiff1d([count, 1] @ np.sort(edges, axis=0), [count, 1] @ self.edges)
        new, size = np.array(np.divmod(codes, count)), codes.size
        ends = sparse.eye_array(count, format="csc")
        cuts = sparse.csc_array(self._sides()[:, new[0]] != self._sides()[:, new[1]], dtype=float)
        columns = sparse.csc_array(sparse.vstack([ends[:, new[0]] + ends[:, new[1]], cuts]))
        costs, ones = self._cities.lengths[*new] / self._unit, np.ones(size)
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        highs.check(self._lp.addCols(size, costs, least_share * ones, ones, *entries), "add edges")
        self.edges = np.hstack([self.edges, new])
        return int(size)

    def add_set(self, side: Mask) -> bool:
        """Require a share of 2 on the edges that leave this set. Returns whether that is new."""
        side = ~side if side[0] else side
        if self._sets.setdefault(side.tobytes(), kept := side.copy()) is not kept:
            return False
        crossing = np.flatnonzero(side[self.edges[0]] != side[self.edges[1]])
        status = self._lp.addRow(2.0, np.inf, crossing.size, crossing, np.ones(crossing.size))
        highs.check(status, "add a subtour constraint")
        return True

    def solve(self) -> tuple[Vector, Vector]:
        """Each edge's share, and each city's penalty.

        A set's cut is its cities' degrees less twice the edges within it. A 1-tree limits those
        edges itself, so the cut's dual counts towards the degree of each city in the set.
        """
        if (outcome := highs.solve(self._lp)) != "optimal":
            raise NumericalError(f"the subtour LP is {outcome}")
        solution = self._lp.getSolution()
        of_degrees, of_cuts = np.split(np.array(solution.row_dual), [self._cities.count])
        return np.array(solution.col_value), -self._unit * (of_degrees + of_cuts @ self._sides())

    def _sides(self) -> Mask:
        return np.array(list(self._sets.values()), bool).reshape(-1, self._cities.count)


def _violated_sets(count: int, edges: Indices, shares: Vector) -> Iterator[Mask]:
    """Sets of cities that the edges leave with a total share below 2, if there are any."""
    used = shares > 1e-10
    graph = sparse.csr_array((shares[used], tuple(edges[:, used])), shape=(count, count))
    graph = sparse.csr_array(graph + graph.T)
    parts, labels = _components(graph)
    if parts > 1:
        yield from (labels == part for part in range(parts))
        return
    # While each node's edges add up to 2, merging the ends of a full edge hides no violation
    # (Padberg and Rinaldi 1990).
    labels = np.arange(count)
    while True:
        parts, merged = _components(graph >= 1 - 1e-10)
        if parts == 1:
            return
        if parts == graph.shape[0]:
            yield from (side[labels] for side in _small_cuts(graph))
            return
        graph, labels = _contracted(graph, merged, parts), merged[labels]
        if (short := np.flatnonzero(graph.sum(axis=1) < 2 - _VIOLATION)).size:
            yield from (labels == part for part in short)
            yield from (side[labels] for side in _small_cuts(graph))
            return


def _components(graph: Any) -> tuple[int, Indices]:
    parts, labels = connected_components(graph)
    return parts, labels.astype(np.intp)


def _contracted(graph: SparseMatrix, labels: Indices, parts: int) -> SparseMatrix:
    entries = graph.tocoo()
    rows, columns = labels[entries.row], labels[entries.col]
    kept = rows != columns
    return sparse.csr_array((entries.data[kept], (rows[kept], columns[kept])), shape=(parts, parts))


def _small_cuts(graph: SparseMatrix) -> Iterator[Mask]:
    """Minimum cuts between each node and node 0, for the nodes that no earlier one cuts off."""
    capacities = (graph * _FLOW_UNIT).rint().astype(np.int32)
    covered = np.zeros(graph.shape[0], bool)
    for source in range(1, covered.size):
        if covered[source]:
            continue
        result = maximum_flow(capacities, source, 0)
        if result.flow_value < (2 - _VIOLATION) * _FLOW_UNIT:
            side = np.zeros(covered.size, bool)
            unsaturated: Any = capacities > result.flow
            side[breadth_first_order(unsaturated, source)[0]] = True
            covered |= side
            yield side


def _short_edges(cities: Cities) -> Indices:
    most = min(_NEIGHBOURS, cities.count - 1)
    nearest = np.array([np.argpartition(row, most)[: most + 1].copy() for row in cities.lengths])
    edges = np.array([np.repeat(np.arange(cities.count), most + 1), nearest.ravel()])
    return edges[:, edges[0] != edges[1]]


def _any_tour(cities: Cities) -> Indices:
    """A tour through the fixed edges, which keeps the LP feasible."""
    fixed, count = cities.fixed, cities.count
    paths = sparse.csr_array((np.ones(len(fixed)), tuple(fixed.T)), shape=(count, count))
    degrees, order = np.bincount(fixed.ravel(), minlength=count), dict[int, None]()
    for end in map(int, np.flatnonzero(degrees < 2)):
        path = depth_first_order(paths, end, directed=False)[0].tolist() if degrees[end] else [end]
        order |= dict.fromkeys(path)
    return np.array([tour := list(order), np.roll(tour, 1)])

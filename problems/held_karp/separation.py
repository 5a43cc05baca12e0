"""Finding the subtour constraints that a solution of the degree equations violates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector

_VIOLATION = 1e-7
# SciPy's maximum flow takes capacities as 32-bit integers.
_FLOW_UNIT = 2**28


def violated_sets(count: int, edges: Indices, shares: Vector) -> Iterator[Mask]:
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

"""The matrix C of a max-cut problem, for which a cut with signs s weighs s'Cs."""

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.core.errors import SettingError
from problems.core.settings import require_between, require_count, require_flag
from problems.numerics.sampling import seeded

MOST_NODES = 20_000


def symmetric(nodes: int, rows: Indices, columns: Indices, entries: Vector) -> SparseMatrix:
    """The matrix with these entries and their mirror images. Repeated ones add up."""
    halves = np.where(rows == columns, entries / 2, entries)
    half = sparse.csr_array((halves, (rows, columns)), shape=(nodes, nodes))
    return sparse.csr_array(half + half.T)


def cut_matrix(nodes: int, tails: Indices, heads: Indices, weights: Vector) -> SparseMatrix:
    """A quarter of the Laplacian. A loop is never cut, and cancels out."""
    adjacency = symmetric(nodes, tails, heads, weights / 4)
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)


def random_graph(
    nodes: int = 60, degree: float = 5.0, signed: bool = False, seed: int = 0
) -> SparseMatrix:
    """C of a graph with this mean degree. Its weights are 1, or if `signed`, 1 or -1."""
    require_count("nodes", nodes, 2)
    if nodes > MOST_NODES:
        raise SettingError("nodes", f"must be at most {MOST_NODES:,}, not {nodes:,}")
    require_between("degree", degree, 0)
    require_flag("signed", signed)
    random, pairs = seeded(seed), nodes * (nodes - 1) // 2
    edges = random.choice(pairs, min(pairs, round(nodes * degree / 2)), replace=False)
    # Pairs are numbered row by row in the lower triangle.
    tails = ((1 + np.sqrt(1 + 8 * edges)) / 2).astype(np.intp)
    weights = random.choice([1.0, -1.0 if signed else 1.0], edges.size)
    return cut_matrix(nodes, tails, edges - tails * (tails - 1) // 2, weights)

"""The oracle of the 1-tree bound. It is exact, whatever the target and the tolerance."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from problems.core.arrays import Indices, Vector
from problems.core.oracle import Answer
from problems.held_karp.model import Cities


class OneTreeOracle:
    """A 1-tree is a spanning tree of all cities but the first, and two edges to the first."""

    def __init__(self, cities: Cities) -> None:
        self._cities = cities
        self._partners = np.full((cities.count, 2), -1, np.intp)
        for city, other in (*cities.fixed, *cities.fixed[:, ::-1]):
            self._partners[city] = other, self._partners[city, 0]

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        edges = self.edges(np.array(x, dtype=float))
        slope = 2.0 - np.bincount(edges.ravel(), minlength=self._cities.count).astype(float)
        return Answer(float(slope @ x - self._cities.lengths[*edges].sum()), slope)

    def edges(self, penalties: Vector) -> Indices:
        """A column for each edge of the lightest 1-tree."""
        from problems.held_karp.kernels import lightest_one_tree

        keys, edges = np.empty(penalties.size), np.empty((2, penalties.size), np.intp)
        lightest_one_tree(self._cities.lengths, self._partners, penalties, keys, edges)
        return edges


class LibraryOracle(OneTreeOracle):
    """The same oracle from SciPy's spanning tree, as an independent check."""

    def edges(self, penalties: Vector) -> Indices:
        weights = self._cities.lengths + np.add.outer(penalties, penalties)
        # SciPy takes a weight of 0 for a missing edge.
        step = float(np.ptp(weights)) or 1.0
        weights += 2 * step - weights.min()
        weights[*self._cities.fixed.T] = step
        tree = minimum_spanning_tree(sparse.csr_array(np.triu(weights[1:, 1:], 1)))
        nearest = np.argsort(weights[0, 1:])[:2] + 1
        return np.hstack([np.array(tree.nonzero(), np.intp) + 1, [[0, 0], nearest]])

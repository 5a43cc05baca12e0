"""Max-cut's semidefinite bound as a problem."""

import math
from dataclasses import dataclass, field

import numpy as np

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Oracle
from problems.core.problem import Solution
from problems.formats.files import FileName, as_path
from problems.maxcut.graphs import random_graph, read_maxcut
from problems.maxcut.interior import solve_sdp
from problems.maxcut.oracle import MOST_DENSE, MOST_DIRECT, DenseOracle, LanczosOracle
from problems.terms import Zero

_MOST_NODES_WHOLE = 3000


@dataclass(frozen=True, eq=False)
class MaxCutBound:
    """f(y) = n λmax(C - Diag y) + Σ y, and h = 0. Every value of f bounds the heaviest cut."""

    matrix: SparseMatrix = field(repr=False)

    family = "maxcut"
    builtin = True
    sense = "min"
    floor = -math.inf
    term = Zero()

    @property
    def start(self) -> Vector:
        return self.matrix.diagonal()

    @property
    def full_work(self) -> int:
        return self.matrix.shape[0]

    def oracle(self, threads: int = 1) -> Oracle:
        return LanczosOracle(self.matrix)

    def independent_oracle(self, threads: int = 1) -> Oracle:
        return DenseOracle(self.matrix) if self.full_work <= MOST_DENSE else self.oracle()

    def prepare(self, access: str) -> None:
        if self.full_work > MOST_DIRECT:
            from problems.maxcut.lanczos import ritz_pairs

            next(ritz_pairs(random_graph(2), np.zeros(2), np.ones(2)))

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        if method not in ("auto", "ipm"):
            raise UnsupportedError(f"a semidefinite program has no method {method}")
        if self.full_work > _MOST_NODES_WHOLE:
            raise UnsupportedError(
                f"the monolithic solve is limited to {_MOST_NODES_WHOLE:,} nodes"
            )
        return solve_sdp(self.matrix, seconds)

    def fingerprint(self) -> str:
        return fingerprint(self.matrix)


def maxcut_problem(
    path: FileName | None = None,
    nodes: int = 60,
    degree: float = 5.0,
    signed: bool = False,
    seed: int = 0,
) -> MaxCutBound:
    """Return the semidefinite bound on a graph's maximum cut, as an eigenvalue minimization.

    path: an edge list, or a file in the DIMACS, Matrix Market or SDPA format. Without it, a graph
        is generated.
    nodes, degree: the number of nodes and the mean degree of a generated graph.
    signed: give its edges random weights of 1 or -1. Otherwise all weights are 1.
    seed: the seed of the generated data.
    """
    if path is None:
        return MaxCutBound(random_graph(nodes, degree, signed, seed))
    return MaxCutBound(read_maxcut(as_path("path", path)))

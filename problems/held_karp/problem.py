"""The Held-Karp bound as a problem."""

import importlib
import math
from dataclasses import dataclass, field

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Oracle
from problems.core.problem import Solution
from problems.formats.files import FileName, as_path
from problems.held_karp.model import Cities, random_cities
from problems.held_karp.oracle import LibraryOracle, OneTreeOracle
from problems.held_karp.tsplib import read_cities
from problems.terms import Zero

# SciPy's spanning tree sorts all edges, which takes seconds and gigabytes beyond this.
_MOST_CITIES_CHECKED = 2500


@dataclass(frozen=True, eq=False)
class HeldKarpBound:
    """f(u) = 2 Σ u - the weight of the lightest 1-tree under the lengths d_ij + u_i + u_j.

    h = 0. -f bounds the length of every tour from below (Held and Karp 1970).
    """

    cities: Cities = field(repr=False)

    family = "held_karp"
    builtin = True
    sense = "max"
    floor = -math.inf
    term = Zero()
    full_work = 1

    @property
    def start(self) -> Vector:
        return np.zeros(self.cities.count)

    @property
    def variable_names(self) -> list[str]:
        first = self.cities.first_number
        return [f"penalty of city {first + city}" for city in range(self.cities.count)]

    def oracle(self, threads: int = 1) -> Oracle:
        return OneTreeOracle(self.cities)

    def independent_oracle(self, threads: int = 1) -> Oracle:
        is_small = self.cities.count <= _MOST_CITIES_CHECKED
        return LibraryOracle(self.cities) if is_small else self.oracle()

    def prepare(self, access: str) -> None:
        OneTreeOracle(random_cities(3))(np.zeros(3))
        if access == "whole problem":
            importlib.import_module("problems.held_karp.subtour")

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        from problems.held_karp.subtour import solve_subtour_lp

        if method not in ("auto", "simplex"):
            raise UnsupportedError(f"the subtour LP has no method {method}")
        return solve_subtour_lp(self.cities, seconds)

    def fingerprint(self) -> str:
        # Row by row, as hashing an array copies it.
        return fingerprint([fingerprint(row) for row in self.cities.lengths], self.cities.fixed)


def held_karp_problem(
    path: FileName | None = None, cities: int = 50, seed: int = 0
) -> HeldKarpBound:
    """Return the Held-Karp (1-tree) Lagrangian dual of a symmetric travelling salesman problem.

    path: a TSPLIB file. Without it, the cities are generated.
    cities: the number of generated cities.
    seed: the seed of the generated data.
    """
    if path is None:
        return HeldKarpBound(random_cities(cities, seed))
    return HeldKarpBound(read_cities(as_path("path", path)))

"""The cities of a symmetric travelling salesman problem, and a generator of them."""

from dataclasses import dataclass, field

import numpy as np

from problems.core.arrays import Indices, Matrix
from problems.core.errors import SettingError
from problems.core.settings import require_count
from problems.held_karp.distances import distance_matrix
from problems.numerics.sampling import seeded

# The lengths are held as a dense matrix, which takes 512 MB at this size.
MOST_CITIES = 8000


@dataclass(frozen=True, eq=False)
class Cities:
    """`lengths` is symmetric. Each row of `fixed` is an edge that every tour must use.

    The fixed edges form paths. Cities count from 0 here, and from `first_number` in their file.
    """

    lengths: Matrix
    fixed: Indices = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    first_number: int = 1

    @property
    def count(self) -> int:
        return len(self.lengths)


def random_cities(cities: int = 50, seed: int = 0) -> Cities:
    """Uniform in a square with sides of 10,000, at rounded Euclidean distances."""
    require_count("cities", cities, 3)
    if cities > MOST_CITIES:
        raise SettingError("cities", f"is past the limit of {MOST_CITIES:,}")
    return Cities(distance_matrix("EUC_2D", seeded(seed).uniform(0, 10_000, (cities, 2))))

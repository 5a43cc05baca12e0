"""The cities of a symmetric travelling salesman problem, and TSPLIB's distance functions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from problems.core.arrays import Indices, Matrix
from problems.core.errors import SettingError
from problems.core.settings import require_count
from problems.numerics.sampling import seeded

# The first axis of both arguments is the coordinate; the others broadcast.
Distance = Callable[[Matrix, Matrix], Matrix]

# The lengths are held as a dense matrix, which takes 512 MB at this size.
MOST_CITIES = 8000
_ROWS_AT_ONCE = 256
# The published optima depend on exactly these digits.
_PI, _EARTH_RADIUS = 3.141592, 6378.388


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


def _nearest(values: Matrix) -> Matrix:
    return np.floor(values + 0.5)


def _squared(a: Matrix, b: Matrix) -> Matrix:
    return np.asarray(np.square(a - b).sum(axis=0))


def _euclidean(a: Matrix, b: Matrix) -> Matrix:
    return _nearest(np.sqrt(_squared(a, b)))


def _manhattan(a: Matrix, b: Matrix) -> Matrix:
    return _nearest(np.abs(a - b).sum(axis=0))


def _maximum(a: Matrix, b: Matrix) -> Matrix:
    return _nearest(np.abs(a - b).max(axis=0))


def _geographical(a: Matrix, b: Matrix) -> Matrix:
    """Latitude and longitude are written as degrees.minutes."""
    a, b = (_PI * (np.trunc(x) + 5 * (x - np.trunc(x)) / 3) / 180 for x in (a, b))
    east, north, across = np.cos(a[1] - b[1]), np.cos(a[0] - b[0]), np.cos(a[0] + b[0])
    cosine = np.clip(0.5 * ((1 + east) * north - (1 - east) * across), -1, 1)
    return np.asarray(np.floor(_EARTH_RADIUS * np.arccos(cosine) + 1))


def _great_circle(a: Matrix, b: Matrix) -> Matrix:
    """Concorde's addition: decimal degrees, and lengths in metres."""
    a, b = np.radians(a), np.radians(b)
    north, east = np.sin((a - b) / 2) ** 2
    haversine = np.minimum(north + np.cos(a[0]) * np.cos(b[0]) * east, 1.0)
    return np.asarray(np.floor(2000 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine)) + 1))


def _diffractometer(*speeds: float) -> Distance:
    """The time of the slowest of three motors, of which the first turns full circle."""

    def distance(a: Matrix, b: Matrix) -> Matrix:
        angles = np.abs(a - b)
        angles[0] = np.minimum(angles[0], np.abs(angles[0] - 360))
        return _nearest(100 * (angles / np.reshape(speeds, (3, 1, 1))).max(axis=0))

    return distance


# The number of coordinates, and the formula.
DISTANCES: dict[str, tuple[int, Distance]] = {
    "EUC_2D": (2, _euclidean),
    "EUC_3D": (3, _euclidean),
    "MAN_2D": (2, _manhattan),
    "MAN_3D": (3, _manhattan),
    "MAX_2D": (2, _maximum),
    "MAX_3D": (3, _maximum),
    "CEIL_2D": (2, lambda a, b: np.ceil(np.sqrt(_squared(a, b)))),
    "ATT": (2, lambda a, b: np.ceil(np.sqrt(_squared(a, b) / 10))),
    "GEO": (2, _geographical),
    "GEOM": (2, _great_circle),
    "XRAY1": (3, _diffractometer(1, 1, 1)),
    "XRAY2": (3, _diffractometer(1.25, 1.5, 1.15)),
}


def distance_matrix(kind: str, points: Matrix) -> Matrix:
    """`points` has a row of coordinates for each city."""
    coordinates, lengths = np.ascontiguousarray(points.T), np.empty((len(points), len(points)))
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        lengths[rows] = DISTANCES[kind][1](coordinates[:, rows, None], coordinates[:, None, :])
    np.fill_diagonal(lengths, 0.0)
    return lengths

"""Reading symmetric instances in the format of Reinelt's TSPLIB."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from problems.core.arrays import Indices, Mask, Matrix
from problems.core.errors import InputError
from problems.formats.files import NumberedLines, warn_of_data
from problems.held_karp.model import DISTANCES, MOST_CITIES, Cities, distance_matrix

# Which entries (i, j) are listed, row by row. A triangle by columns is the other one by rows.
LAYOUTS: dict[str, Callable[[Indices, Indices], Mask]] = {
    "FULL_MATRIX": lambda i, j: (i >= 0) & (j >= 0),
    "UPPER_ROW": np.less,
    "LOWER_ROW": np.greater,
    "UPPER_DIAG_ROW": np.less_equal,
    "LOWER_DIAG_ROW": np.greater_equal,
    "UPPER_COL": np.greater,
    "LOWER_COL": np.less,
    "UPPER_DIAG_COL": np.greater_equal,
    "LOWER_DIAG_COL": np.less_equal,
}
# Past this, sums of lengths would no longer be exact.
_LARGEST = 1e12
# The coordinates of these distance types are angles, which a user cannot scale.
_ANGULAR = ("GEO", "GEOM", "XRAY1", "XRAY2")
_MAGNIFICATION, _NOTABLE_ROUNDING = 2.0**30, 0.1
_KEYWORD = re.compile(r"([A-Za-z]\w*)\s*[:=]?\s*(.*)")
_SETTINGS = ("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_USED_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "FIXED_EDGES_SECTION")
_UNUSED_SECTIONS = ("DISPLAY_DATA_SECTION", "TOUR_SECTION")
# These words look like keywords, but stand where a number should.
_NUMBERS = ("NAN", "INF", "INFINITY")


def read_cities(path: Path) -> Cities:
    file = _Sections(path)
    settings = _scan(file)
    for key in ("DIMENSION", "EDGE_WEIGHT_TYPE"):
        if key not in settings:
            raise InputError(f"{path}: {key} is missing; is this a complete TSPLIB file?")
    count, kind = int(settings["DIMENSION"]), settings["EDGE_WEIGHT_TYPE"]
    if kind == "EXPLICIT":
        if (layout := settings.get("EDGE_WEIGHT_FORMAT")) not in LAYOUTS:
            raise InputError(f"{path}: EXPLICIT weights need the matrix's EDGE_WEIGHT_FORMAT")
        lengths, first_number = file.weights(count, layout), 1
    else:
        points, first_number = file.coordinates(count, DISTANCES[kind][0])
        lengths = distance_matrix(kind, points)
        _warn_of_rounding(path, kind, points)
    return Cities(lengths, file.fixed_edges(count, first_number), first_number)


def _warn_of_rounding(path: Path, kind: str, points: Matrix) -> None:
    """Warn if the cities are so close that rounding changes the instance.

    The distances to the nearest neighbours are compared, since a short tour consists of such edges.
    """
    if kind in _ANGULAR or len(places := np.unique(points, axis=0)) < 2:
        return
    _, nearest = KDTree(places).query(places, k=2)
    neighbours, distance = places[np.asarray(nearest)[:, 1]], DISTANCES[kind][1]
    rounded = distance(places.T, neighbours.T)
    exact = distance(_MAGNIFICATION * places.T, _MAGNIFICATION * neighbours.T) / _MAGNIFICATION
    if zeros := np.count_nonzero(rounded == 0):
        effect = f"for {zeros:,} cities, the distance to the nearest other one was rounded to 0"
    elif (error := np.abs(rounded - exact).sum() / rounded.sum()) > _NOTABLE_ROUNDING:
        effect = f"rounding makes up {error:.0%} of the distances between nearest neighbours"
    else:
        return
    advice = "multiply the coordinates by a large factor to keep more digits"
    warn_of_data(f"{path}: {kind} distances are whole numbers, so {effect}; {advice}")


class _Sections(NumberedLines):
    """`rows` has each section's lines with their numbers, from what follows its keyword on."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.rows: dict[str, list[tuple[int, str]]] = {}

    def coordinates(self, count: int, dimension: int) -> tuple[Matrix, int]:
        """A row for each city, and the number of the first city, which is 1 or 0."""
        points: dict[int, list[float]] = {}
        for text in self._section("NODE_COORD_SECTION"):
            if not (words := text.split()):
                continue
            if len(words) != dimension + 1:
                raise self.error(
                    f"a city needs its number and {dimension} coordinates, not {text[:40]!r}; "
                    "the file may be truncated, or of another EDGE_WEIGHT_TYPE"
                )
            if (city := self.whole(words[0], "a city's number")) in points:
                raise self.error(f"city {city} is given twice")
            if city > count or len(points) == count:
                raise self.error(f"city {city} is beyond the DIMENSION of {count:,}")
            points[city] = [self._bounded(word, "a coordinate") for word in words[1:]]
        numbers = range(first := int(0 not in points), first + count)
        if missing := [city for city in numbers if city not in points]:
            raise self.error(
                f"city {missing[0]} of {count:,} has no coordinates; the file may be truncated"
            )
        return np.array([points[city] for city in numbers]), first

    def weights(self, count: int, layout: str) -> Matrix:
        listed = LAYOUTS[layout](np.arange(count)[:, None], np.arange(count))
        values, lines, filled = np.empty(listed.sum()), np.empty(listed.sum(), np.int32), 0
        expected = f"the {values.size:,} weights of {count:,} cities as {layout}"
        for text in self._section("EDGE_WEIGHT_SECTION"):
            row = [self._bounded(word, "a weight") for word in text.split()]
            if (end := filled + len(row)) > values.size:
                raise self.error(f"there are more than {expected}")
            values[filled:end], lines[filled:end], filled = row, self.line, end
        if filled < values.size:
            raise self.error(f"there are only {filled:,} of {expected}; the file may be truncated")
        lengths = np.zeros((count, count))
        lengths[listed] = values
        lengths = np.where(listed, lengths, lengths.T)
        if (differs := np.tril(lengths != lengths.T)).any():
            i, j = divmod(place := int(differs.argmax()), count)
            raise self.error(
                f"the instance is asymmetric: from city {i + 1} to {j + 1} is "
                f"{lengths[i, j]:.12g}, but the way back is {lengths[j, i]:.12g}",
                int(lines[place]),
            )
        np.fill_diagonal(lengths, 0.0)
        return lengths

    def fixed_edges(self, count: int, first_number: int) -> Indices:
        if "FIXED_EDGES_SECTION" not in self.rows:
            return np.zeros((0, 2), np.intp)
        edges, paths, degrees = [], DisjointSet(range(count)), np.zeros(count, int)
        for text in self._section("FIXED_EDGES_SECTION"):
            words = text.split()
            while words and words[0] != "-1":
                if len(words) == 1:
                    raise self.error("a fixed edge needs two cities")
                last = first_number + count - 1
                edge = [
                    self.whole(w, "a city", first_number, last) - first_number for w in words[:2]
                ]
                degrees[edge] += 1
                if not paths.merge(*edge) or degrees[edge].max() > 2:
                    raise self.error("fixed edges must form paths, with no cycle and no branch")
                edges.append(sorted(edge))
                words = words[2:]
            if words:
                return np.array(sorted(edges), np.intp).reshape(-1, 2)
        raise self.error("the fixed edges do not end with -1; the file may be truncated")

    def _section(self, name: str) -> Iterator[str]:
        if name not in self.rows:
            raise self.error(f"the file has no {name}; it may be truncated")
        for line, text in self.rows[name]:
            self.line = line
            yield text

    def _bounded(self, word: str, what: str) -> float:
        if abs(value := self.number(word, what)) > _LARGEST:
            raise self.error(f"{what} is {word[:40]}, past the limit of {_LARGEST:g}")
        return value


def _scan(file: _Sections) -> dict[str, str]:
    """Return the settings, and leave each section's lines in `file.rows`."""
    settings: dict[str, str] = {}
    rows: list[tuple[int, str]] | None = None
    for text in file:
        match = _KEYWORD.fullmatch(text)
        if match is None or (key := match[1].upper()) in _NUMBERS:
            if rows is None:
                raise file.error(f"a TSPLIB keyword is expected here, not {text[:40]!r}")
            rows.append((file.line, text))
        elif key == "EOF":
            break
        elif key in settings or key in file.rows:
            raise file.error(f"{key} is given twice")
        elif key in _SETTINGS:
            settings[key], rows = _setting(file, key, match[2]), None
        elif key in _USED_SECTIONS + _UNUSED_SECTIONS:
            rows = file.rows[key] = [(file.line, match[2])]
        elif key.endswith("_SECTION"):
            raise file.error(f"{key} is not part of a symmetric TSP on a complete graph")
        elif rows is not None and key not in _REMARKS:
            raise file.error(f"numbers or a TSPLIB keyword are expected here, not {text[:40]!r}")
        elif key not in _REMARKS:
            file.warn(f"{key} is not a keyword of a symmetric TSP, and is ignored")
    else:
        if rows and file.text[-1].isdigit():
            file.warn("there is neither EOF nor a line end, so the last number may be truncated")
    if not file.line:
        raise InputError(f"{file.path}: the file has no content")
    return settings


def _setting(file: _Sections, key: str, text: str) -> str:
    # Some published files have a remark after the value.
    value = next(iter(text.upper().split()), "")
    if key == "DIMENSION":
        return str(file.whole(value, key, 3, MOST_CITIES))
    if (key, value) == ("TYPE", "ATSP"):
        raise file.error("the instance is asymmetric (ATSP), but 1-trees need a symmetric one")
    choices = {
        "TYPE": ["TSP"],
        "EDGE_WEIGHT_TYPE": [*DISTANCES, "EXPLICIT"],
        "EDGE_WEIGHT_FORMAT": [*LAYOUTS, "FUNCTION"],
    }[key]
    if value not in choices:
        wanted = f"one of {', '.join(choices)}" if choices[1:] else choices[0]
        raise file.error(f"{key} must be {wanted}, not {text[:40]!r}")
    return value

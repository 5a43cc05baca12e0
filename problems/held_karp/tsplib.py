"""Reading symmetric instances in the format of Reinelt's TSPLIB."""

import re
from pathlib import Path

from problems.core.errors import InputError
from problems.held_karp.distances import DISTANCES, distance_matrix
from problems.held_karp.model import MOST_CITIES, Cities
from problems.held_karp.sections import LAYOUTS, Sections

_KEYWORD = re.compile(r"([A-Za-z]\w*)\s*[:=]?\s*(.*)")
_SETTINGS = ("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_USED_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "FIXED_EDGES_SECTION")
_UNUSED_SECTIONS = ("DISPLAY_DATA_SECTION", "TOUR_SECTION")
# What begins like a keyword, but is a number gone wrong.
_NUMBERS = ("NAN", "INF", "INFINITY")


def read_cities(path: Path) -> Cities:
    file = Sections(path)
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
    return Cities(lengths, file.fixed_edges(count, first_number), first_number)


def _scan(file: Sections) -> dict[str, str]:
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


def _setting(file: Sections, key: str, text: str) -> str:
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

"""The numbers of a core that can be random, and how a stoch file names them."""

import math
from enum import IntEnum
from typing import NamedTuple

from problems.formats.mps.program import Core
from problems.formats.mps.source import Source, quote


class Part(IntEnum):
    MATRIX = 0
    RHS = 1
    RANGE = 2
    LOWER = 3
    UPPER = 4


class Entry(NamedTuple):
    """One number of the core. A cost is a MATRIX entry in the objective row."""

    part: Part
    row: int = 0
    column: int = 0


BOUND_PARTS = {
    **dict.fromkeys(("LO", "MI"), (Part.LOWER,)),
    **dict.fromkeys(("UP", "PL"), (Part.UPPER,)),
    **dict.fromkeys(("FX", "FR"), (Part.LOWER, Part.UPPER)),
}
LIFTING_TYPES = ("MI", "PL", "FR")
"""The types that take no value."""
# Stoch files use these names for a set even when the core calls it otherwise, or has none.
_USUAL_SET_NAMES = {
    "RHS": ("rhs", "rhs1", "right"),
    "RANGES": ("range", "ranges", "rng"),
    "BOUNDS": ("bound", "bounds", "bnd"),
}


def locate(core: Core, source: Source, bound_type: str, name: str, place: str) -> list[Entry]:
    """The entries at a column or set `name` and a row or column `place`. FX, FR name two."""
    if bound_type:
        column = core.columns.require(place, "column", source)
        return [Entry(part, column=column) for part in BOUND_PARTS[bound_type]]
    found, folded = core.columns.find(name), name.casefold()
    sections = [key for key, used in core.set_names.items() if used.casefold() == folded]
    if name in core.set_names.values() and name not in core.columns.positions:
        found = None
    if found is not None:
        if name in (core.set_names.get("RHS"), core.set_names.get("RANGES")):
            source.fail(f"{quote(name)} is ambiguous: it names a column and a set of the core")
        return [Entry(Part.MATRIX, core.rows.require(place, "row", source), found)]
    sections = sections or [key for key, usual in _USUAL_SET_NAMES.items() if folded in usual]
    if not sections:
        rhs = core.set_names.get("RHS") or "RHS"
        source.fail(f"unknown column {quote(name)} (the right-hand side is {quote(rhs)})")
    if sections == ["BOUNDS"]:
        source.fail("a random bound needs its type, such as LO or UP, at the start of the line")
    row = core.rows.require(place, "row", source)
    if {"RHS", "RANGES"} <= set(sections) and row in core.ranges:
        source.fail(f"{quote(name)} is ambiguous: it names both the RHS and the RANGES set")
    return [Entry(Part.RHS if "RHS" in sections else Part.RANGE, row)]


def describe(core: Core, entry: Entry) -> str:
    row, column = quote(core.rows.spelled[entry.row]), quote(core.columns.spelled[entry.column])
    return {
        Part.MATRIX: f"the entry of {column} in {row}",
        Part.RHS: f"the right-hand side of {row}",
        Part.RANGE: f"the range of {row}",
        Part.LOWER: f"the lower bound of {column}",
        Part.UPPER: f"the upper bound of {column}",
    }[entry.part]


def unlimited_value(core: Core, entry: Entry) -> float | None:
    """The infinite value that lifts the limit which an entry sets, if it sets one."""
    if entry.part == Part.RHS:
        return core.unlimited_rhs(entry.row)
    return {Part.LOWER: -math.inf, Part.UPPER: math.inf}.get(entry.part)


def core_value(core: Core, entry: Entry) -> float:
    match entry.part:
        case Part.MATRIX:
            return core.coefficient(entry.row, entry.column)
        case Part.RHS:
            return core.rhs.get(entry.row, 0.0)
        case Part.RANGE:
            return core.ranges.get(entry.row, 0.0 if core.row_types[entry.row] == "E" else math.inf)
        case Part.LOWER:
            return core.lower.get(entry.column, 0.0)
        case Part.UPPER:
            return core.upper.get(entry.column, math.inf)

"""The random entries of a core model, and their distribution as a product of independent factors.

The distribution's scenarios are either enumerated or sampled with a seed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from problems.core.arrays import Matrix, Vector
from problems.core.errors import InputError
from problems.formats.files import warn_of_data
from problems.formats.mps.program import Core
from problems.formats.mps.source import Source, quote

LIFTING_TYPES = ("MI", "PL", "FR")
"""The bound types that remove a bound, and so take no value."""
# Stoch files use these names for a set even if the core gives it another name, or none.
_USUAL_SET_NAMES = {
    "RHS": ("rhs", "rhs1", "right"),
    "RANGES": ("range", "ranges", "rng"),
    "BOUNDS": ("bound", "bounds", "bnd"),
}

MAX_ENUMERATED = 100_000
MAX_SAMPLED = 1_000_000
MAX_VALUES = 20_000_000
"""The limit on the number of scenarios times the number of random entries."""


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


def locate(core: Core, source: Source, bound_type: str, name: str, place: str) -> list[Entry]:
    """Return the entries that a stoch line refers to. The bound types FX and FR refer to two.

    `name` is a column or a set, and `place` is a row or, for a bound, a column.
    """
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
    """Return the infinite value that would remove this entry's constraint, or else None."""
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


@dataclass(frozen=True, eq=False)
class Discrete:
    """A factor with finitely many outcomes. `values[k]` holds its entries in outcome k."""

    values: Matrix
    probabilities: Vector

    def quantiles(self, levels: Vector) -> Matrix:
        cumulative = np.cumsum(self.probabilities)
        return self.values[np.searchsorted(cumulative[:-1] / cumulative[-1], levels, side="right")]


@dataclass(frozen=True)
class Continuous:
    """A factor `shift` + `scale` Z, where Z is standard normal or uniform on [0, 1]."""

    normal: bool
    shift: float
    scale: float
    width: int

    def quantiles(self, levels: Vector) -> Matrix:
        standard = ndtri(np.maximum(levels, 2.0**-54)) if self.normal else levels
        return np.repeat((self.shift + self.scale * standard)[:, None], self.width, axis=1)


@dataclass(frozen=True, eq=False)
class Distribution:
    """A product of independent factors, whose columns in order correspond to `entries`.

    `lines` has the line of the file on which each entry first appears.
    """

    path: Path
    entries: Sequence[Entry]
    lines: Sequence[int]
    factors: Sequence[Discrete | Continuous]

    def enumerate(self) -> tuple[Matrix, Vector]:
        """Every scenario's entries, and its probability."""
        factors = [factor for factor in self.factors if isinstance(factor, Discrete)]
        digits = self._count_digits()
        if digits > math.log10(MAX_ENUMERATED + 0.5):
            size = f"{round(10**digits):,}" if digits < 9 else f"about 1e{digits:.0f}"
            cause = f"has {size} scenarios, more than the {MAX_ENUMERATED:,} that are enumerated"
            if digits == math.inf:
                cause = "is continuous"
            raise InputError(
                f"{self.path}: the distribution {cause}; "
                "set problem.scenarios to the size of a sample, as in problem.scenarios=100"
            )
        count = stride = math.prod(factor.probabilities.size for factor in factors)
        self._require_room(count)
        columns, probabilities = [np.empty((count, 0))], np.ones(count)
        for factor in factors:
            stride //= factor.probabilities.size
            outcomes = np.arange(count) // stride % factor.probabilities.size
            columns.append(factor.values[outcomes])
            probabilities *= factor.probabilities[outcomes]
        return np.hstack(columns), probabilities

    def sample(self, count: int, seed: int) -> tuple[Matrix, Vector]:
        """Draw equally likely scenarios. With one seed, a larger sample extends a smaller one."""
        self._require_room(count)
        if (digits := self._count_digits()) < math.log10(count + 0.5):
            warn_of_data(
                f"{self.path}: sampling {count:,} scenarios from only {round(10**digits):,}; "
                "set problem.scenarios=null to solve the model exactly"
            )
        levels = np.random.default_rng(seed).random((count, len(self.factors)))
        columns = [factor.quantiles(levels[:, k]) for k, factor in enumerate(self.factors)]
        return np.hstack([np.empty((count, 0)), *columns]), np.full(count, 1 / count)

    def _count_digits(self) -> float:
        """Return log10 of the number of scenarios, which can have thousands of digits."""
        return sum(
            math.log10(factor.probabilities.size) if isinstance(factor, Discrete) else math.inf
            for factor in self.factors
        )

    def _require_room(self, count: int) -> None:
        if count * len(self.entries) > MAX_VALUES:
            raise InputError(
                f"{self.path}: {count:,} scenarios of {len(self.entries):,} random entries exceed "
                f"the limit of {MAX_VALUES:,} values; "
                f"set problem.scenarios to at most {MAX_VALUES // len(self.entries):,}"
            )


BOUND_PARTS = {
    **dict.fromkeys(("LO", "MI"), (Part.LOWER,)),
    **dict.fromkeys(("UP", "PL"), (Part.UPPER,)),
    **dict.fromkeys(("FX", "FR"), (Part.LOWER, Part.UPPER)),
}

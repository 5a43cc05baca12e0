"""The section BOUNDS of a core in MPS."""

import math
from typing import NamedTuple

from problems.formats.mps.builder import CoreBuilder
from problems.formats.mps.source import Fields, parse_number, quote

# The lower and the upper bound that each type sets. NaN is the line's value, None no change.
_BOUND_TYPES: dict[str, tuple[float | None, float | None]] = {
    "LO": (math.nan, None),
    "UP": (None, math.nan),
    "FX": (math.nan, math.nan),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
    "LI": (math.nan, None),
    "UI": (None, math.nan),
}
_INTEGER_TYPES = ("BV", "LI", "UI")


class _Bound(NamedTuple):
    line: int
    kind: str
    set_name: str
    column: str
    value: float


class BoundsSection:
    """Only all its lines together show what the names of the sets mean."""

    def __init__(self, builder: CoreBuilder) -> None:
        self.builder = builder
        self.bounds: list[_Bound] = []

    def read(self, fields: Fields) -> None:
        source, core = self.builder.source, self.builder.core
        kind, words = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            source.fail("semi-continuous variables are not supported")
        if kind not in _BOUND_TYPES:
            source.fail(f"unknown bound type {quote(fields[0])}")
        takes_value = any(side is not None and math.isnan(side) for side in _BOUND_TYPES[kind])
        counts = (3, 4) if takes_value else (2, 3, 4)
        source.expect(fields, counts, "a bound's type, set, column and value")
        # A type that takes no value may have one all the same, and the set may have no name.
        is_spare = core.columns.find(words[-1]) is None and not math.isnan(parse_number(words[-1]))
        value = math.nan
        if takes_value or len(words) == 3 or (len(words) == 2 and is_spare):
            value = source.number(words.pop(), infinite=True)
        set_name = words[0] if len(words) == 2 else ""
        self.bounds.append(_Bound(source.line, kind, set_name, words[-1], value))

    def apply(self) -> None:
        builder, source = self.builder, self.builder.source
        last_line = source.line
        if use_all := self._names_are_labels():
            remark = "the sets of BOUNDS give different bounds of one column, so all are used"
            source.note(remark, self.bounds[0].line)
        for line, kind, set_name, name, value in self.bounds:
            source.line = line
            if not (use_all or builder.in_first_set("BOUNDS", set_name)):
                continue
            column = builder.core.columns.find(name)
            if column is None:
                column = builder.add_empty_column(name)
            if kind in _INTEGER_TYPES:
                builder.make_integer(column)
            sides = (value if s is not None and math.isnan(s) else s for s in _BOUND_TYPES[kind])
            builder.set_bounds(column, *sides)
        source.line = last_line

    def _names_are_labels(self) -> bool:
        """Some writers name each bound, as X1LIM and X2LIM. Real sets are alternatives."""
        columns: dict[str, str] = {}
        owners: dict[tuple[str, int], str] = {}
        for bound in self.bounds:
            name = bound.set_name.casefold()
            if not name or columns.setdefault(name, bound.column) != bound.column:
                return False
            for end, side in enumerate(_BOUND_TYPES[bound.kind]):
                if side is not None and owners.setdefault((bound.column, end), name) != name:
                    return False
        return len(columns) > 1

"""The parser of the MPS format, in its fixed and free forms."""

import math
import re
from typing import NamedTuple

from problems.formats.mps.program import Core, CoreBuilder
from problems.formats.mps.source import Fields, Reader, is_number, quote

# The lower and upper bound that each type sets. NaN stands for the value on the line, and None
# leaves the bound unchanged.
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

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("ARCS", "NODES", "SUPPLY", "DEMAND"), "networks in NETGEN form"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "USERCUTS": "user cuts",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear costs",
}
# PuLP states the sense in a comment, and does not negate the costs.
_SENSE_COMMENT = re.compile(r"^\*\s*SENSE\s*:\s*(MIN|MAX)", re.IGNORECASE | re.MULTILINE)
_MAXIMIZE_HINT = re.compile(
    r"^(\*.*(MAXIMI[SZ]|SENSE\W+MAX)|NAME\b.*\(MAX\))", re.IGNORECASE | re.MULTILINE
)


class CoreParser:
    """A parser that passes an MPS file's model to a `CoreBuilder`."""

    def __init__(self, builder: CoreBuilder) -> None:
        self.builder = builder
        self.source = builder.source
        self.core = builder.core
        self.objective_name: tuple[str, int] | None = None
        self.bounds = _BoundsSection(builder)
        self.between_markers = False
        self.marked_integer: dict[int, int] = {}

    def parse(self) -> Core:
        readers: dict[str, Reader] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda fields: self._row_values("RHS", self.core.rhs, fields),
            "RANGES": lambda fields: self._row_values("RANGES", self.core.ranges, fields),
            "BOUNDS": self.bounds.read,
        }

        def on_header(fields: Fields) -> None:
            self.source.expect(fields, (1, 2), f"{fields[0]} on a line of its own")
            if fields[0].startswith("OBJ") and len(fields) > 1:
                readers[fields[0]](fields[1:])

        self.source.read_sections("NAME", readers, _REFUSED, on_header)
        self.bounds.apply()
        self._choose_objective()
        self._bound_marked_integers()
        if not (self.builder.sense or self.builder.sense_line):
            self._sense_from_comments()
        return self.builder.finish()

    def _sense(self, fields: Fields) -> None:
        sense = " ".join(fields).upper()
        if sense not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            self.source.fail(f"expected MIN or MAX, not {quote(' '.join(fields))}")
        self.builder.state_sense(sense)

    def _objective_name(self, fields: Fields) -> None:
        self.source.expect(fields, (1,), "the name of the objective row")
        self.objective_name = fields[0], self.source.line

    def _row(self, fields: Fields) -> None:
        self.source.expect(fields, (2,), "a row's type and name")
        row_type, name = fields[0].upper(), fields[1]
        if row_type not in ("N", "L", "G", "E"):
            self.source.fail(f"unknown row type {quote(fields[0])}: expected N, L, G or E")
        self.builder.add_row(name, row_type)

    def _column(self, fields: Fields) -> None:
        source, core = self.source, self.core
        source.expect(fields, (3, 5), "a column and one or two pairs of row and value")
        if fields[1].strip("'\"").upper() == "MARKER" and not is_number(fields[2]):
            self._marker(fields[2].strip("'\"").upper())
            return
        column = core.columns.positions.get(fields[0])
        if column is None:
            column = core.columns.add(fields[0])
            if self.between_markers:
                self.builder.make_integer(column)
                self.marked_integer[column] = source.line
        for at in range(1, len(fields), 2):
            row = core.rows.require(fields[at], "row", source)
            self.builder.add_entry(row, column, source.number(fields[at + 1]))

    def _marker(self, marker: str) -> None:
        if marker not in ("INTORG", "INTEND"):
            self.source.fail(f"the marker {quote(marker)} is not supported")
        self.between_markers = marker == "INTORG"

    def _row_values(self, section: str, values: dict[int, float], fields: Fields) -> None:
        source = self.source
        source.expect(fields, (2, 3, 4, 5), "a set's name and one or two pairs of row and value")
        named = len(fields) % 2
        pairs = [
            (self.core.rows.require(name, "row", source), source.number(word, infinite=True))
            for name, word in zip(fields[named::2], fields[named + 1 :: 2], strict=True)
        ]
        if not self.builder.in_first_set(section, fields[0] if named else ""):
            return
        for row, value in pairs:
            name = quote(self.core.rows.spelled[row])
            if values.setdefault(row, value) != value:
                source.fail(f"{section} gives the row {name} two values")
            if section == "RHS":
                self.builder.set_rhs(row, value)

    def _choose_objective(self) -> None:
        core = self.core
        if "N" not in core.row_types:
            self.source.fail("the model has no objective: no row is of type N")
        core.objective = core.row_types.index("N")
        if self.objective_name:
            name, line = self.objective_name
            row = core.rows.find(name)
            if row is None or core.row_types[row] != "N":
                self.source.fail(f"the objective {quote(name)} is not a row of type N", line)
            core.objective = row

    def _bound_marked_integers(self) -> None:
        """Give default bounds to integer columns, with a warning because MPS readers disagree."""
        core, note = self.core, self.source.note
        for column, line in self.marked_integer.items():
            if column in core.lower or column in core.upper:
                continue
            if column in core.integer:
                core.upper[column] = 1.0
                note("integer variables without bounds are taken as binary", line)
            else:
                note("integer variables without bounds are relaxed to [0, inf), not [0, 1]", line)

    def _sense_from_comments(self) -> None:
        """Take the sense from PuLP's comment, and only warn of any other mention of maximizing.

        Other writers may or may not have negated the costs.
        """
        text = self.source.text
        if stated := _SENSE_COMMENT.search(text):
            self.builder.state_sense(stated[1], text.count("\n", 0, stated.start()) + 1)
        elif hint := _MAXIMIZE_HINT.search(text):
            self.source.note(
                "this line speaks of maximizing, but without OBJSENSE MAX the model is minimized; "
                "problem.sense=max or problem.sense=min settles it",
                text.count("\n", 0, hint.start()) + 1,
            )


class _BoundsSection:
    """Collects the section BOUNDS, whose set names can be interpreted only after the last line."""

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
        # A bound type that needs no value may still have one, and the set's name may be missing.
        is_spare = core.columns.find(words[-1]) is None and is_number(words[-1])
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
        """Return whether the set names merely label single bounds, as X1LIM and X2LIM do.

        Otherwise they name alternative sets of bounds, of which only the first is used.
        """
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


class _Bound(NamedTuple):
    line: int
    kind: str
    set_name: str
    column: str
    value: float

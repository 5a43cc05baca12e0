"""The core file: one deterministic LP in fixed or free MPS."""

import math
import re
from array import array
from collections.abc import Callable

import numpy as np
from scipy import sparse

from problems.smps.program import Core
from problems.smps.source import Fields, Source, parse_number, quote

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("ARCS", "NODES", "SUPPLY", "DEMAND"), "networks in NETGEN form"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
}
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
_MAXIMIZE_HINT = re.compile(r"^(\*SENSE: ?MAX|NAME\b.*\(MAX\))", re.IGNORECASE | re.MULTILINE)


class CoreParser:
    def __init__(self, source: Source, *, relax_integers: bool) -> None:
        self.source = source
        self.relax_integers = relax_integers
        self.core = Core()
        self.objective_name: tuple[str, int] | None = None
        self.between_markers = False
        self.marked_integer: dict[int, int] = {}
        self.negative_upper: dict[int, int] = {}
        # Typed arrays take a quarter of the memory of lists.
        self.entry_rows, self.entry_columns, self.entry_lines = array("i"), array("i"), array("i")
        self.entry_values = array("d")

    def parse(self) -> Core:
        readers: dict[str, Callable[[Fields], None]] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda fields: self._row_values("RHS", self.core.rhs, fields),
            "RANGES": lambda fields: self._row_values("RANGES", self.core.ranges, fields),
            "BOUNDS": self._bound,
        }
        read: Callable[[Fields], None] = self.source.stray
        for is_header, fields in self.source.records("NAME", readers, _REFUSED):
            if not is_header:
                read(fields)
                continue
            self.source.expect(fields, (1, 2), f"{fields[0]} on a line of its own")
            read = readers[fields[0]]
            if fields[0].startswith("OBJ") and len(fields) > 1:
                read(fields[1:])
        self._choose_objective()
        self._build_matrix()
        self._settle_bounds()
        self._note_hinted_sense()
        return self.core

    def _sense(self, fields: Fields) -> None:
        sense = " ".join(fields).upper()
        if sense not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            self.source.fail(f"expected MIN or MAX, not {quote(' '.join(fields))}")
        self.core.maximize = sense.startswith("MAX")
        if self.core.maximize:
            self.source.note(
                "the model maximizes, so its negative is minimized: "
                "every objective value is reported with the opposite sign"
            )

    def _objective_name(self, fields: Fields) -> None:
        self.source.expect(fields, (1,), "the name of the objective row")
        self.objective_name = fields[0], self.source.line

    def _row(self, fields: Fields) -> None:
        self.source.expect(fields, (2,), "a row's type and name")
        row_type, name = fields[0].upper(), fields[1]
        if row_type not in ("N", "L", "G", "E"):
            self.source.fail(f"unknown row type {quote(fields[0])}: expected N, L, G or E")
        if name in self.core.rows.positions:
            self.source.fail(f"the row {quote(name)} is declared twice")
        self.core.rows.add(name)
        self.core.row_types.append(row_type)

    def _column(self, fields: Fields) -> None:
        source, core = self.source, self.core
        source.expect(fields, (3, 5), "a column and one or two pairs of row and value")
        if fields[1].strip("'\"").upper() == "MARKER" and math.isnan(parse_number(fields[2])):
            self._marker(fields[2].strip("'\"").upper())
            return
        column = core.columns.positions.get(fields[0])
        if column is None:
            column = core.columns.add(fields[0])
            if self.between_markers:
                self._integer(fields[0])
                self.marked_integer[column] = source.line
        for at in range(1, len(fields), 2):
            self.entry_rows.append(core.rows.require(fields[at], "row", source))
            self.entry_columns.append(column)
            self.entry_values.append(source.number(fields[at + 1]))
            self.entry_lines.append(source.line)

    def _marker(self, marker: str) -> None:
        if marker not in ("INTORG", "INTEND"):
            self.source.fail(f"the marker {quote(marker)} is not supported")
        self.between_markers = marker == "INTORG"

    def _integer(self, name: str) -> None:
        if not self.relax_integers:
            self.source.fail(
                f"integer variables are not supported, and {quote(name)} is one; "
                "set problem.relax_integers=true to solve the continuous relaxation"
            )

    def _in_first_set(self, section: str, name: str) -> bool:
        first = self.core.set_names.setdefault(section, name)
        if name.casefold() == first.casefold():
            return True
        if not (name and first):
            self.source.fail(f"some lines of {section} name their set and some do not")
        self.source.note(f"only the first set of {section}, {quote(first)}, is used")
        return False

    def _row_values(self, section: str, values: dict[int, float], fields: Fields) -> None:
        source = self.source
        source.expect(fields, (2, 3, 4, 5), "a set's name and one or two pairs of row and value")
        named = len(fields) % 2
        pairs = [
            (self.core.rows.require(name, "row", source), source.number(word, infinite=True))
            for name, word in zip(fields[named::2], fields[named + 1 :: 2], strict=True)
        ]
        if not self._in_first_set(section, fields[0] if named else ""):
            return
        for row, value in pairs:
            name = quote(self.core.rows.spelled[row])
            if values.setdefault(row, value) != value:
                source.fail(f"{section} gives the row {name} two values")
            if section == "RHS" and math.isinf(value) and value != self.core.unlimited_rhs(row):
                source.fail(f"the row {name} cannot have the right-hand side {value}")

    def _bound(self, fields: Fields) -> None:
        source, core = self.source, self.core
        kind, words = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            source.fail("semi-continuous variables are not supported")
        if kind not in _BOUND_TYPES:
            source.fail(f"unknown bound type {quote(fields[0])}")
        sides = _BOUND_TYPES[kind]
        takes_value = any(side is not None and math.isnan(side) for side in sides)
        counts = (3, 4) if takes_value else (2, 3, 4)
        source.expect(fields, counts, "a bound's type, set, column and value")
        value = math.nan
        if takes_value or len(words) == 3:
            value = source.number(words.pop(), infinite=True)
        column = core.columns.require(words[-1], "column", source)
        if not self._in_first_set("BOUNDS", words[0] if len(words) == 2 else ""):
            return
        if kind in _INTEGER_TYPES:
            self._integer(words[-1])
        for side, bounds, closed in zip(sides, (core.lower, core.upper), (1, -1), strict=True):
            if side is not None:
                bounds[column] = value if math.isnan(side) else side
                if bounds[column] == closed * math.inf:
                    source.fail(f"no value of {quote(words[-1])} meets the bound {value}")
        if sides[0] is None and value < 0:
            self.negative_upper[column] = source.line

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

    def _build_matrix(self) -> None:
        core = self.core
        if not core.columns:
            self.source.fail("the model has no columns")
        rows, columns = np.array(self.entry_rows), np.array(self.entry_columns)
        shape = len(core.rows), len(core.columns)
        core.matrix = sparse.csr_array((np.array(self.entry_values), (rows, columns)), shape=shape)
        if core.matrix.nnz < rows.size:
            _, firsts = np.unique(np.ravel_multi_index((rows, columns), shape), return_index=True)
            at = int(np.setdiff1d(np.arange(rows.size), firsts)[0])
            column, row = core.columns.spelled[columns[at]], core.rows.spelled[rows[at]]
            cause = f"the column {quote(column)} has two entries in the row {quote(row)}"
            self.source.fail(cause, self.entry_lines[at])
        core.matrix.eliminate_zeros()
        core.matrix.sort_indices()

    def _settle_bounds(self) -> None:
        """Decide the two cases on which MPS readers differ, and say so."""
        core, note = self.core, self.source.note
        for column, line in self.negative_upper.items():
            if column not in core.lower and core.upper[column] < 0:
                core.lower[column] = -math.inf
                note("a negative upper bound with no lower bound makes the lower one -inf", line)
        for column, line in self.marked_integer.items():
            if column not in core.lower and column not in core.upper:
                note("integer variables without bounds are relaxed to [0, inf), not [0, 1]", line)

    def _note_hinted_sense(self) -> None:
        """Some writers only remark that they maximize, and may or may not negate the costs."""
        text = self.source.text
        if not self.core.maximize and (hint := _MAXIMIZE_HINT.search(text)):
            remark = (
                "this line speaks of maximizing, but without OBJSENSE MAX the model is minimized"
            )
            self.source.note(remark, text.count("\n", 0, hint.start()) + 1)

"""The time file: which rows and columns belong to which of the two periods."""

from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Indices, Mask, SparseMatrix
from problems.formats.mps.program import Core
from problems.formats.mps.source import Fields, Names, Source, quote

_LIST_THEM = "give each column its period in a section COLUMNS of this file"


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods' names, and masks of the core's rows and columns. N rows have no period."""

    names: Names
    first_rows: Mask
    second_rows: Mask
    second_columns: Mask
    place: str
    """The file and line that declare the second period."""


class TimeParser:
    """A parser of time files, which give each period's start or list its rows and columns."""

    def __init__(self, source: Source, core: Core) -> None:
        self.source = source
        self.core = core
        self.names = Names()
        self.lines: list[int] = []
        self.starts: list[tuple[int, int]] = []
        self.row_periods = np.full(len(core.rows), -1)
        self.column_periods = np.full(len(core.columns), -1)
        self.unplaced = np.isin(np.arange(len(core.columns)), list(core.unplaced))
        self.empty_columns = self.unplaced & ~_has_entries(core.matrix)
        # If the core's names contain blanks, only the fixed format can separate the fields.
        self.names_are_words = not any(" " in n for n in core.rows.spelled + core.columns.spelled)

    def parse(self) -> Periods:
        readers = {"PERIODS": self._period, "ROWS": self._row}
        readers |= dict.fromkeys(("COLUMNS", "COLS"), self._column)
        self.source.read_sections("TIME", readers, {}, default=self._period, needs_end=False)
        if len(self.names) < 2:
            self.source.fail(f"a two-stage model needs two periods, not {len(self.names)}")
        constraints = np.array(self.core.row_types) != "N"
        if len(self.starts) == 2:
            self._split_at_starts(constraints)
        # A column with no entry has no effect, so its period does not matter.
        self.column_periods[(self.column_periods < 0) & self.empty_columns] = 1
        self._require_assigned("row", self.core.rows, constraints & (self.row_periods < 0))
        self._require_assigned("column", self.core.columns, self.column_periods < 0)
        periods = Periods(
            self.names,
            first_rows=constraints & (self.row_periods == 0),
            second_rows=constraints & (self.row_periods == 1),
            second_columns=self.column_periods == 1,
            place=f"{self.source.path}, line {self.lines[1]}",
        )
        self._require_two_stages(periods)
        return periods

    def _period(self, fields: Fields) -> None:
        source, core = self.source, self.core
        is_start = len(fields) > 2 or core.columns.find(fields[0]) is not None
        fields = self._with_whole_name(fields, 2 if is_start else 0)
        source.expect(fields, (1, 3), "a period's first column, first row and name")
        if len(self.names) == 2:
            source.fail(
                f"the model has more than two stages ({quote(fields[-1])} is a third period); "
                "only two-stage models are supported"
            )
        if fields[-1] in self.names.positions:
            source.fail(f"the period {quote(fields[-1])} is declared twice")
        self.names.add(fields[-1])
        self.lines.append(source.line)
        if len(fields) == 3:
            column = core.columns.require(fields[0], "column", source)
            self.starts.append((column, core.rows.require(fields[1], "row", source)))

    def _with_whole_name(self, fields: Fields, start: int) -> Fields:
        """Join the fields from `start` on, since a period's name may contain blanks."""
        if len(fields) > start and (self.names_are_words or self.source.fixed):
            return [*fields[:start], " ".join(fields[start:])]
        return fields

    def _row(self, fields: Fields) -> None:
        self._assign("row", self.core.rows, self.row_periods, fields)

    def _column(self, fields: Fields) -> None:
        if not self.starts and self.core.columns.find(fields[0]) is None:
            # Writers omit unused columns from the core. A misspelt name is still caught, because
            # the intended column then has no period.
            self.source.note(f"the core has no column {quote(fields[0])}", kind="unused")
            return
        self._assign("column", self.core.columns, self.column_periods, fields)

    def _assign(self, kind: str, names: Names, periods: Indices, fields: Fields) -> None:
        fields = self._with_whole_name(fields, 1)
        self.source.expect(fields, (2,), f"a {kind} and its period")
        position = names.require(fields[0], kind, self.source)
        period = self.names.require(fields[1], "period", self.source)
        if periods[position] == 1 - period:
            self.source.fail(f"the {kind} {quote(fields[0])} is in both periods")
        periods[position] = period

    def _split_at_starts(self, constraints: Mask) -> None:
        """Assign the remaining rows and columns by where they are relative to the starts."""
        (first_column, first_row), (column, row) = self.starts
        if not constraints[first_row]:
            # The objective row denotes the first row, wherever the core declares it.
            if row == first_row:
                row = 0
            first_row = 0
        if self.unplaced[column]:
            self.source.fail(
                f"the core's order does not show which columns follow "
                f"{quote(self.core.columns.spelled[column])}; {_LIST_THEM}",
                self.lines[1],
            )
        if self.unplaced[first_column]:
            self.column_periods[first_column], first_column = 0, 0
        if column <= first_column or row < first_row:
            cause = "the second period must start after the first in the core file's order"
            self.source.fail(cause, self.lines[1])
        if first_column > 0 or constraints[:first_row].any():
            remark = "rows and columns before the first period's start are taken as part of it"
            self.source.note(remark, self.lines[0])
        _fill(self.row_periods, np.arange(self.row_periods.size) >= row)
        in_first_rows = _has_entries(self.core.matrix[constraints & (self.row_periods == 0)])
        guessed = self.unplaced & ~in_first_rows & ~self.empty_columns & (self.column_periods < 0)
        if guessed.any():
            self.source.note(
                f"columns such as {quote(self.core.columns.spelled[guessed.argmax()])}, which are "
                f"in neither the objective nor a first-stage row, are taken as second-stage; "
                f"if one is not, {_LIST_THEM}",
                self.lines[1],
            )
        later = np.arange(self.column_periods.size) >= column
        _fill(self.column_periods, np.where(self.unplaced, ~in_first_rows, later))

    def _require_assigned(self, kind: str, names: Names, missing: Mask) -> None:
        if missing.any():
            self.source.fail(f"the {kind} {quote(names.spelled[missing.argmax()])} has no period")

    def _require_two_stages(self, periods: Periods) -> None:
        entries = self.core.matrix.tocoo()
        ahead = periods.first_rows[entries.row] & periods.second_columns[entries.col]
        if ahead.any():
            row = self.core.rows.spelled[entries.row[ahead.argmax()]]
            column = self.core.columns.spelled[entries.col[ahead.argmax()]]
            self.source.fail(
                f"the first-stage row {quote(row)} has an entry "
                f"in the second-stage column {quote(column)}",
                self.lines[1],
            )


def _has_entries(matrix: SparseMatrix) -> Mask:
    return np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0


def _fill(periods: Indices, is_second: Mask) -> None:
    np.copyto(periods, is_second, where=periods < 0)

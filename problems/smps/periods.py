"""The time file: which rows and columns belong to which of the two periods."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Indices, Mask
from problems.smps.names import Names
from problems.smps.program import Core
from problems.smps.source import Fields, Source, quote


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods' names, and masks over the core. N rows are in neither period."""

    names: Names
    first_rows: Mask
    second_rows: Mask
    second_columns: Mask
    place: str
    """The file and line that declare the second period."""


class TimeParser:
    def __init__(self, source: Source, core: Core) -> None:
        self.source = source
        self.core = core
        self.names = Names()
        self.lines: list[int] = []
        self.starts: list[tuple[int, int]] = []
        self.row_periods = np.full(len(core.rows), -1)
        self.column_periods = np.full(len(core.columns), -1)

    def parse(self) -> Periods:
        readers = {"PERIODS": self._period, "ROWS": self._row, "COLUMNS": self._column}
        read = self._period
        for is_header, fields in self.source.records("TIME", readers, {}):
            if is_header:
                read = readers[fields[0]]
            else:
                read(fields)
        if len(self.names) < 2:
            self.source.fail(f"a two-stage model needs two periods, not {len(self.names)}")
        constraints = np.array(self.core.row_types) != "N"
        if len(self.starts) == 2:
            self._split_at_starts(constraints)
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

    def _row(self, fields: Fields) -> None:
        self._assign("row", self.core.rows, self.row_periods, fields)

    def _column(self, fields: Fields) -> None:
        self._assign("column", self.core.columns, self.column_periods, fields)

    def _assign(self, kind: str, names: Names, periods: Indices, fields: Fields) -> None:
        self.source.expect(fields, (2,), f"a {kind} and its period")
        position = names.require(fields[0], kind, self.source)
        period = self.names.require(fields[1], "period", self.source)
        if periods[position] == 1 - period:
            self.source.fail(f"the {kind} {quote(fields[0])} is in both periods")
        periods[position] = period

    def _split_at_starts(self, constraints: Mask) -> None:
        """Give a period to all that the sections ROWS and COLUMNS left without one."""
        (first_column, first_row), (column, row) = self.starts
        if not constraints[first_row]:
            # The objective row stands for the top, wherever the core declares it.
            if row == first_row:
                row = 0
            first_row = 0
        if column <= first_column or row < first_row:
            cause = "the second period must start after the first in the core file's order"
            self.source.fail(cause, self.lines[1])
        if first_column > 0 or constraints[:first_row].any():
            remark = "rows and columns before the first period's start are taken as part of it"
            self.source.note(remark, self.lines[0])
        for periods, start in ((self.row_periods, row), (self.column_periods, column)):
            np.copyto(periods, np.arange(periods.size) >= start, where=periods < 0)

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

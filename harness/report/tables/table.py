"""A table of the report, with its cells as text for the page and as CSV."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from harness.analysis.means import MEANINGS
from harness.analysis.measures import Estimate
from harness.storage.results import spreadsheet_text
from harness.wording.text import number

Cell: TypeAlias = str | float | Estimate | None
Rows: TypeAlias = Sequence[dict[str, Cell]]

# The headings of these columns on the page and in LaTeX. CSV files keep the original names, since
# programs read them.
HEADINGS = {
    "also judged on": "training instances in this report",
    "beaten reference": "incorrect reference",
    "breaches": "invalid answers",
    "ending": "outcome",
    "gap is to": "gap measured from",
    "instances needed to settle it": "instances needed to detect this ratio",
    "misses": "instances not solved",
    "searched": "settings searched",
    "seconds ratio": "time ratio",
    "uses": "information used",
    "work done": "share of exact work",
}


@dataclass(frozen=True)
class Table:
    """Rows, and how to show them. `name` is the stem of the table's files.

    `formats` has the format of each column that needs its own. `keys` are the columns that identify
    a row. `notes` are footnotes, which stay with the table even where the caption does not. If
    `shows_intervals` is false, confidence intervals appear only in the CSV file. `left_out` is a
    footnote for LaTeX alone, since the page shows it in the caption.
    """

    name: str
    title: str
    caption: str
    rows: Rows
    formats: Mapping[str, str | Callable[[float], str]] = field(default_factory=dict)
    folded: bool = False
    keys: tuple[str, ...] = ()
    notes: Sequence[str] = ()
    csv_only: tuple[str, ...] = ()
    not_in_latex: tuple[str, ...] = ()
    shows_intervals: bool = True
    left_out: str = ""

    @cached_property
    def columns(self) -> list[str]:
        """The columns that are not empty in every row."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [n for n in names if any(row.get(n) not in (None, "") for row in self.rows)]

    @property
    def shown_columns(self) -> list[str]:
        return [name for name in self.columns if name not in self.csv_only]

    @cached_property
    def numeric_columns(self) -> set[str]:
        texts = {name for row in self.rows for name, cell in row.items() if isinstance(cell, str)}
        return {name for name in self.columns if name in self.formats or name not in texts}

    @property
    def footnotes(self) -> list[str]:
        used = {c.mark for row in self.rows for c in row.values() if isinstance(c, Estimate)}
        return [*(f"{mark} {text}" for mark, text in MEANINGS.items() if mark in used), *self.notes]

    def heading(self, column: str) -> str:
        return HEADINGS.get(column, column)

    def text(self, row: dict[str, Cell], column: str) -> tuple[str, str]:
        """Return a cell's value and its confidence interval, if it has one, as text."""
        cell = row.get(column)
        if isinstance(cell, Estimate):
            is_shown = self.shows_intervals and not math.isnan(cell.low)
            interval = f"[{number(cell.low)}, {number(cell.high)}]" if is_shown else ""
            return number(cell.value) + cell.mark, interval
        if isinstance(cell, str):
            return cell, ""
        form = self.formats.get(column)
        if cell is not None and callable(form):
            return form(cell), ""
        if cell is None or not math.isfinite(cell):
            return "–", ""
        if isinstance(form, str):
            return format(cell, form), ""
        return f"{cell:,}" if isinstance(cell, int) else number(cell), ""

    def sort_key(self, row: dict[str, Cell], column: str) -> float | None:
        cell = row.get(column)
        if isinstance(cell, Estimate):
            return cell.value
        return None if cell is None or isinstance(cell, str) or not math.isfinite(cell) else cell


def as_csv(rows: Rows, names: Sequence[str]) -> str:
    """Write unrounded values. The ends of intervals get their own columns, and marks come last."""
    columns: dict[str, Sequence[object]] = {}
    notes: dict[str, Sequence[object]] = {}
    for name in names:
        cells = [row.get(name) for row in rows]
        columns[name] = [c.value if isinstance(c, Estimate) else spreadsheet_text(c) for c in cells]
        if any(isinstance(cell, Estimate) for cell in cells):
            for end in ("low", "high"):
                columns[f"{name} {end}"] = [getattr(cell, end, None) for cell in cells]
            if any(meanings := [MEANINGS.get(getattr(cell, "mark", "")) for cell in cells]):
                notes[f"{name} note"] = meanings
    columns |= notes
    text = io.StringIO()
    header = [spreadsheet_text(name) for name in columns]
    csv.writer(text).writerows([header, *zip(*columns.values(), strict=True)])
    return text.getvalue()

"""Rows as text: an aligned table, CSV or JSON."""

import csv
import io
import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from harness.storage.doubts import doubts, why_infeasible
from harness.storage.results import columns_of, spreadsheet_text

Rows: TypeAlias = Sequence[dict[str, Any]]

TABLE_COLUMNS = {
    "problem": "",
    "solver": "",
    "oracle": "",
    "seed": "d",
    "status": "",
    "objective": ".9g",
    "sense": "",
    "value": ".9g",
    "gap": ".1e",
    "iterations": "d",
    "oracle_calls": "d",
    "work": "d",
    "seconds": ".3f",
}


def as_table(rows: Rows) -> str:
    """With a line below it for each doubtful reference and each wrong oracle."""
    # Beside a maximization, each objective is shown in its problem's own sign.
    hidden = ("objective",) if any(row["sense"] == "max" for row in rows) else ("sense", "value")
    columns = {key: form for key, form in TABLE_COLUMNS.items() if key not in hidden}
    lines = [list(columns)]
    for row in rows:
        cells = ((row[key], form) for key, form in columns.items())
        lines.append(
            ["-" if cell is None else _visible(format(cell, form)) for cell, form in cells]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    forms = [f"{'>' if form else '<'}{w}" for form, w in zip(columns.values(), widths, strict=True)]
    notes = [_visible(f"note: {doubt}") for doubt in doubts(rows)]
    return "\n".join([*("  ".join(map(format, line, forms)) for line in lines), *notes])


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns := columns_of(rows))
    writer.writerows([spreadsheet_text(row.get(key)) for key in columns] for row in rows)
    return text.getvalue().removesuffix("\n")


def as_json(rows: Rows) -> str:
    """JSON has no infinity, and a column is to hold one type: such a number becomes null."""
    finite = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]
    return json.dumps(finite, indent=1, allow_nan=False)


def summary(rows: Rows, reused: int) -> str:
    """The count of each status, then each run that went wrong, with its cause."""
    statuses = Counter(
        "ended by budget.gap" if row["ending"] == "gap" else row["status"] for row in rows
    ).most_common()
    counts = ", ".join(f"{count} {status}" for status, count in statuses)
    old = f" ({reused} already in the store)" if reused else ""
    lines = [f"{len(rows)} run{'s' * (len(rows) != 1)}{old}: {counts}"]
    for row in rows:
        name = f"{row['problem']} / {row['solver']} / {row['oracle']} / seed {row['seed']}"
        if row["status"] in ("failed", "timeout", "unsupported"):
            is_judged = row["ending"] == "killed" and row["iterations"]
            verdict = "; its last report within the budget counts" if is_judged else ""
            lines.append(f"  {row['status']}: {name}: {row['message']}{verdict}")
        elif row["objective"] == math.inf and row["iterations"]:
            lines.append(f"  infeasible: {name}: {why_infeasible(row['violation'])}")
        if row["audited_breaches"]:
            lines.append(f"  audit: {name}: {row['audited_breaches']} answers broke the contract")
    return "\n".join(map(_visible, lines))


def _visible(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

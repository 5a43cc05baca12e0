"""Formats rows of results, and a solution's point, as an aligned table, CSV or JSON."""

import csv
import io
import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from harness.storage.results import columns_of, spreadsheet_text
from harness.wording.cautions import row_cautions, why_infeasible
from harness.wording.text import aligned, json_row, printable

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
    """Format the rows, followed by a note for each doubtful reference and each wrong oracle."""
    # If any problem is a maximization, every objective is shown in its problem's own sign.
    hidden = ("objective",) if any(row["sense"] == "max" for row in rows) else ("sense", "value")
    columns = {key: form for key, form in TABLE_COLUMNS.items() if key not in hidden}
    lines = [list(columns)]
    for row in rows:
        lines.append(
            ["-" if row[k] is None else printable(f"{row[k]:{columns[k]}}") for k in columns]
        )
    sides = "".join(">" if form else "<" for form in columns.values())
    notes = [printable(f"note: {caution}") for caution in row_cautions(rows)]
    return "\n".join([*aligned(lines, sides), *notes])


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns := columns_of(rows))
    writer.writerows([spreadsheet_text(row.get(key)) for key in columns] for row in rows)
    return text.getvalue().removesuffix("\n")


def as_json(rows: Rows) -> str:
    return json.dumps([json_row(row) for row in rows], indent=1, allow_nan=False)


def summary(rows: Rows, reused: int) -> str:
    """Count the runs of each status, and list each run that went wrong with its cause."""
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
    return "\n".join(map(printable, lines))


def point_as_table(values: dict[str, float]) -> str:
    lines = [(escaped(name), f"{value + 0.0:.9g}") for name, value in values.items()]
    return "\n".join(aligned([("variable", "value"), *lines], "<>"))


def point_as_csv(values: dict[str, float]) -> str:
    """Write each value with the fewest digits that read back as the same float."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows((spreadsheet_text(name), value) for name, value in values.items())
    return f"variable,value\n{text.getvalue()}".removesuffix("\n")


def escaped(text: str) -> str:
    """Escape unprintable characters, so that names that differ only in these stay distinct."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)

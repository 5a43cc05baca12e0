"""The result of a comparison, as data and as text."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import TYPE_CHECKING, Any

from harness.regression.costs import COUNTS, TIMES, TO_TARGET, Thresholds
from harness.regression.verdict import Change, unjudged_solvers
from harness.storage.results import GROUPS
from harness.wording.cautions import Remark
from harness.wording.text import aligned, counted, json_row, listed, number, percent, printable

if TYPE_CHECKING:
    import pandas as pd

HEADINGS = (*GROUPS, "gap", "calls", "work", "calls to target", "seconds", "verdict")
LEGEND = "Changes are shown as old → new. The target is a relative gap that both versions reach."


@dataclass(frozen=True, repr=False)
class Changes:
    """What `compare_stores` found. `str()` gives the table that the command prints."""

    _changes: list[Change]
    _regressions: list[Remark]
    _notes: list[Remark]
    _thresholds: Thresholds

    @property
    def regressions(self) -> list[str]:
        """A sentence for each regression. The list is empty if there is none."""
        return [remark.written() for remark in self._regressions]

    @property
    def exit_code(self) -> int:
        """1 if there is a regression, 0 if there is none, and 2 if the newest runs are unjudged."""
        if self._regressions:
            return 1
        return 0 if self._judged and not unjudged_solvers(self._changes) else 2

    @property
    def _judged(self) -> int:
        return sum(change.is_judged for change in self._changes)

    @property
    def notes(self) -> list[str]:
        return [remark.written() for remark in self._notes]

    @property
    def cases(self) -> "pd.DataFrame":
        """One row for each case, with its verdict and its old and new gaps and costs."""
        import pandas as pd

        return pd.DataFrame(map(_row, self._changes))

    def to_json(self) -> str:
        content = {
            "regressions": self.regressions,
            "notes": self.notes,
            "exit_code": self.exit_code,
            "thresholds": json_row(self._thresholds._asdict()),
            "cases": [json_row(_row(change)) for change in self._changes],
        }
        return json.dumps(content, indent=1, allow_nan=False)

    def to_markdown(self) -> str:
        """Return Markdown for a pull request, with the verdict and the changed cases first."""
        changes = sorted(
            self._changes, key=lambda c: (c.verdict != "regression", c.verdict == "ok")
        )
        rows = [HEADINGS, ["---"] * len(HEADINGS), *(_cells(c, _code) for c in changes)]
        table = [f"| {' | '.join(_in_table(cell) for cell in row)} |" for row in rows]
        found, notes = (
            [f"- {remark.written(_code)}" for remark in remarks]
            for remarks in (self._regressions, self._notes)
        )
        parts = [f"**{self._summary(_code)}**"], found, table, [LEGEND], notes
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def __repr__(self) -> str:
        rows = [HEADINGS, *(_cells(change, printable) for change in self._changes)]
        table = aligned(rows, "<" * len(HEADINGS))
        notes = [f"note: {remark.written(printable)}" for remark in self._notes]
        found = [f"  {remark.written(printable)}" for remark in self._regressions]
        return "\n".join([*table, "", LEGEND, *notes, "", self._summary(printable), *found])

    def _summary(self, quote: Callable[[str], str]) -> str:
        counts = Counter(change.verdict for change in self._changes)
        judged = self._judged
        rest = [f"{counts[name]} {name}" for name in ("not judged", "new") if counts[name]]
        aside = f" ({', '.join(rest)})" * bool(rest)
        if self._regressions:
            return f"Regression in {counts['regression']} of {counted(judged, 'case')}{aside}."
        if not judged:
            return "No case could be judged."
        if unjudged := unjudged_solvers(self._changes):
            return (
                f"The newest runs of {listed(map(quote, unjudged))} could not be judged: they "
                "have no earlier version, or no result to compare."
            )
        return f"No regression in {counted(judged, 'case')}{aside}."


def _row(change: Change) -> dict[str, Any]:
    run = change.pair.case.run
    row: dict[str, Any] = {name: getattr(run, name) for name in GROUPS}
    row |= {"seed": run.record.seed, "verdict": change.verdict, "reason": change.reason}
    row["target"] = change.target
    for place, side in enumerate(("old", "new")):
        case = getattr(change.pair, side)
        row[f"{side}_status"] = case and case.record.status
        row[f"{side}_gap"] = case and median(run.final_gap for run in case.runs)
        for name in (*COUNTS, *TIMES):
            value = change.costs[name].values[place] if name in change.costs else None
            if value is None and case and TO_TARGET not in name:
                value = median(run.spent(name) for run in case.runs)
            row[f"{side}_{name}"] = value
    return row | {"is_time_judged": bool(change.judged(TIMES))}


def _cells(change: Change, quote: Callable[[str], str]) -> list[str]:
    row = _row(change)

    def both(name: str, write: Callable[[float], str]) -> str:
        values = (row[f"{side}_{name}"] for side in ("old", "new"))
        old, new = ("-" if value is None else write(value) for value in values)
        if old == new:
            return old
        cost = change.costs.get(name)
        growth = f" ({'+' * (cost.ratio > 1)}{percent(cost.ratio - 1)})" if cost else ""
        return f"{old} → {new}{growth}"

    return [
        *(quote(row[name]) for name in GROUPS),
        both("gap", lambda gap: f"{gap:.1e}" if math.isfinite(gap) else "-"),
        *(both(name, "{:,.0f}".format) for name in COUNTS[:3]),
        both("seconds", number),
        ": ".join(filter(None, [change.verdict, change.reason])),
    ]


def _code(text: str) -> str:
    """Put the text in a code span, so that GitHub makes no links, mentions or formulas of it."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    space = " " * ("`" in text)
    return f"{fence}{space}{printable(text).strip() or ' '}{space}{fence}"


def _in_table(cell: str) -> str:
    """Escape bars. A space follows a backslash before one, since parsers disagree on that case."""
    return cell.replace("\\|", "\\ |").replace("|", "\\|")

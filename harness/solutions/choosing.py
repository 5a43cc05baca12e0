"""The best of the selected runs, which must all be on one instance."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.analysis.groups import grouped
from harness.storage.record import Record, Trace
from harness.storage.results import GROUPS, chosen_rows
from harness.storage.selection import Patterns, names_in, selected
from problems.core.arrays import Vector
from problems.core.errors import InputError

# An instance is chosen by this much of its fingerprint, or by all of it.
SHORT_INSTANCE = 12
MOST_LISTED = 20


class Candidate(NamedTuple):
    """`record` has lost its trace and point. `least` is the least F of any incumbent."""

    row: dict[str, Any]
    record: Record
    point: Vector
    least: float

    @property
    def name(self) -> str:
        return f"{' / '.join(self.row[group] for group in GROUPS)} / seed {self.record.seed}"


def best_run(records: Iterable[Record], **selection: Patterns) -> tuple[Candidate, list[Candidate]]:
    """It, and all runs on its instance, since those that were not selected are evidence too."""
    runs = [Candidate(row, *kept) for row, kept in chosen_rows(records, _kept)]
    if not runs:
        raise InputError("there are no runs; give the folder that a sweep wrote to")
    chosen = selected(runs, _names, **selection)
    instances = grouped(chosen, lambda run: run.record.instance)
    if len(instances) > 1:
        raise InputError(_listing([alike[0] for alike in instances.values()]))
    if not (with_point := [run for run in chosen if run.point.size]):
        first = chosen[0]
        cause = f"{first.name} is {first.record.status}: {first.record.message}"
        raise InputError(f"no selected run has a point; {cause}")
    best = min(with_point, key=_rank)
    return best, [run for run in runs if run.record.instance == best.record.instance]


def _kept(record: Record) -> tuple[Record, Vector, float]:
    head = replace(record, trace=Trace(), point=[])
    return head, np.array(record.point, dtype=float), record.least


def _names(run: Candidate, field: str) -> set[str]:
    labels = {group: getattr(run.record, group) for group in GROUPS}
    return names_in(field, run.row, {**labels, "instance": run.record.instance[:SHORT_INSTANCE]})


def _rank(run: Candidate) -> tuple[float, float, bool]:
    """Among infeasible points, the least violation comes first."""
    record = run.record
    objective, violation = (
        math.inf if math.isnan(each) else each for each in (record.objective, record.violation)
    )
    return objective, violation, record.status != "converged"


def _listing(runs: list[Candidate]) -> str:
    lines = [
        f"the selection has {len(runs)} instances, whose values cannot be compared; "
        "choose one by its problem, seed or instance:"
    ]
    for run in runs[:MOST_LISTED]:
        short = run.record.instance[:SHORT_INSTANCE]
        lines.append(f"  problem {run.row['problem']!r}, seed {run.record.seed}, instance {short}")
    return "\n".join(lines + ["  ..."] * (len(runs) > MOST_LISTED))

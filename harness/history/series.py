"""What asv follows: a series for each case and measure, be it fed by the suite or by a sweep."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from harness.configs import Case
from harness.execution import Executor
from harness.record import Record
from harness.report.runs import TIGHTEST, Outcome, Run
from harness.report.study import grouped
from harness.results import GROUPS
from harness.sweeps import cases
from problems.errors import BundlebenchError

# A reference is no more exact than this, so smaller gaps differ by noise alone.
LEAST_GAP = 1e-9


class MissedAccuracyError(BundlebenchError):
    """A run that missed its accuracy has no measures, since it would look fast."""


def case_name(config: dict[str, Any], command: str) -> str:
    """Labels and the settings given by hand, so that a series outlives a change of defaults."""
    words = sorted(word.lstrip("+") for word in shlex.split(command))
    parts = []
    for group in GROUPS:
        own = [word.removeprefix(f"{group}.") for word in words if word.startswith(f"{group}.")]
        settings = [word for word in own if not word.startswith(("label=", "audit="))]
        parts.append(" ".join([config[group]["label"], *settings]))
    usual = {"seed": 0, "threads": 1}
    parts += [f"{key}={config[key]}" for key in usual if config[key] != usual[key]]
    return " / ".join(parts)


def named_cases(experiment: str) -> dict[str, list[Case]]:
    """The repeats of each case of an experiment."""
    found = cases(f"experiment={experiment}")
    return grouped(found, lambda case: case_name(case.config, case.command))


def cache_reference(case: Case, folder: Path) -> None:
    executor = Executor(folder)
    executor.reference(executor.plan([case])[0])


def measures(repeats: Sequence[Record]) -> dict[str, float]:
    """The medians, if every repeat ended within a gap of 1e-6, plus a fixed oracle error ε."""
    runs = [_accurate(record) for record in repeats]
    return {
        "seconds": median(record.seconds for record in repeats),
        "peak_memory": median(record.peak_memory for record in repeats),
        "oracle_calls": median(record.use.calls for record in repeats),
        "work": median(record.use.work for record in repeats),
        "gap": max(LEAST_GAP, median(run.final_gap for run in runs)),
    }


def _accurate(record: Record) -> Run:
    if record.reference is None:
        raise MissedAccuracyError("there is no reference optimum to check the run against")
    run = Run.of(record)
    run.reference = record.reference
    accuracy = TIGHTEST + run.excused_gap
    if run.outcome(accuracy) is not Outcome.SOLVED or run.final_gap > accuracy:
        raise MissedAccuracyError(
            f"{run.outcome(accuracy)}: gap {run.final_gap:.1e}, where {accuracy:.1e} is needed "
            f"({record.status}: {record.message})"
        )
    return run

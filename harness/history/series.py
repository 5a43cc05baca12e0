"""The names and measures of the cases that asv follows, in its own runs and in added sweeps."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any, TypeAlias

from omegaconf import OmegaConf

from harness.analysis.runs import TIGHTEST, Outcome, Run
from harness.config.cases import Case
from harness.config.grids import experiment_points
from harness.config.overrides import spelled
from harness.config.registry import plain
from harness.storage.optima import LEAST_GAP, Optimum
from harness.storage.record import Record
from harness.storage.results import GROUPS
from harness.storage.store import flattened
from harness.sweeping.references import References
from harness.sweeping.supervisor import Supervisor
from problems.core.errors import BundlebenchError

# A case's name omits these settings if they have these values.
USUAL = {"seed": 0, "threads": 1, "start_noise": 0, "budget.gap": None}

# Each key's value, as it is typed on a command line.
Overrides: TypeAlias = dict[str, str]


class MissedAccuracyError(BundlebenchError):
    """A run missed its accuracy. It is not measured, since stopping early would look fast."""


def named_cases(experiment: Path) -> dict[str, Overrides]:
    """Return the cases in an experiment's file by name, without loading their configs."""
    points = experiment_points(plain(OmegaConf.load(experiment)))
    found = [{key: spelled(value) for key, value in point.items()} for point in points]
    return {_name(case, p): case for case, p in zip(found, points, strict=True)}


def name_of(record: Record) -> str:
    words = (word.lstrip("+").partition("=") for word in shlex.split(record.provenance.command))
    labels = {group: getattr(record, group) for group in GROUPS}
    settings = flattened(record.config)
    chosen = {**labels, **{key: settings[key] for key in USUAL if key in settings}}
    return _name({key: value for key, _, value in words}, chosen)


def cache_reference(case: Case, folder: Path) -> None:
    supervisor = Supervisor(References(folder))
    supervisor.reference(supervisor.plan([case])[0])


def measures(repeats: Sequence[Record], gap: float | None = TIGHTEST) -> dict[str, float]:
    """Return the median of each measure, or raise `MissedAccuracyError`.

    Every repeat must end within the gap, plus the oracle's error ε if that is fixed. If `gap` is
    None, a feasible point is enough. asv treats a NaN as a skipped measure.
    """
    gaps = [_final_gap(record, gap) for record in repeats]
    return {
        "seconds": median(record.net_seconds for record in repeats),
        "peak_memory": median(record.peak_memory for record in repeats),
        "oracle_calls": median(record.use.calls for record in repeats),
        "work": median(record.use.work for record in repeats),
        "gap": max(median(gaps), LEAST_GAP),
    }


def _name(overrides: Overrides, chosen: dict[str, Any]) -> str:
    """Name a case by its labels and explicit settings, so that new defaults do not rename it."""
    chosen = {"oracle": "exact", **USUAL, **chosen}
    parts = []
    for group in GROUPS:
        settings = [
            f"{key.removeprefix(f'{group}.')}={value}"
            for key, value in sorted(overrides.items())
            if key.startswith(f"{group}.") and not key.endswith((".label", ".audit"))
        ]
        parts.append(" ".join([str(chosen.get(f"{group}.label", chosen[group])), *settings]))
    parts += [f"{key}={chosen[key]}" for key in USUAL if chosen[key] != USUAL[key]]
    return " / ".join(parts)


def _final_gap(record: Record, gap: float | None) -> float:
    if record.reference is None and gap is not None:
        raise MissedAccuracyError("there is no reference optimum to check the run against")
    run = Run.of(record)
    if record.reference is not None:
        run.optimum = Optimum(record.reference, record.reference_status)
    if gap is None:
        if run.broke or not run.is_ranked or not run.record.objective < math.inf:
            cause = record.oracle_fault or f"{record.status}: {record.message}"
            raise MissedAccuracyError(f"there is no valid result ({cause})")
        return run.final_gap
    accuracy = max(gap, run.conditions.gap) + run.excused_gap
    if run.outcome(accuracy) is not Outcome.SOLVED or run.final_gap > accuracy:
        raise MissedAccuracyError(
            f"{run.outcome(accuracy)}: gap {run.final_gap:.1e}, where {accuracy:.1e} is needed "
            f"({record.status}: {record.message})"
        )
    return run.final_gap

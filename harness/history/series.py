"""What asv follows: a series for each case and measure, be it fed by the suite or by a sweep."""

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

# A name leaves these out.
USUAL = {"seed": 0, "threads": 1, "start_noise": 0, "budget.gap": None}

# Each key's value, as it is typed on a command line.
Overrides: TypeAlias = dict[str, str]


class MissedAccuracyError(BundlebenchError):
    """A run that missed its accuracy has no measures, since it would look fast."""


def named_cases(experiment: Path) -> dict[str, Overrides]:
    """The cases in an experiment's file. They are named without looking up what they choose."""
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
    """The medians, if every repeat ended within the gap, plus a fixed oracle error ε.

    Without a gap, it is enough to end at a feasible point. To asv, NaN is a skipped measure.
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
    """Labels and the settings given by hand, so that a series outlives a change of defaults."""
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

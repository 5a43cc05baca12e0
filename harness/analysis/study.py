"""Reads the runs of some stores and prepares them for comparison.

Runs that newer code has replaced are set aside, the others are named, and each instance gets one
reference.
"""

import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from harness.analysis.naming import (
    display_names,
    name_runs,
    name_versions,
    names_of,
    order_methods,
    put_in_focus,
)
from harness.analysis.options import DEFAULTS, Options
from harness.analysis.runs import Run, best_value, grouped, natural
from harness.storage.keys import digest
from harness.storage.locations import portable_configs
from harness.storage.optima import Optimum, most_trusted
from harness.storage.results import default_of, differing
from harness.storage.selection import selected
from harness.storage.store import StorePath, read_stores
from harness.storage.versions import code_versions
from harness.wording.text import counted
from problems.core.errors import DataWarning, InputError

_NO_VARIANT = {"source", "_target_", "seed"}


@dataclass(frozen=True)
class Study:
    """The runs that a report is about.

    `stored` has all current runs, and `runs` those that the selection keeps. `stale` runs were
    superseded by runs of newer code, and `damaged` describes the files that could not be read.
    `options.focus` has been replaced by the method's display name.
    """

    runs: list[Run]
    stale: list[Run]
    damaged: list[str]
    stored: list[Run]
    options: Options

    @property
    def set_aside(self) -> list[str]:
        """Counts of the records that are not among the `runs`, by cause."""
        counts = [
            (len(self.stale), "run", " replaced by a run of newer code"),
            (len(self.stored) - len(self.runs), "run", " outside the selection"),
            (len(self.damaged), "damaged record", ""),
        ]
        return [counted(count, noun) + cause for count, noun, cause in counts if count]


def read_study(stores: Sequence[StorePath], options: Options = DEFAULTS) -> Study:
    """Read the stores. Names and references come from all runs, so a selection changes neither."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        found = [Run.of(record) for record in read_stores(*stores)]
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    if not found:
        raise InputError(f"{', '.join(map(str, stores))}: no records; run a sweep first")

    found.sort(key=lambda run: (run.record.provenance.started, run.record.key))
    versions = code_versions([run.record for run in found], "solver")
    for run, version in zip(found, versions, strict=True):
        run.version = version
    reconcile(found)
    runs, stale = _split_off_stale(found)
    name_runs(runs)
    name_versions(runs)
    for same_instance in grouped(found, lambda run: run.record.instance).values():
        set_reference(same_instance)
    order_methods(runs, options.order)
    runs.sort(key=lambda run: (natural(run.problem), run.place, natural(run.oracle)))
    chosen = selected(runs, names_of, **options.selection)
    shown = display_names(runs, options.names)
    if options.focus is not None:
        options = replace(options, focus=shown[put_in_focus(chosen, options.focus).solver])
    for run in runs:
        run.plain_name, run.solver = run.solver, shown[run.solver]
    cases = {(run.record.instance, run.record.solver) for run in chosen}
    return Study(
        chosen,
        [run for run in stale if (run.record.instance, run.record.solver) in cases],
        [str(warning.message) for warning in caught],
        runs,
        options,
    )


def set_reference(oldest_first: list[Run]) -> None:
    """Give all runs on one instance its most trusted reference, corrected by their best point."""
    trusted = most_trusted(filter(None, (Optimum.of(run.record) for run in oldest_first)))
    if trusted:
        optimum = trusted.tested_by(min(run.least for run in oldest_first))
    else:
        least = best_value(oldest_first)
        optimum = Optimum(least if least < math.inf else math.nan, "best known")
    for run in oldest_first:
        run.optimum = optimum


def reconcile(runs: list[Run]) -> None:
    """Make records consistent with the others on their instance.

    A plug-in that has moved gets one path, and a problem's variants become variants of the method.
    A fault that one run found in an oracle applies to every run under the same policy.
    """
    for run, config in zip(runs, portable_configs([run.record for run in runs]), strict=True):
        run.record.config, run.record.plug_ins = config, {}
    for alike in grouped(runs, lambda run: (run.record.instance, run.record.problem)).values():
        _move_variants(alike)
    for alike in grouped(runs, lambda run: (run.record.instance, run.conditions.policy)).values():
        fault = next(filter(None, (run.record.oracle_fault for run in alike)), "")
        for run in alike:
            run.record.oracle_fault = run.record.oracle_fault or fault


def _split_off_stale(oldest_first: list[Run]) -> tuple[list[Run], list[Run]]:
    """Of the runs of one case, keep those made by the same code as the newest."""

    def case(run: Run) -> Hashable:
        record = run.record
        solver = {**record.config.get("solver", {}), "label": record.solver}
        return record.problem, record.instance, digest(solver), run.conditions

    current: list[Run] = []
    stale: list[Run] = []
    for runs in grouped(oldest_first, case).values():
        for run in runs:
            is_current = (run.code, run.version) == (runs[-1].code, runs[-1].version)
            (current if is_current else stale).append(run)
    return current, stale


def _move_variants(alike: list[Run]) -> None:
    """Treat a problem's setting as the solver's if it does not change the instance.

    An example is the LP engine of an oracle. Runs that differ in it are then compared as two
    methods.
    """
    configs = [run.record.config for run in alike]
    problems = [config["problem"] for config in configs]
    if not (keys := [key for key in differing("problem", problems) if key not in _NO_VARIANT]):
        return
    # This is imported late, since it loads Hydra and the problem's builder.
    from harness.config.declarations import path_settings

    distinct = {repr(problem): problem for problem in problems}.values()
    paths = {name for problem in distinct for name in path_settings(problem)}
    for key in keys:
        if key not in paths:
            usual = default_of("problem", alike[0].record.problem, key)
            for config in configs:
                if (value := config["problem"].pop(key, usual)) != usual:
                    config["solver"][f"problem.{key}"] = value

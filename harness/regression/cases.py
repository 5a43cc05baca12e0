"""Groups a store's records into cases: the repeats of one config under one version of the code."""

import shlex
from array import array
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from harness.analysis.naming import name_runs
from harness.analysis.runs import Run, grouped, limits_of
from harness.analysis.study import reconcile
from harness.storage.keys import digest
from harness.storage.locations import PLUGGABLE, located, portable_configs
from harness.storage.record import Record
from harness.storage.store import Store, StorePath, flattened
from harness.storage.versions import code_versions
from problems.core.errors import InputError


class Repeat(NamedTuple):
    """A run with its full trace, which is kept in arrays to save memory."""

    run: Run
    trace: dict[str, Any]


@dataclass(eq=False)
class Case:
    """The repeats of one config under one version of the code.

    `settings` is the config with dotted keys. `data` is the instance's fingerprint, or "" if that
    depends on a user's code. `codes` names the version of the problem's and of the solver's code.
    `planned` is when a sweep last asked for the case.
    """

    repeats: list[Repeat]
    settings: dict[str, Any]
    data: str
    codes: dict[str, str]
    planned: str = ""

    @cached_property
    def variant(self) -> Hashable:
        """What all versions of the code have in common."""
        return digest(self.settings), self.data

    @property
    def version(self) -> Hashable:
        return self.record.instance, self.run.code, *self.codes.values()

    @property
    def started(self) -> str:
        return max(run.record.provenance.started for run in self.runs)

    @property
    def runs(self) -> list[Run]:
        return [repeat.run for repeat in self.repeats]

    @property
    def run(self) -> Run:
        return self.repeats[0].run

    @property
    def record(self) -> Record:
        return self.run.record

    @property
    def given_settings(self) -> dict[str, Any]:
        """The settings in its command. The others are defaults, which an edit may change."""
        words = words_of(self.record.provenance.command)
        pairs = (word.lstrip("+").partition("=") for word in words)
        return {key: text.strip("'\"") for key, _, text in pairs if key in self.settings}


def versions_in(store: StorePath, reads_outdated: bool) -> tuple[list[Case], list[Case]]:
    """Return the cases of the current and of the outdated records, from oldest to newest."""
    if not (present := _repeats(Store(store).records(), store)):
        raise InputError(f"{store}: no records; run a sweep first")
    repeats = [
        *present,
        *_repeats(Store(store).outdated_records() if reads_outdated else (), store),
    ]
    records = [repeat.run.record for repeat in repeats]
    codes = zip(*(code_versions(records, group) for group in PLUGGABLE), strict=True)
    cases = list(map(_single_case, repeats, portable_configs(records), codes))
    return _merged(cases[: len(present)]), _merged(cases[len(present) :])


def named(cases: list[Case]) -> list[Case]:
    runs = [run for case in cases for run in case.runs]
    reconcile(runs)
    name_runs(runs)
    # A report pools the seeds of one instance and has a table for each budget. Here all cases are
    # in one table, so their names must tell these apart.
    for alike in grouped(runs, lambda run: (run.problem, run.solver, run.oracle)).values():
        seeds, conditions = ({run.record.seed for run in alike}, {run.conditions for run in alike})
        for run in alike:
            run.problem += f", seed {run.record.seed}" * (len(seeds) > 1)
            run.oracle += f" ({limits_of(run)})" * (len(conditions) > 1)
    return cases


def words_of(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        return []


def portable(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop the folders from paths, and the settings that do not affect a run.

    Two copies of a project then have equal settings.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value

    return {k: plain(v) for k, v in settings.items() if "._" not in k and k != "oracle.audit"}


def _repeats(records: Iterable[Record], store: StorePath) -> list[Repeat]:
    return [
        Repeat(
            Run.of(located(record, Path(store))),
            {name: array("d", column) for name, column in vars(record.trace).items()},
        )
        for record in records
    ]


def _single_case(repeat: Repeat, config: dict[str, Any], codes: Iterable[str]) -> Case:
    record = repeat.run.record
    settings = flattened({k: v for k, v in config.items() if k not in ("repeat", "reference")})
    # The fingerprint of a user's problem changes with any edit to its file.
    is_code = "problem.source" in settings
    is_code |= record.user_defined and "problem._target_" in settings
    data = "" if is_code else record.instance
    return Case([repeat], settings, data, dict(zip(PLUGGABLE, codes, strict=True)))


def _merged(singles: list[Case]) -> list[Case]:
    """Join the repeats of each version of each case."""
    cases = []
    singles = sorted(singles, key=lambda case: case.started)
    for alike in grouped(singles, lambda case: (case.variant, case.version)).values():
        newest = {case.record.repeat: case.repeats[0] for case in alike}
        planned = max(case.record.provenance.planned for case in alike)
        repeats = [newest[number] for number in sorted(newest)]
        cases.append(replace(alike[0], repeats=repeats, planned=planned))
    return sorted(cases, key=lambda case: case.started)

"""Groups a store's records into cases: the repeats of one config under one version of the code."""

import shlex
from array import array
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from harness.analysis.naming import name_runs
from harness.analysis.runs import Run, grouped, limits_of
from harness.analysis.study import reconcile
from harness.storage.keys import digest
from harness.storage.locations import located, portable_configs
from harness.storage.record import Record
from harness.storage.store import Store, StorePath, flattened
from problems.core.errors import InputError


class Repeat(NamedTuple):
    """A run with its full trace, which is kept in arrays to save memory."""

    run: Run
    trace: dict[str, Any]


@dataclass(eq=False)
class Case:
    """The repeats of one config under one version of the code.

    `variant` is equal for all versions of a case. `settings` is the config with dotted keys, and
    `codes` has the hash of each plug-in's code, by group.
    """

    repeats: list[Repeat]
    variant: Hashable
    settings: dict[str, Any]
    codes: dict[str, str]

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
        words = []
        with suppress(ValueError):
            words = shlex.split(self.record.provenance.command)
        pairs = (word.lstrip("+").partition("=") for word in words)
        return {key: text.strip("'\"") for key, _, text in pairs if key in self.settings}


def present_cases(store: StorePath) -> list[Case]:
    return _named(_newest(_versions(_present_repeats(store))))


def last_edit(store: StorePath) -> tuple[list[Case], list[Case]]:
    """Return the latest replaced version of each case, and the current cases."""
    repeats = _present_repeats(store)
    present = _newest(_versions(repeats))
    keys = {run.record.key for case in present for run in case.runs}
    versions = _versions([*repeats, *_repeats(Store(store).outdated_records(), store)])
    # If an edit is undone, the keys of older records become current again.
    replaced = [case for case in versions if keys.isdisjoint(r.record.key for r in case.runs)]
    if not replaced:
        raise InputError(
            f"{store}: no record has been replaced; run the sweep again after an edit to the code, "
            "or give two stores"
        )
    return _named(_newest(replaced)), _named(present)


def portable(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop the folders from paths, and the settings that do not affect a run.

    Two copies of a project then have equal settings.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value

    return {k: plain(v) for k, v in settings.items() if "._" not in k and k != "oracle.audit"}


def _present_repeats(store: StorePath) -> list[Repeat]:
    if repeats := _repeats(Store(store).records(), store):
        return repeats
    raise InputError(f"{store}: no records; run a sweep first")


def _repeats(records: Iterable[Record], store: StorePath) -> list[Repeat]:
    return [
        Repeat(
            Run.of(located(record, Path(store))),
            {name: array("d", column) for name, column in vars(record.trace).items()},
        )
        for record in records
    ]


def _versions(repeats: list[Repeat]) -> list[Case]:
    """Return every version of each case, from the oldest to the newest."""
    repeats = sorted(repeats, key=lambda repeat: repeat.run.record.provenance.started)
    configs = portable_configs([repeat.run.record for repeat in repeats])
    versions: dict[Hashable, Case] = {}
    for repeat, config in zip(repeats, configs, strict=True):
        record = repeat.run.record
        settings = flattened({k: v for k, v in config.items() if k not in ("repeat", "reference")})
        # The fingerprint of a user's problem changes with any edit to its file.
        is_code = "problem.source" in settings
        is_code |= record.user_defined and "problem._target_" in settings
        variant = digest(settings), "" if is_code else record.instance
        name = variant, record.instance, repeat.run.code
        case = versions.pop(name, None) or Case([], variant, settings, _codes(record))
        others = [other for other in case.repeats if other.run.record.repeat != record.repeat]
        case.repeats = sorted([*others, repeat], key=lambda each: each.run.record.repeat)
        versions[name] = case
    return list(versions.values())


def _codes(record: Record) -> dict[str, str]:
    return {group: aliases[0] for group, aliases in record.plug_ins.items() if aliases}


def _newest(oldest_first: list[Case]) -> list[Case]:
    return [own[-1] for own in grouped(oldest_first, lambda case: case.variant).values()]


def _named(cases: list[Case]) -> list[Case]:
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

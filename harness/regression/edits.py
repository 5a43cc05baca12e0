"""Finds the current cases of a store, and the versions that edits to code or configs replaced.

An edit to code leaves a case's settings as they were. An edit to a config file changes them, so the
two versions are recognized by the command that made both.
"""

import os
from collections.abc import Callable, Hashable
from functools import cache, partial
from pathlib import Path
from typing import Any

from harness.analysis.runs import grouped
from harness.regression.cases import Case, named, portable, versions_in, words_of
from harness.storage.keys import FILES, digest
from harness.storage.results import GROUPS
from harness.storage.store import StorePath, flattened
from problems.core.errors import InputError

# Each current case, with the version that it replaced, if there is one.
Succession = dict[Case, Case | None]


def present_cases(store: StorePath, follows_configs: bool = False) -> list[Case]:
    """Return the newest version of each case, or the one that the config files ask for."""
    return named(list(_succession(store, follows_configs, reads_outdated=False)))


def replaced_cases(store: StorePath) -> Succession:
    found = _succession(store, follows_configs=True, reads_outdated=True)
    if not (replaced := [case for case in found.values() if case]):
        raise InputError(
            f"{store}: no record has been replaced; run the same command again after an edit to "
            "the code or a config file, or give two stores"
        )
    named(replaced)
    named(list(found))
    return found


def _succession(store: StorePath, follows_configs: bool, reads_outdated: bool) -> Succession:
    present, outdated = versions_in(store, reads_outdated)
    current = {case.variant: case for case in present}
    earlier = {
        case.variant: case
        for case in sorted([*outdated, *present], key=lambda case: case.started)
        if case.variant in current and case.version != current[case.variant].version
    }
    found = {case: earlier.get(variant) for variant, case in current.items()}
    configured = cache(partial(_configured, Path(store)))

    def is_asked_for(case: Case) -> bool:
        return follows_configs and configured(case.record.provenance.sweep)(case)

    for place in (_command, _place_in_experiment):
        for alike in grouped(list(found), place).values():
            if len({case.planned for case in alike}) > 1:
                # Undoing an edit runs nothing, so only the files tell which settings are current.
                kept = list(filter(is_asked_for, alike))
                # An experiment may have gained settings without losing any.
                kept = kept or (_newest(alike) if place is _command else alike)
                _replace(found, [case for case in alike if case not in kept], kept)
    return found


def _replace(found: Succession, dropped: list[Case], kept: list[Case]) -> None:
    """Remove the dropped cases, and make the newest of them the predecessors of the kept ones."""
    for case in dropped:
        del found[case]
    before, after = _newest(dropped), _newest(kept)
    for place, case in enumerate(after if before else []):
        if (known := found[case]) is None or known.planned < before[0].planned:
            found[case] = before[place] if len(before) == len(after) else None
            case.planned = max(case.planned, before[0].planned)


def _newest(cases: list[Case]) -> list[Case]:
    latest = max((case.planned for case in cases), default="")
    return sorted((case for case in cases if case.planned == latest), key=lambda c: c.started)


def _command(case: Case) -> Hashable:
    """Return what the versions of a case have in common if one command made them."""
    # A relative path names another file when it is typed in another folder.
    given = digest({key: case.settings[key] for key in case.given_settings})
    words = frozenset(words_of(case.record.provenance.command))
    return (words, given, case.data, case.record.seed) if words else case


def _place_in_experiment(case: Case) -> Hashable:
    record = case.record
    if not record.experiment:
        return case
    problem = digest({k: v for k, v in case.settings.items() if k.startswith("problem.")})
    words = frozenset(words_of(record.provenance.sweep)) - {"-m"}
    return words, problem, case.data, record.solver, record.oracle, record.seed


def _configured(store: Path, sweep: str) -> Callable[[Case], bool]:
    """Return a test of whether this command, with today's config files, would run a case.

    It is false for every case if the files are gone, or if the command writes to another store.
    """
    # This is imported late, since it loads Hydra.
    from harness.config.cases import read_request

    words = [word for word in words_of(sweep)[1:] if "=" in word]
    folders = [word.partition("=")[2] for word in words if word.startswith("--config-dir=")]
    keys = {word: word.lstrip("+").partition("=")[0] for word in words if word[0] != "-"}
    # Reading a typed setting may import a user's module, which a stored record must never cause.
    typed = {
        key
        for key in keys.values()
        if key.startswith(("hydra", *(f"{group}." for group in GROUPS)))
        and not key.endswith(".source")
    }

    def summary(settings: dict[str, Any]) -> str:
        ignored = (*typed, "repeat", "reference", *(f"{group}.{FILES}" for group in GROUPS))
        plain = {k: Path(v).name if k.endswith(".source") else v for k, v in settings.items()}
        return digest({k: v for k, v in portable(plain).items() if k not in ignored})

    try:
        request = read_request([word for word, key in keys.items() if key not in typed], folders)
    except InputError:
        return lambda case: False
    named_store = Path(os.path.normpath(request.options.store))
    parts = tuple(part for part in named_store.parts if part != "..")
    if all(path.parts[-len(parts) :] != parts for path in (store.absolute(), store.resolve())):
        return lambda case: False
    summaries = {summary(flattened(case.config)) for case in request.cases}
    return lambda case: summary(case.settings) in summaries

"""`history add`: a store's records, each under the commit that made it."""

import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from asv import util
from asv.config import Config

from harness.analysis.runs import TIGHTEST, policy_settings
from harness.analysis.study import grouped
from harness.analysis.wording import counted
from harness.history.commits import Commits
from harness.history.listing import list_added_cases
from harness.history.names import OTHER_CASES, SECTION, SUITES, UNITS
from harness.history.project import Project
from harness.history.result_files import merge, python_of, results_of
from harness.history.series import MissedAccuracyError, measures, name_of, named_cases
from harness.storage.checkouts import repository_of
from harness.storage.keys import digest
from harness.storage.provenance import CONF
from harness.storage.record import Record
from harness.storage.store import Store
from problems.core.errors import InputError


def add_store(store: Path, config_file: Path) -> str:
    if not config_file.is_file():
        folder = config_file.resolve().parent
        outside = f", and {folder} is not in a git repository" * (repository_of(folder) is None)
        raise InputError(
            f"{config_file}: no such file{outside}; run `bundlebench history init` in the "
            "repository of your solver, or give --config"
        )
    # Of a trace, only the last entry matters here; of a point, nothing.
    records = [_shortened(record) for record in Store(store).records()]
    config_file = config_file.resolve()
    try:
        # As in asv, the paths in a config start from its folder.
        with contextlib.chdir(config_file.parent):
            return _add(records, Config.load(str(config_file)), config_file, store)
    except util.UserError as error:
        raise InputError(f"asv: {error}") from error


def _add(records: list[Record], config: Any, config_file: Path, store: Path) -> str:
    is_users = SECTION in vars(config)
    gap = Project.of(vars(config), config_file).gap if is_users else TIGHTEST
    commits = Commits(config, config_file)
    reasons = [commits.why_unfit(record.provenance) or _unfit(record, gap) for record in records]
    left_out = [f"{counted(n, 'run')} {why}" for why, n in Counter(reasons).items() if why]
    fit = [record for record, reason in zip(records, reasons, strict=True) if not reason]
    if not fit:
        raise InputError(f"{store}: nothing to add: {'; '.join(left_out) or 'it has no records'}")

    def origin(record: Record) -> tuple[str | None, str, str]:
        return (
            commits.of(record.provenance),
            record.provenance.machine,
            python_of(record.provenance),
        )

    suites = {
        name: suite
        for stem, suite in ({} if is_users else SUITES).items()
        for name in named_cases(CONF / "experiment" / f"{stem}.yaml")
    }
    lines = []
    for (commit, *_), alike in grouped(fit, origin).items():
        results = results_of(config, alike[0].provenance, commit, commits.date(commit))
        values = {name: _measured(repeats, gap) for name, repeats in _by_case(alike).items()}
        for suite, names in grouped(values, lambda name: suites.get(name, OTHER_CASES)).items():
            for measure in UNITS:
                merge(results, suite, measure, {repr(n): values[n].get(measure) for n in names})
        results.save(config.results_dir)
        missed = sum(not measured for measured in values.values())
        lines.append(
            f"Added {counted(len(values), 'case')} under commit {results.commit_hash[:8]} "
            f"on {results.params['machine']}"
            + f"; {missed} of them missed the accuracy and are recorded as failed"
            * bool(missed)
        )
    list_added_cases(config.results_dir)
    lines += [f"Left out: {text}" for text in left_out]
    return "\n".join([*lines, "To see the history: asv publish && asv preview"])


def _shortened(record: Record) -> Record:
    last = {name: column[-1:] for name, column in vars(record.trace).items()}
    return replace(record, point=[], trace=replace(record.trace, **last))


def _unfit(record: Record, gap: float | None) -> str:
    if record.status == "unsupported":
        return "with the status unsupported"
    return "without a reference optimum" * (record.reference is None and gap is not None)


def _by_case(records: list[Record]) -> dict[str, list[Record]]:
    """Runs that share a name but not their settings are told apart by a hash, never merged."""

    def settings(record: Record) -> str:
        given = record.config["solver"], policy_settings(record), record.config["budget"]
        return digest([record.instance, *given])[:6]

    found: dict[str, list[Record]] = {}
    named = grouped(records, name_of)
    for name, namesakes in named.items():
        variants = grouped(namesakes, settings)
        found |= {name + f" #{tag}" * (len(variants) > 1): own for tag, own in variants.items()}
    return dict(sorted(found.items()))


def _measured(repeats: list[Record], gap: float | None) -> dict[str, float]:
    try:
        return measures(repeats, gap)
    except MissedAccuracyError:
        return {}

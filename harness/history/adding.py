"""`history add`: files a store's records in asv's results, each under the commit that made it."""

import contextlib
import platform
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from asv import util
from asv.config import Config
from asv.environment import get_env_name
from asv.machine import Machine, MachineCollection
from asv.repo import get_repo
from asv.results import Results
from asv.runner import BenchmarkResult

from harness.analysis.runs import TIGHTEST, grouped, policy_settings
from harness.history.names import OTHER_CASES, SECTION, SUITES, UNITS
from harness.history.plugin import definition, list_added_cases
from harness.history.project import Project
from harness.history.series import MissedAccuracyError, measures, name_of, named_cases
from harness.regression.origins import CommitChecker
from harness.storage.keys import digest
from harness.storage.provenance import CONF, git, repository_of
from harness.storage.record import Provenance, Record, Trace
from harness.storage.store import Store
from harness.wording.text import counted, listed
from problems.core.errors import InputError

_AGAIN = "commit them, and run the sweep again with force=true"


class Commits:
    """Looks up the commits of records in the repository that asv follows."""

    def __init__(self, config: Any, config_file: Path) -> None:
        self._folder = Path(config.repo)
        self._dates: dict[str | None, int | None] = {}
        if ":" in config.repo and not self._folder.exists():
            # asv keeps a local mirror of a repository that is given by its URL.
            get_repo(config)
            self._folder = Path(config.project)
        elif git(self._folder, "rev-parse", "--git-dir") is None:
            raise InputError(
                f"{self._folder.resolve()}, the repo in {config_file.name}, is not a git "
                "repository, and asv's history needs commits"
            )

    def of(self, origin: Provenance) -> str | None:
        """Return the user's commit or else bundlebench's, whichever the repository has."""
        found = [*(checkout.commit for checkout in origin.checkouts.values()), origin.commit]
        return next((commit for commit in found if self.date(commit) is not None), None)

    def why_unfit(self, origin: Provenance) -> str:
        """Say why a run cannot be filed under a commit, or return "" if it can."""
        commit = self.of(origin)
        if origin.edited:
            return f"made with uncommitted edits to {listed(origin.edited)} ({_AGAIN})"
        if commit is not None:
            is_dirty = commit == origin.commit and origin.dirty
            return f"made with uncommitted edits ({_AGAIN})" * is_dirty
        if origin.commit is None and not any(c.commit for c in origin.checkouts.values()):
            return "without a commit, having used no code from a git repository"
        if origin.checkouts:
            return "from a commit that this repository lacks"
        return "of bundlebench's code alone, from a commit that this repository lacks"

    def date(self, commit: str | None) -> int | None:
        """Return the commit's date in milliseconds, or None if the repository lacks it."""
        if commit not in self._dates:
            seconds = None
            if commit is not None and re.fullmatch("[0-9a-f]{40,64}", commit):
                listing = git(self._folder, "rev-list", "-n1", "--format=%at", commit, "--")
                seconds = listing and listing.split()[-1]
            self._dates[commit] = 1000 * int(seconds) if seconds else None
        return self._dates[commit]


def add_store(store: Path, config_file: Path) -> str:
    if not config_file.is_file():
        folder = config_file.resolve().parent
        outside = f", and {folder} is not in a git repository" * (repository_of(folder) is None)
        raise InputError(
            f"{config_file}: no such file{outside}; run `bundlebench history init` in the "
            "repository of your solver, or give --config"
        )
    # To save memory, the point and all but the last entry of the trace are dropped.
    records = [_shortened(record) for record in Store(store).records()]
    config_file = config_file.resolve()
    try:
        # As in asv, the paths in a config are relative to its folder.
        with contextlib.chdir(config_file.parent):
            return _add(records, Config.load(str(config_file)), config_file, store)
    except util.UserError as error:
        raise InputError(f"asv: {error}") from error


def _python_of(origin: Provenance) -> str:
    return ".".join(origin.versions.get("python", "unknown").split(".")[:2])


def _results_of(config: Any, origin: Provenance, commit: str | None, date: int | None) -> Any:
    """Load the results that `asv run` keeps for this commit and machine, or start empty ones."""
    machine, python = _machine(config.results_dir, origin), _python_of(origin)
    environment = get_env_name(config.environment_type or "virtualenv", python, {}, {})
    parameters = {**machine, "python": python}
    results = Results(parameters, {}, commit, date, python, environment, {})
    results.load_data(config.results_dir)
    return results


def _machine(results_folder: str, origin: Provenance) -> dict[str, Any]:
    """Describe the machine.

    asv's own description is preferred, so that its graphs join the results.
    """
    name = re.sub(r"^\.|[^\w.-]", "_", origin.machine) or "unknown"
    try:
        machine: dict[str, Any] = MachineCollection.load(name)
    except util.UserError:
        is_here = origin.machine == platform.node()
        machine = Machine.get_defaults() if is_here else {"cpu": origin.hardware}
        machine["machine"] = name
    file = Path(results_folder, machine["machine"], "machine.json")
    if not file.exists():
        util.write_json(str(file), machine, Machine.api_version)
    return dict(util.load_json(str(file), Machine.api_version))


def _merge(results: Any, suite: str, measure: str, values: dict[str, float | None]) -> None:
    """Set the values of these cases and keep those of the others. None stands for a failure."""
    benchmark = definition(suite, measure, [])
    name, (cases,) = benchmark["name"], benchmark["params"]
    if results.get_result_keys({name: benchmark}):
        cases += results.get_result_params(name)[0]
    cases[:] = dict.fromkeys([*cases, *values])
    nothing = [None] * len(cases)
    result = BenchmarkResult([values.get(case) for case in cases], nothing, nothing, 0, "", None)
    chosen = {index for index, case in enumerate(cases) if case in values}
    results.add_result(benchmark, result, selected_idx=chosen)


def _add(records: list[Record], config: Any, config_file: Path, store: Path) -> str:
    is_users = SECTION in vars(config)
    gap = Project.of(vars(config), config_file).gap if is_users else TIGHTEST
    commits = Commits(config, config_file)
    checker = CommitChecker()
    reasons = [commits.why_unfit(r.provenance) or _unfit(r, gap, checker) for r in records]
    left_out = [f"{counted(n, 'run')} {why}" for why, n in Counter(reasons).items() if why]
    fit = [record for record, reason in zip(records, reasons, strict=True) if not reason]
    if not fit:
        raise InputError(f"{store}: nothing to add: {'; '.join(left_out) or 'it has no records'}")

    def origin(record: Record) -> tuple[str | None, str, str]:
        made = record.provenance
        return commits.of(made), made.machine, _python_of(made)

    suites = {
        name: suite
        for stem, suite in ({} if is_users else SUITES).items()
        for name in named_cases(CONF / "experiment" / f"{stem}.yaml")
    }
    lines = []
    for (commit, *_), alike in grouped(fit, origin).items():
        results = _results_of(config, alike[0].provenance, commit, commits.date(commit))
        values = {name: _measured(repeats, gap) for name, repeats in _by_case(alike).items()}
        for suite, names in grouped(values, lambda name: suites.get(name, OTHER_CASES)).items():
            for measure in UNITS:
                _merge(results, suite, measure, {repr(n): values[n].get(measure) for n in names})
        results.save(config.results_dir)
        missed = sum(not measured for measured in values.values())
        place = f"under commit {results.commit_hash[:8]} on {results.params['machine']}"
        failed = f"; {missed} of them missed the accuracy and are recorded as failed"
        lines.append(f"Added {counted(len(values), 'case')} {place}{failed if missed else ''}")
    list_added_cases(config.results_dir)
    lines += [f"Left out: {text}" for text in left_out]
    return "\n".join([*lines, "To see the history: asv publish && asv preview"])


def _shortened(record: Record) -> Record:
    last = {name: column[-1:] for name, column in vars(record.trace).items()}
    return replace(record, point=[], trace=Trace(**last))


def _unfit(record: Record, gap: float | None, checker: CommitChecker) -> str:
    if found := checker.why_foreign(record):
        return f"made with {found}"
    if record.status == "unsupported":
        return "with the status unsupported"
    return "without a reference optimum" * (record.reference is None and gap is not None)


def _by_case(records: list[Record]) -> dict[str, list[Record]]:
    """Group the records by name. A hash tells apart those with one name but different settings."""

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

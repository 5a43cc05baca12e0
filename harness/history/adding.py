"""A store's records, written as asv's own result files."""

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

from harness.analysis.runs import policy_settings
from harness.analysis.study import grouped
from harness.analysis.wording import counted
from harness.history.listing import definition, list_added_cases
from harness.history.names import OTHER_CASES, SUITES, UNITS
from harness.history.series import MissedAccuracyError, measures, name_of, named_cases
from harness.storage.keys import digest
from harness.storage.provenance import CONF
from harness.storage.record import Provenance, Record
from harness.storage.store import Store
from problems.core.errors import InputError


def add_store(store: Path, config_file: Path) -> str:
    if not config_file.is_file():
        raise InputError(f"{config_file}: no such file; run this in the checkout, or give --config")
    # Of a trace, only the last entry matters here; of a point, nothing.
    records = [_shortened(record) for record in Store(store).records()]
    config_file = config_file.resolve()
    try:
        # As in asv, the paths in a config start from its folder.
        with contextlib.chdir(config_file.parent):
            return _add(records, Config.load(str(config_file)), store)
    except util.UserError as error:
        raise InputError(f"asv: {error}") from error


def _add(records: list[Record], config: Any, store: Path) -> str:
    repository = get_repo(config)
    dates = {c: _date(repository, c) for c in {record.provenance.commit for record in records}}
    reasons = [_unfit(record, dates) for record in records]
    left_out = [f"{counted(n, 'run')} {why}" for why, n in Counter(reasons).items() if why]
    fit = [record for record, reason in zip(records, reasons, strict=True) if not reason]
    if not fit:
        raise InputError(f"{store}: nothing to add: {'; '.join(left_out) or 'it has no records'}")

    suites = {
        name: suite
        for stem, suite in SUITES.items()
        for name in named_cases(CONF / "experiment" / f"{stem}.yaml")
    }
    lines = []
    for (commit, *_), alike in grouped(fit, _origin).items():
        results = _results(config, alike[0].provenance, dates[commit])
        values = {name: _measured(repeats) for name, repeats in _by_case(alike).items()}
        for suite, names in grouped(values, lambda name: suites.get(name, OTHER_CASES)).items():
            for measure in UNITS:
                _merge(results, suite, measure, {repr(n): values[n].get(measure) for n in names})
        results.save(config.results_dir)
        missed = sum(not measured for measured in values.values())
        lines.append(
            f"Added {counted(len(values), 'case')} under commit {results.commit_hash[:8]} "
            f"on {results.params['machine']}"
            + f"; {missed} of them missed the accuracy and stand as failed"
            * bool(missed)
        )
    list_added_cases(config.results_dir)
    lines += [f"Left out: {text}" for text in left_out]
    return "\n".join([*lines, "To see the history: asv publish && asv preview"])


def _shortened(record: Record) -> Record:
    last = {name: column[-1:] for name, column in vars(record.trace).items()}
    return replace(record, point=[], trace=replace(record.trace, **last))


def _date(repository: Any, commit: str | None) -> int | None:
    if commit is not None and re.fullmatch("[0-9a-f]{40,64}", commit):
        with contextlib.suppress(util.ProcessError, ValueError):
            # The suffix tells git that a folder of that name is not meant.
            return int(repository.get_date(commit + "^{commit}"))
    return None


def _unfit(record: Record, dates: dict[str | None, int | None]) -> str:
    origin = record.provenance
    reasons = {
        "without a commit": origin.commit is None,
        "made with uncommitted edits": origin.dirty,
        "from a commit that this repository lacks": dates[origin.commit] is None,
        "with the status unsupported": record.status == "unsupported",
        "without a reference optimum": record.reference is None,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _origin(record: Record) -> tuple[str | None, str, str]:
    origin = record.provenance
    return origin.commit, origin.machine, _python(origin)


def _python(origin: Provenance) -> str:
    return ".".join(origin.versions.get("python", "unknown").split(".")[:2])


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


def _measured(repeats: list[Record]) -> dict[str, float]:
    try:
        return measures(repeats)
    except MissedAccuracyError:
        return {}


def _results(config: Any, origin: Provenance, date: int | None) -> Any:
    """The file that `asv run` writes for this commit and machine, with what it holds."""
    machine, python = _machine(config.results_dir, origin), _python(origin)
    environment = get_env_name(config.environment_type or "virtualenv", python, {}, {})
    parameters = {**machine, "python": python}
    results = Results(parameters, {}, origin.commit, date, python, environment, {})
    results.load_data(config.results_dir)
    return results


def _machine(results_folder: str, origin: Provenance) -> dict[str, Any]:
    """asv draws one line for equal descriptions, so its own is used wherever there is one."""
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
    """Set these cases' values, where None is a failure, and keep those of the others."""
    benchmark = definition(suite, measure, [])
    name, (cases,) = benchmark["name"], benchmark["params"]
    if results.get_result_keys({name: benchmark}):
        cases += results.get_result_params(name)[0]
    cases[:] = dict.fromkeys([*cases, *values])
    nothing = [None] * len(cases)
    result = BenchmarkResult([values.get(case) for case in cases], nothing, nothing, 0, "", None)
    chosen = {index for index, case in enumerate(cases) if case in values}
    results.add_result(benchmark, result, selected_idx=chosen)

"""Tables of results: one row for each run, or for each iteration."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from harness.storage.keys import TUNING, digest
from harness.storage.locations import portable_configs
from harness.storage.optima import Optimum, corrected, most_trusted, relative_gap
from harness.storage.provenance import CONF
from harness.storage.record import METRIC, Record, Trace
from harness.storage.selection import Patterns, names_in, selected
from harness.storage.store import StorePath, read_stores

if TYPE_CHECKING:
    import pandas as pd


Settings = dict[str, Any]
Kept = TypeVar("Kept")

GROUPS = ("problem", "solver", "oracle")
OF_THE_RUN = ("problem", "solver", "oracle", "seed", "repeat", "experiment", "key")
# Each column's name in a row, and in a trace.
COSTS = {"oracle_calls": "calls", "work": "work", "seconds": "seconds"}


def load_results(
    *stores: StorePath,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
) -> "pd.DataFrame":
    """Return a pandas DataFrame with one row for each run in the stores.

    The manual's page on records describes the columns. For a run with no reference optimal value,
    `reference` and `gap` are NaN.

    stores: one or more stores, as folders or `Store` objects.
    solver, problem, oracle, experiment: keep only the runs with these labels. Each is a label, a
        pattern such as `"lasso*"`, or a list of those. One that matches nothing is an `InputError`.
    """
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    return as_frame(rows(read_stores(*stores), **selection))


def load_traces(
    *stores: StorePath,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
) -> "pd.DataFrame":
    """Return a pandas DataFrame with one row for each iteration of each selected run.

    The arguments are those of `load_results`. A row has the run's labels, the `iteration`, the
    cumulative `oracle_calls`, `work` and `seconds`, the incumbent's `objective`, `value` and `gap`,
    and the solver's `lower_bound`. The traces' optional columns follow, such as `violation`. They
    are NaN for a run that lacks them.
    """
    import pandas as pd

    runs = chosen_rows(
        read_stores(*stores),
        lambda record: {name: np.array(values) for name, values in vars(record.trace).items()},
        solver=solver,
        problem=problem,
        oracle=oracle,
        experiment=experiment,
    )
    labels = pd.DataFrame([row for row, _ in runs], columns=list(OF_THE_RUN))
    lengths = [row["iterations"] for row, _ in runs]
    frame = labels.loc[labels.index.repeat(lengths)].reset_index(drop=True)

    names: tuple[str, ...] = ("iteration", *COSTS, "objective", "value", "lower_bound", "gap")
    optional = (name for _, trace in runs for name in trace if name not in vars(Trace()))
    names = tuple(dict.fromkeys((*names, *optional)))
    columns = {name: [np.empty(0)] for name in names}
    for row, trace in runs:
        objective, reference = trace["objective"], row["reference"]
        own = {
            **trace,
            "iteration": np.arange(1, objective.size + 1),
            **{column: trace[name] for column, name in COSTS.items()},
            "objective": objective,
            "value": objective if row["sense"] == "min" else 0.0 - objective,
            "gap": relative_gap(objective, math.nan if reference is None else reference),
        }
        for name in names:
            columns[name].append(own.get(name, np.full(objective.size, math.nan)))
    frame = frame.assign(**{name: np.concatenate(parts) for name, parts in columns.items()})
    return frame.astype(dict.fromkeys(("iteration", "oracle_calls", "work"), "int64"))


def row(record: Record) -> dict[str, Any]:
    """The row has the record's own reference, which `rows` corrects by the other runs."""
    reference, use, budget = record.reference, record.use, record.config.get("budget", {})
    gap = None if reference is None else relative_gap(record.objective, reference)
    checkout = record.provenance.checkout
    return {
        "problem": record.problem,
        "solver": record.solver,
        "oracle": record.oracle,
        "seed": record.seed,
        "status": record.status,
        "message": record.message,
        "objective": record.objective,
        "reference": reference,
        "gap": gap,
        "lower_bound": record.lower_bound,
        "violation": record.violation,
        "iterations": len(record.trace.calls),
        "oracle_calls": use.calls,
        "work": use.work,
        "seconds": record.seconds,
        "oracle_seconds": record.oracle_seconds,
        "cpu_seconds": record.cpu_seconds,
        "peak_memory": record.peak_memory,
        "full_work": use.full_work,
        "inexact_calls": use.inexact_calls,
        "largest_error_bound": use.largest_error_bound,
        "error_source": use.error_source,
        "audited_error": use.audited_error,
        "audited_breaches": use.audited_breaches,
        "access": record.access,
        "family": record.family,
        "variables": record.variables,
        "components": record.components,
        "threads": record.config.get("threads"),
        "budget_seconds": budget.get("seconds"),
        "budget_calls": budget.get("calls"),
        "repeat": record.repeat,
        "experiment": record.experiment,
        "instance": record.instance,
        "key": record.key,
        "sense": record.sense,
        "value": record.value,
        "reference_status": "none",
        "beaten_reference": None,
        "oracle_fault": record.oracle_fault,
        "budget_gap": budget.get("gap"),
        "start_noise": record.config.get("start_noise", 0.0),
        "plug_in_commit": checkout and checkout.commit,
        "plug_in_dirty": checkout and bool(record.provenance.edited),
        "ending": record.ending,
        **{METRIC + name: value for name, value in record.metrics.items()},
    }


def rows(records: Iterable[Record], **selection: Patterns) -> list[dict[str, Any]]:
    """Sorted rows. Where one label stands for several settings, those that differ are added."""
    return [entry for entry, _ in chosen_rows(records, lambda _: None, **selection)]


def chosen_rows(
    records: Iterable[Record], keep: Callable[[Record], Kept], **selection: Patterns
) -> list[tuple[dict[str, Any], Kept]]:
    """Each selected row, with `keep(record)`. All runs are used to correct the references."""
    heads, found, instances = [], [], defaultdict(list)
    for record in records:
        entry = row(record)
        heads.append(replace(record, trace=Trace(), point=[]))
        found.append((entry, {group: entry[group] for group in GROUPS}, keep(record)))
        started = record.provenance.started
        instances[record.instance].append(
            _Finding(started, Optimum.of(record), record.least, entry)
        )
    for findings in instances.values():
        _correct_references(findings)
    pairs = list(zip((entry for entry, *_ in found), portable_configs(heads), strict=True))
    for group in GROUPS:
        namesakes = defaultdict(list)
        for entry, config in pairs:
            namesakes[entry[group]].append((entry, dict(config.get(group, {}))))
        for label, members in namesakes.items():
            keys = _telling_keys(group, members)
            for entry, settings in members:
                if shown := [f"{key}={settings[key]}" for key in keys if key in settings]:
                    entry[group] = f"{label} ({', '.join(shown)})"
    order = (*GROUPS, "seed", "repeat", "key")
    found.sort(key=lambda run: [run[0][key] for key in order])
    chosen = selected(found, lambda run, field: names_in(field, *run[:2]), **selection)
    return [(entry, kept) for entry, _, kept in chosen]


def _telling_keys(group: str, members: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[str]:
    """The settings that tell runs with one label apart. It edits the members' settings."""
    share_seed = len({repr(settings.get("seed")) for _, settings in members}) == 1
    for entry, settings in members:
        if share_seed or settings.get("seed") == entry["seed"]:
            settings.pop("seed", None)
        if TUNING in settings:
            settings[TUNING] = digest(settings[TUNING])[:6]
    keys = differing(group, [settings for _, settings in members])
    others = [key for key in keys if key != TUNING]
    distinct = [{repr([s.get(k) for k in shown]) for _, s in members} for shown in (keys, others)]
    return others if len(distinct[0]) == len(distinct[1]) else keys


class _Finding(NamedTuple):
    started: str
    optimum: Optimum | None
    least: float
    row: dict[str, Any]


def _correct_references(findings: list[_Finding]) -> None:
    """Correct the reference and the gap in the rows of one instance."""
    findings.sort(key=lambda finding: finding.started)
    trusted = most_trusted(finding.optimum for finding in findings if finding.optimum)
    least = min(finding.least for finding in findings)
    for _, own, _, entry in findings:
        if own and trusted:
            value, status, beaten = corrected(own, trusted, least)
            entry.update(reference=value, reference_status=status, beaten_reference=beaten)
            entry["gap"] = relative_gap(entry["objective"], value)


def as_frame(table: list[dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(table, columns=columns_of(table))
    optional = ("reference", "gap", "audited_error", "beaten_reference", "budget_gap")
    return frame.astype(dict.fromkeys(optional, float))


def spreadsheet_text(cell: object) -> object:
    """Spreadsheets take text that starts with one of these for a formula, unless it is quoted."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def columns_of(table: Iterable[dict[str, Any]]) -> list[str]:
    """The columns that every row has, and then the optional ones that any of these rows has."""
    blank = row(Record("", {}, "", "", "", "", "", "failed", ""))
    return list(dict.fromkeys(name for each in (blank, *table) for name in each))


def differing(group: str, namesakes: list[Settings]) -> list[str]:
    """The keys whose values differ. A setting that an older record lacks has its default."""
    keys = dict.fromkeys(key for each in namesakes for key in each)
    if any(each.keys() != keys.keys() for each in namesakes):
        namesakes = [_completed(group, each) for each in namesakes]
    first = namesakes[0]
    return [key for key in keys if any(each.get(key) != first.get(key) for each in namesakes)]


def default_of(group: str, label: str, key: str) -> Any:
    """None unless one of our configs has this label and this setting."""
    return _our_configs(group).get(label, {}).get(key)


def _completed(group: str, settings: Settings) -> Settings:
    if (target := settings.get("_target_")) is None:
        return settings
    ours = _our_configs(group)
    if named := ours.get(str(settings.get("label"))):
        # A built-in problem's builder may have moved; its data are what identifies it.
        return named | settings | ({"_target_": named["_target_"]} if group == "problem" else {})
    return next((each for each in ours.values() if each["_target_"] == target), {}) | settings


@cache
def _our_configs(group: str) -> dict[str, Settings]:
    import yaml

    files = sorted((CONF / group).glob("*.yaml"))
    configs = {file.stem: yaml.safe_load(file.read_bytes()) for file in files}
    return {name: config for name, config in configs.items() if "_target_" in config}

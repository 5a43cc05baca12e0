"""Finds the best point among stored runs, names its variables, and says why it may be doubted.

To get the names, the run's problem is built again and checked against the record's fingerprint.
"""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harness.analysis.runs import TIGHTEST, grouped
from harness.config.building import plug_in_file
from harness.plugins.problems import ProblemLike, as_problem
from harness.storage.keys import FILES
from harness.storage.locations import CODE, code_alias
from harness.storage.optima import relative_gap
from harness.storage.record import Record, Trace
from harness.storage.results import GROUPS, chosen_rows
from harness.storage.selection import Patterns, names_in, selected
from harness.storage.store import StorePath, read_stores
from harness.sweeping.builds import CheckedBuilder
from harness.wording.cautions import row_cautions, violated, why_infeasible, wrong_oracle
from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, DataWarning, InputError
from problems.core.problem import Problem, named_point

if TYPE_CHECKING:
    import pandas as pd

# An instance can be selected by this many characters of its fingerprint, or by all of them.
SHORT_INSTANCE = 12
MOST_LISTED = 20

# A smaller violation is attributed to rounding error.
NOTABLE_VIOLATION = 1e-9


class _Candidate(NamedTuple):
    """A run whose point may be the best. `least` is the least F of any of its incumbents.

    `record` has an empty trace and point, to save memory.
    """

    row: dict[str, Any]
    record: Record
    point: Vector
    least: float

    @property
    def name(self) -> str:
        return f"{' / '.join(self.row[group] for group in GROUPS)} / seed {self.record.seed}"


class _NoNamesError(BundlebenchError):
    """The problem of a record cannot be rebuilt as it was, so its variables have no names."""


class BestPoint(NamedTuple):
    """`run` is the run's name, and `row` its row of the results."""

    values: dict[str, float]
    run: str
    row: dict[str, Any]
    cautions: list[str]


def load_solution(
    *sources: StorePath | Record,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
    seed: int | None = None,
    instance: Patterns = None,
    names_from: ProblemLike | None = None,
    indices: bool = False,
) -> "pd.Series[float]":
    """Return the final point of the best selected run, as a pandas Series indexed by variable name.

    To find the names, the run's problem is built again. The selected runs must be of one instance.

    sources: stores or `Record` objects.
    solver, problem, oracle, experiment: select runs, as in `load_results`.
    seed, instance: select runs by their seed, or by the hash in the column `instance`.
    names_from: a problem object to take the names from. A record made by `run` needs it.
    indices: label the variables by position, without building the problem.

    The `attrs` of the Series contain the run's row of the results, and a list `cautions` of reasons
    to doubt the point. Each caution is also issued as a `DataWarning`.
    """
    import pandas as pd

    labels = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    seeds = None if seed is None else str(seed)
    best = best_point(sources, names_from, indices, **labels, seed=seeds, instance=instance)
    for caution in best.cautions:
        warnings.warn(caution, DataWarning, stacklevel=2)
    series = pd.Series(best.values, name="value", dtype=float).rename_axis("variable")
    series.attrs = {"cautions": best.cautions}
    series.attrs.update(best.row.items())
    return series


def best_point(
    sources: Sequence[StorePath | Record],
    names_from: ProblemLike | None,
    indices: bool,
    **selection: Patterns,
) -> BestPoint:
    stores = [Path(each) for each in sources if not isinstance(each, Record)]
    given = (each for each in sources if isinstance(each, Record))
    best, alike = _best_run(itertools.chain(given, read_stores(*stores)), **selection)
    best = _with_reference(best, alike)
    values, said = named_point(None, best.point), list(_cautions(best, alike))
    try:
        if names_from is not None and not indices:
            values = _named_by(names_from, best.record, best.point)
        elif not indices:
            values = _named_by_config(best.record, best.point, stores)
    except _NoNamesError as error:
        said.append(f"the variables are shown by index, as the solver saw them: {error}")
    return BestPoint(values, best.name, best.row, said)


def _cautions(best: _Candidate, alike: list[_Candidate]) -> Iterator[str]:
    """Yield the reasons to doubt the best point. `alike` has all runs on its instance."""
    record = best.record
    if fault := next(filter(None, (run.record.oracle_fault for run in (best, *alike))), ""):
        yield wrong_oracle(fault, "neither this point nor its value can be trusted")
    if record.status == "failed":
        yield f"the best run failed after it had reported this point: {record.message}"
    if not record.objective < math.inf:
        yield f"no selected run is feasible; in {best.name}, {why_infeasible(record.violation)}"
        return
    if record.violation > NOTABLE_VIOLATION:
        yield f"the point {violated(record.violation)}"
    yield from _of_optimality(best, alike)


def _best_run(
    records: Iterable[Record], **selection: Patterns
) -> tuple[_Candidate, list[_Candidate]]:
    """Return the best selected run, and all runs on its instance, whether selected or not."""
    runs = [_Candidate(row, *kept) for row, kept in chosen_rows(records, _kept)]
    if not runs:
        raise InputError("there are no runs; give the folder that a sweep wrote to")
    chosen = selected(runs, _names, **selection)
    instances = grouped(chosen, lambda run: run.record.instance)
    if len(instances) > 1:
        raise InputError(_listing([alike[0] for alike in instances.values()]))
    if not (with_point := [run for run in chosen if run.point.size]):
        first = chosen[0]
        cause = f"{first.name} is {first.record.status}: {first.record.message}"
        raise InputError(f"no selected run has a point; {cause}")
    best = min(with_point, key=_rank)
    return best, [run for run in runs if run.record.instance == best.record.instance]


def _kept(record: Record) -> tuple[Record, Vector, float]:
    head = replace(record, trace=Trace(), point=[])
    return head, np.array(record.point, dtype=float), record.least


def _names(run: _Candidate, field: str) -> set[str]:
    labels = {group: getattr(run.record, group) for group in GROUPS}
    return names_in(field, run.row, {**labels, "instance": run.record.instance[:SHORT_INSTANCE]})


def _rank(run: _Candidate) -> tuple[float, float, bool]:
    """Rank by objective, then by violation, and then prefer a run that converged."""
    record = run.record
    objective, violation = (
        math.inf if math.isnan(each) else each for each in (record.objective, record.violation)
    )
    return objective, violation, record.status != "converged"


def _listing(runs: list[_Candidate]) -> str:
    lines = [
        f"the selection has {len(runs)} instances, whose values cannot be compared; "
        "choose one by its problem, seed or instance:"
    ]
    for run in runs[:MOST_LISTED]:
        short = run.record.instance[:SHORT_INSTANCE]
        lines.append(f"  problem {run.row['problem']!r}, seed {run.record.seed}, instance {short}")
    return "\n".join(lines + ["  ..."] * (len(runs) > MOST_LISTED))


def _with_reference(best: _Candidate, alike: list[_Candidate]) -> _Candidate:
    """If the best run has no reference, use that of another run on its instance."""
    lender = next((run for run in (best, *alike) if run.row["reference"] is not None), None)
    if lender is None:
        return best
    lent = {key: lender.row[key] for key in ("reference", "reference_status", "beaten_reference")}
    gap = relative_gap(best.record.objective, lent["reference"])
    return best._replace(row={**best.row, **lent, "gap": gap})


def _of_optimality(best: _Candidate, alike: list[_Candidate]) -> Iterator[str]:
    record, reference = best.record, best.row["reference"]

    def shown(objective: float) -> str:
        return f"{objective if record.sense == 'min' else 0.0 - objective:.9g}"

    leader = min(alike, key=lambda run: run.least)
    if reference is not None and best.row["gap"] > TIGHTEST:
        yield (
            f"the point is not optimal: its value is {shown(record.objective)}, a relative gap of "
            f"{best.row['gap']:.1e} to the reference {shown(reference)}"
        )
    elif relative_gap(record.objective, leader.least) > TIGHTEST:
        yield (
            f"the point is not optimal: its value is {shown(record.objective)}, and "
            f"{leader.name} had a point with {shown(leader.least)}"
        )
    elif reference is None:
        yield "there is no reference optimum, so nothing confirms that the point is optimal"
    yield from row_cautions([{**best.row, "oracle_fault": "", "budget_gap": None}])


def _named_by(given: ProblemLike, record: Record, x: Vector) -> dict[str, float]:
    if (problem := as_problem(given)).fingerprint() != record.instance:
        raise _NoNamesError("`names_from` is not the instance of this run, or has changed since")
    return _named(problem, x)


def _named_by_config(record: Record, x: Vector, stores: Sequence[Path]) -> dict[str, float]:
    """Rebuild the problem and name x.

    Relative paths are tried from the working folder, and then from the parent of each store.
    """
    if not {"_target_", "source"} & record.config.get("problem", {}).keys():
        raise _NoNamesError(
            "the record was made by run(), and does not say how to build its problem; in Python, "
            "pass the problem to load_solution as `names_from`"
        )
    folders = dict.fromkeys([Path.cwd(), *(store.absolute().parent for store in stores)])
    failures = []
    for folder in folders:
        # Warnings about the data were already shown when the run was made.
        with chdir(folder), warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            for settings in _locations(record):
                try:
                    return _rebuilt_and_named(record, settings, x)
                except _NoNamesError as failure:
                    failures.append(failure)
    if not failures:
        file = plug_in_file(record.config["problem"])
        raise _NoNamesError(f"the plug-in {file} has been moved or deleted since the run")
    # A changed problem is a more useful explanation than one that could not be built.
    raise next((each for each in failures if each.__cause__ is None), failures[0])


def _locations(record: Record) -> Iterator[dict[str, Any]]:
    """Yield the problem's settings for each place where its plug-in, which may move, exists."""
    settings = record.config["problem"]
    if "source" not in settings:
        yield settings
        return
    old_folder = plug_in_file(settings).parent
    for source in dict.fromkeys([*record.plug_ins.get("problem", ()), settings["source"]]):
        moved = {**settings, "source": source}
        if (file := plug_in_file(moved)).is_file():
            moved["source"] = f"{file.resolve()}:{source.rpartition(':')[2]}"
            if FILES in settings:
                relative = (os.path.relpath(each, old_folder) for each in settings[FILES])
                shifted = (os.path.normpath(file.parent / each) for each in relative)
                moved[FILES] = [
                    new if Path(new).is_file() else old
                    for new, old in zip(shifted, settings[FILES], strict=True)
                ]
            yield moved


def _rebuilt_and_named(record: Record, settings: dict[str, Any], x: Vector) -> dict[str, float]:
    builds = CheckedBuilder()
    try:
        part = builds.identify("problem", {**record.config, "problem": settings})
        problem = builds.builder.problem(settings)
    except (BundlebenchError, OSError) as error:
        raise _NoNamesError(f"the problem can no longer be built: {error}") from error
    if "source" in settings:
        # A fingerprint leaves out the names, so an edit to them shows only in the code's hash.
        noted = [e for e in record.plug_ins.get("problem", ()) if e.startswith(CODE)]
        is_edited = noted and noted != code_alias(settings, part.code)
        if is_edited or part.content != record.instance:
            changed = f"the plug-in {plug_in_file(settings)}, its data, or bundlebench itself"
            raise _NoNamesError(f"{changed} has changed since the run")
    elif part.content != record.instance:
        files = [str(settings[key]) for key in sorted(part.paths) if settings.get(key)]
        data = f" in {', '.join(files)}" if files else ""
        raise _NoNamesError(f"the problem's data{data} differ from those of the run")
    with builds.builder.around(settings):
        return _named(problem, x)


def _named(problem: Problem, x: Vector) -> dict[str, float]:
    if problem.start.size != x.size:
        raise _NoNamesError(f"the problem has {problem.start.size} variables, not {x.size}")
    try:
        return named_point(problem, x.copy())
    except InputError as error:
        raise _NoNamesError(str(error)) from None
    except Exception as error:  # noqa: BLE001 - a plug-in's fault must not withhold the point
        raise _NoNamesError(f"naming them raised {type(error).__name__}: {error}") from None

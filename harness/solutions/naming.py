"""Names for a stored point. They come from its problem, if that has not changed."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from harness.config.building import plug_in_file
from harness.plugins.adapters import ProblemLike, as_problem
from harness.storage.keys import FILES
from harness.storage.locations import CODE, code_alias
from harness.storage.record import Record
from harness.sweeping.workshop import Workshop
from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, DataWarning, InputError
from problems.core.problem import Problem, named_point


class NoNamesError(BundlebenchError):
    """The problem of a record cannot be had as it was."""


def named_by(given: ProblemLike, record: Record, x: Vector) -> dict[str, float]:
    if (problem := as_problem(given)).fingerprint() != record.instance:
        raise NoNamesError("`names_from` is not the instance of this run, or has changed since")
    return _named(problem, x)


def named_by_config(record: Record, x: Vector, stores: Sequence[Path]) -> dict[str, float]:
    """Relative paths are tried from the working folder, then from the one around each store."""
    if not {"_target_", "source"} & record.config.get("problem", {}).keys():
        raise NoNamesError(
            "the record was made by run(), and does not say how to build its problem; in Python, "
            "pass the problem to load_solution as `names_from`"
        )
    folders = dict.fromkeys([Path.cwd(), *(store.absolute().parent for store in stores)])
    failures = []
    for folder in folders:
        # The reader's warnings were shown with the run.
        with chdir(folder), warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            for settings in _locations(record):
                try:
                    return _rebuilt_and_named(record, settings, x)
                except NoNamesError as failure:
                    failures.append(failure)
    if not failures:
        file = plug_in_file(record.config["problem"])
        raise NoNamesError(f"the plug-in {file} has been moved or deleted since the run")
    # To have found the problem changed says more than not to have found it.
    raise next((each for each in failures if each.__cause__ is None), failures[0])


def _locations(record: Record) -> Iterator[dict[str, Any]]:
    """The problem's settings, for each place where its plug-in is now: it may move with a store."""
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
    workshop = Workshop()
    try:
        part = workshop.identify("problem", {**record.config, "problem": settings})
        problem = workshop.builder.problem(settings)
    except (BundlebenchError, OSError) as error:
        raise NoNamesError(f"the problem can no longer be built: {error}") from error
    if "source" in settings:
        # A fingerprint leaves out the names, so an edit to them shows only in the code's hash.
        noted = [e for e in record.plug_ins.get("problem", ()) if e.startswith(CODE)]
        is_edited = noted and noted != code_alias(settings, part.code)
        if is_edited or part.content != record.instance:
            changed = f"the plug-in {plug_in_file(settings)}, its data, or bundlebench itself"
            raise NoNamesError(f"{changed} has changed since the run")
    elif part.content != record.instance:
        files = [str(settings[key]) for key in sorted(part.paths) if settings.get(key)]
        data = f" in {', '.join(files)}" if files else ""
        raise NoNamesError(f"the problem's data{data} differ from those of the run")
    with workshop.builder.around(settings):
        return _named(problem, x)


def _named(problem: Problem, x: Vector) -> dict[str, float]:
    if problem.start.size != x.size:
        raise NoNamesError(f"the problem has {problem.start.size} variables, not {x.size}")
    try:
        return named_point(problem, x.copy())
    except InputError as error:
        raise NoNamesError(str(error)) from None
    except Exception as error:  # noqa: BLE001 - a plug-in's fault must not withhold the point
        raise NoNamesError(f"naming them raised {type(error).__name__}: {error}") from None

"""What each tool does. The docstring of its function is the description in its help.

A function imports what it needs only when it is called, so that the help appears quickly.
"""

import gc
import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage less often, since imports and figures make many objects and little garbage.

    Never use this around a timed run.
    """
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    try:
        yield
    finally:
        # This moves the new objects to the oldest generation, so the next collection skips them.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*usual)


def run_sweep(
    overrides: list[str],
    multirun: bool,
    config_dirs: list[str],
    dry_run: bool,
    cfg: str | None,
    version: bool,
) -> int:
    """Run the cases. The exit code is 1 only if a single run, and not a sweep, has failed."""
    if version:
        _print_version()
        return 0
    with _rare_collections():
        import yaml

        from harness.cli.printing import as_table, summary
        from harness.config.cases import read_request
        from harness.sweeping import sweeps
        from harness.sweeping.supervisor import Supervisor

        request = read_request(overrides, config_dirs)
    if cfg:
        print(yaml.safe_dump_all([case.config for case in request.cases], sort_keys=False), end="")
        return 0
    if dry_run:
        Supervisor().plan(request.cases)
        print("\n".join(case.command for case in request.cases))
        return 0
    result = sweeps.run_sweep(request)
    print(as_table(result.rows), summary(result.rows, result.reused), sep="\n\n", flush=True)
    if request.experiment:
        run_report([request.options.store], None)
    is_sweep = multirun or request.experiment or len(result.rows) > 1
    return 0 if is_sweep else int(result.rows[0]["status"] == "failed")


def run_results(stores: list[Path], form: str, **selection: str | None) -> None:
    """Print one row for each stored run. The formats csv and json include all columns."""
    from harness.cli.printing import as_csv, as_json, as_table
    from harness.storage.results import rows
    from harness.storage.store import read_stores

    write = {"table": as_table, "csv": as_csv, "json": as_json}[form]
    print(write(rows(read_stores(*stores), **selection)))


@_rare_collections()
def run_report(
    stores: list[Path],
    output: Path | None,
    names: list[tuple[str, str]] | None = None,
    all_figures: bool = False,
    **options: Any,
) -> None:
    """Write an HTML report of stored runs, with each figure and table also as files for a paper."""
    from harness.report import write_report

    page = write_report(stores, output, names=dict(names or ()), all_figures=all_figures, **options)
    print(f"Report: {page}")


def run_solution(stores: list[Path], form: str, indices: bool, **selection: str | None) -> None:
    """Print the final point of the best run on an instance, with the names of the variables."""
    from harness.cli.printing import escaped, point_as_csv, point_as_table
    from harness.solutions import best_point
    from problems.core.errors import DataWarning

    with _output_to_errors():
        best = best_point(stores, None, indices, **selection)
    gap = "" if best.row["gap"] is None else f", gap {best.row['gap']:.1e}"
    heading = escaped(f"{best.run}: {best.row['status']}, value {best.row['value']:.9g}{gap}")
    if form == "csv":
        print(heading, file=sys.stderr)
        print(point_as_csv(best.values))
    else:
        print(heading, point_as_table(best.values), sep="\n\n")
    # The warnings come last, where a long table does not push them out of sight.
    sys.stdout.flush()
    for caution in best.cautions:
        warnings.warn(escaped(caution), DataWarning, stacklevel=1)


def run_tune(multirun: bool, cost: str, output: Path, **options: Any) -> None:
    """Search for good solver settings, with the same number of trials for each solver.

    A trial runs one choice of settings on every training instance.
    """
    with _rare_collections():
        from harness.tuning.trials import outcome_text
        from harness.tuning.tuner import PAGE, run_tuning
        from harness.wording.cautions import TRAINING_BIAS

    tunings = run_tuning(cost=cost, output=output, **options)
    for tuning in tunings:
        print(f"{tuning.candidate.label}: {outcome_text(tuning, cost)}")
    names = ",".join(tuning.candidate.config_name for tuning in tunings)
    use = shlex.join(["bundlebench", "--config-dir", str(output), "-m", f"solver={names}"])
    print(f"\n{TRAINING_BIAS}\n  {use} problem=... seed=...\nPage: {output / PAGE}")


def run_compare(form: str, **options: Any) -> int:
    """Check whether an edit has made a solver worse, by comparing old runs with new ones.

    The exit code is 1 if there is a regression, 0 if there is none, and 2 for bad input or if the
    newest runs could not be judged.
    """
    from harness.regression import compare_stores
    from problems.core.errors import InputError

    try:
        changes = compare_stores(**options)
    except OSError as error:
        # Other errors exit with code 1, which here means a regression.
        raise InputError(str(error)) from error
    write = {"table": changes.__str__, "markdown": changes.to_markdown, "json": changes.to_json}
    print(write[form]())
    return changes.exit_code


def run_list(config_dirs: list[str]) -> None:
    """List the available problems, solvers, oracle policies and experiments."""
    from harness.cli.listing import listing

    print(listing(config_dirs))


def run_data(names: list[str], folder: Path | None, mirror: str | None) -> None:
    """Manage the data files of the public problem instances."""
    from harness.datasets.fetch import fetch_data

    fetch_data(folder, mirror, names)


def run_history(action: str, **options: Any) -> None:
    """Track the results of a sweep from commit to commit with asv (airspeed velocity)."""
    from harness.history import add_history, init_history

    if action == "add":
        print(add_history(options["store"], options["config"]))
    else:
        folders, gap = options["config_dirs"], options["gap"]
        print(init_history(*options["overrides"], config_dirs=folders, gap=gap))


def _print_version() -> None:
    from harness.storage.provenance import provenance

    origin = provenance()
    print("bundlebench", origin.versions.get("bundlebench", ""), origin.commit or "")


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """Redirect stdout to stderr, so that what a plug-in prints cannot corrupt the CSV."""
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(output, 1)
        os.close(output)

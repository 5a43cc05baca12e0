"""A sweep: check every case, run those that the store lacks, and gather the rows."""

import time
import uuid
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tqdm import tqdm

from harness.config.cases import Case, Request, SweepOptions, read_request
from harness.running.budget import warn_of_settings
from harness.storage.record import Record
from harness.storage.results import as_frame, rows
from harness.storage.store import Store, retire_predecessors
from harness.sweeping.launchers import launch
from harness.sweeping.references import References
from harness.sweeping.supervisor import Pending, Supervisor, work
from harness.wording.cautions import row_cautions
from problems.core.errors import BundlebenchError, DataWarning

if TYPE_CHECKING:
    import pandas as pd


def cases(*overrides: str, config_dirs: Iterable[str | Path] = ()) -> list[Case]:
    """Return a `Case` for each run of a sweep, without running any.

    The arguments are those of `sweep`, as in `cases("experiment=demo")`.
    """
    return read_request(overrides, config_dirs).cases


def sweep(*overrides: str, config_dirs: Iterable[str | Path] = ()) -> "pd.DataFrame":
    """Run a sweep as the `bundlebench` command does, but write no report.

    Each run has its own process and is saved in the store. Runs that the store already has are not
    repeated.

    overrides: the command's arguments, such as `"problem=cb2,cb3"` and `"store=runs"`.
    config_dirs: folders with your own config files.

    Returns a pandas DataFrame with one row for each run, as `load_results` does.
    """
    table = run_sweep(read_request(overrides, config_dirs)).rows
    for caution in row_cautions(table, ["beaten"]):
        warnings.warn(caution, DataWarning, stacklevel=2)
    return as_frame(table)


@dataclass(frozen=True)
class SweepResult:
    """A row for each of the sweep's runs, of which `reused` were in the store already."""

    rows: list[dict[str, Any]]
    reused: int


class Progress(tqdm):  # type: ignore[type-arg]
    # No monitor thread, since this process forks.
    monitor_interval = 0

    @classmethod
    def of(cls, runs: int) -> "Progress":
        return cls(total=runs, unit="run", disable=None, leave=False, smoothing=0)


def run_sweep(request: Request) -> SweepResult:
    sweeper = Sweeper(request)
    plan = sweeper.plan(request)
    warn_of_settings(case.config for case in request.cases)
    with Progress.of(len(plan.pending)) as bar:
        sweeper.complete(request, plan, bar)
    keys = dict.fromkeys(blank.key for blank in plan.blanks)
    table = rows(record for key in keys if (record := sweeper.store.load(key)))
    sweeper.references.warn_of_failures(table)
    return SweepResult(table, len(keys) - sum(not run.finished for run in plan.pending))


class Plan(NamedTuple):
    """A blank record for each case of a request, and the runs that the store lacks."""

    blanks: list[Record]
    pending: list[Pending]


class Sweeper:
    """Runs any number of requests with the options of the first, on unchanged code and data."""

    def __init__(self, first: Request) -> None:
        options = first.options
        self.store = Store(options.store.resolve())
        attempt = uuid.uuid4().hex if options.retry or options.force else ""
        self.references = References(self.store.path, options.reference_seconds, attempt)
        self._supervisor = Supervisor(self.references, first.command)

    def plan(self, request: Request) -> Plan:
        planned = self._supervisor.plan(request.cases)
        blanks = list({blank.key: blank for blank in planned}.values())
        # The runs of one instance follow each other, so that it is loaded once.
        order = {name: i for i, name in enumerate(dict.fromkeys(b.instance for b in blanks))}
        blanks.sort(key=lambda blank: order[blank.instance])
        found = (self._pending(blank, request.options) for blank in blanks)
        return Plan(planned, [run for run in found if run])

    def complete(self, request: Request, plan: Plan, bar: Progress) -> None:
        store, pending, trouble = self.store, plan.pending, None
        (store.path / "locks").mkdir(parents=True, exist_ok=True)
        if request.launcher is None:
            trouble = work(pending, store, self._supervisor, bar.update)
        elif pending:
            watch = _Watch(pending, store, bar)
            trouble = launch(request, pending, store, self._supervisor, watch.poll)
            watch.look()
        chosen = (case.chosen for case in request.cases)
        retire_predecessors(store, zip(plan.blanks, chosen, strict=True))
        if missing := sum(not run.is_done(store) for run in pending):
            cause = f": {trouble}" if trouble else ""
            count = "1 run is" if missing == 1 else f"{missing} runs are"
            raise BundlebenchError(f"{count} missing{cause}; the same command resumes")

    def _pending(self, blank: Record, options: SweepOptions) -> Pending | None:
        version, stored = self.store.version(blank.key), self.store.load(blank.key)
        stale = stored is not None and self._supervisor.is_stale(stored)
        if stored is None or stale or options.force or stored.status in options.retry:
            return Pending(blank, version, stale=stale)
        if self.references.are_due(stored, blank.config["reference"]):
            return Pending(replace(stored, config=blank.config), version, finished=True)
        return None


class _Watch:
    """Moves the progress bar as other processes save records."""

    def __init__(self, pending: list[Pending], store: Store, bar: Progress) -> None:
        self._waiting, self._store, self._bar = pending, store, bar
        self._next_look = 0.0

    def poll(self) -> None:
        if not self._bar.disable and time.monotonic() > self._next_look:
            self.look()

    def look(self) -> None:
        waiting = [run for run in self._waiting if not run.is_done(self._store)]
        self._bar.update(len(self._waiting) - len(waiting))
        self._waiting, self._next_look = waiting, time.monotonic() + 1

"""Working through pending runs, beside any number of other workers on the same store."""

from collections.abc import Callable
from dataclasses import dataclass

from filelock import FileLock, Timeout

from harness.storage.locations import note_store
from harness.storage.record import Record
from harness.storage.store import Store
from harness.sweeping.supervisor import Supervisor
from harness.sweeping.watching import DisturbedError
from harness.sweeping.workshop import ChangedError


@dataclass(frozen=True)
class Pending:
    """A run to make, unless its file changes from `version` because somebody else made it.

    `finished` is a run that lacks only its reference.
    """

    record: Record
    version: tuple[int, ...] | None
    finished: bool = False

    def is_done(self, store: Store) -> bool:
        return store.version(self.record.key) != self.version


def work(
    pending: list[Pending],
    store: Store,
    supervisor: Supervisor,
    on_done: Callable[[], object] = lambda: None,
) -> str | None:
    """Take what is free, then wait for the rest: the worker that holds it may yet die.

    Return why a run was left undone, if one was.
    """
    trouble = None
    for patience in (0, -1):
        taken_by_others = []
        for run in pending:
            try:
                lock = FileLock(store.path / "locks" / run.record.key).acquire(patience)
            except Timeout:
                taken_by_others.append(run)
                continue
            try:
                with lock:
                    if not run.is_done(store):
                        _complete(run, store, supervisor)
            except (ChangedError, DisturbedError) as error:
                trouble = trouble or str(error)
            on_done()
        pending = taken_by_others
    return trouble


def _complete(run: Pending, store: Store, supervisor: Supervisor) -> None:
    if run.finished:
        record = run.record
        supervisor.reference(record).add_to(record)
    else:
        record = supervisor.run(run.record)
    note_store(record, store.path)
    store.save(record)
    store.retire_outdated(record)

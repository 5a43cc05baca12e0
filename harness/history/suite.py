"""The benchmarks of a user's asv project: its sweep's cases, run with the files of each commit."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from _bundlebench import PACKAGES
from harness.history.names import GATE_FOLDER, OTHER_CASES, REFUSAL, SUITE_FOLDER, UNITS, VERSION
from harness.history.project import Project, read_config
from harness.history.series import cache_reference, measures
from harness.regression.origins import CommitChecker
from harness.storage.keys import digest
from harness.storage.provenance import is_installed, repository_of
from harness.storage.record import Record
from harness.storage.store import Store
from harness.sweeping.references import References
from harness.sweeping.supervisor import Supervisor
from harness.sweeping.sweeps import cases
from problems.core.errors import InputError

Result = TypeVar("Result")
# These modules may come from the working copy, since they are not the code under test.
_NOT_MEASURED = {*PACKAGES, "bundlebench", "_bundlebench", SUITE_FOLDER, "__main__", "__mp_main__"}


class ForeignCodeError(InputError):
    """A case would measure other code than that of the commit under test."""


class _Suite:
    project: ClassVar[Project]
    named: ClassVar[dict[str, list[str]]]
    param_names = ("case",)
    version = VERSION
    # In seconds. The harness holds each run to its own budget.
    timeout = 24 * 3600

    def setup_cache(self) -> str:
        """Return a folder that asv makes for each commit, so that all measures share one run."""
        return str(Path.cwd())

    def setup(self, folder: str, name: str) -> None:
        self.store = Store(Path(folder, digest(name)))
        if self.store.path.exists():
            return
        # A reference depends on the instance alone, so it is kept from commit to commit.
        references = Path(os.environ.get("ASV_ENV_DIR", folder))
        stores = [self.store]
        if (gate := os.environ.get(GATE_FOLDER)) and "ASV_COMMIT" in os.environ:
            stores.append(Store(Path(gate, os.environ["ASV_ENV_NAME"], os.environ["ASV_COMMIT"])))
        try:
            records = _run(self.project, self.named[name], references)
        except ForeignCodeError as error:
            for store in stores[1:]:
                store.path.mkdir(parents=True, exist_ok=True)
                (store.path / REFUSAL).write_text(str(error))
            raise
        for record in records:
            for store in stores:
                store.save(record)


def benchmarks(config_file: Path) -> type:
    project = Project.of(read_config(config_file), config_file)
    # The cases come from the working copy, since asv identifies a case by its position in the list.
    named = _in_subprocess(project.named_cases)
    tracks = {f"track_{measure}": _tracking(measure) for measure in UNITS}
    members = {"project": project, "named": named, "params": (list(named),), **tracks}
    return type(OTHER_CASES, (_Suite,), members)


def _tracking(measure: str) -> Callable[..., float]:
    def track(self: _Suite, folder: str, name: str) -> float:
        return measures(list(self.store.records()), self.project.gap)[measure]

    vars(track)["unit"] = UNITS[measure]
    return track


def _run(project: Project, overrides: list[str], references: Path) -> list[Record]:
    root = repository_of(project.folder) or project.folder
    # With --python=same, asv checks out nothing.
    environment = os.environ.get("ASV_ENV_DIR")
    checkout = Path(environment, "project").resolve() if environment else root

    def at_commit(path: Path) -> Path:
        return checkout / path.relative_to(root) if _is_own(path, root, checkout) else path

    # An editable install of the user's package would otherwise run the working copy at every
    # commit.
    sys.path[:] = [str(at_commit(Path(entry).resolve())) for entry in sys.path]
    folders = [at_commit((project.folder / each).resolve()) for each in project.config_dirs]
    try:
        os.chdir(checkout / project.folder.relative_to(root))
        repeats = cases(*overrides, config_dirs=[each for each in folders if each.is_dir()])
    except (InputError, FileNotFoundError) as error:
        raise NotImplementedError(f"this commit lacks the case: {error}") from error
    # The reference is solved in another process, since its imports would add to the runs' memory.
    _in_subprocess(cache_reference, repeats[0], references)
    supervisor = Supervisor(References(references))
    blanks = supervisor.plan(repeats)
    for file in _files_in_use(blanks[0]):
        if _is_own(file, root, checkout) and checkout != root:
            raise ForeignCodeError(
                f"this case uses code from the working copy, {file}, and not from the commit: "
                "name it by a relative path, and import it from beside the plug-in"
            )
    records = [supervisor.run(blank) for blank in blanks]
    if environment and (found := next(filter(None, map(CommitChecker().why_foreign, records)), "")):
        raise ForeignCodeError(f"the runs were made with {found}")
    return records


def _is_own(path: Path, root: Path, checkout: Path) -> bool:
    """Whether this is a file of the user's in the working copy, and not in asv's checkout."""
    return path.is_relative_to(root) and not (path.is_relative_to(checkout) or is_installed(path))


def _files_in_use(blank: Record) -> Iterator[Path]:
    yield from (Path(checkout.folder) for checkout in blank.provenance.checkouts.values())
    for name, module in list(sys.modules.items()):
        # getattr would load a lazy module.
        with contextlib.suppress(AttributeError, KeyError, TypeError):
            file = object.__getattribute__(module, "__dict__")["__file__"]
            if name.partition(".")[0] not in _NOT_MEASURED:
                yield Path(file).resolve()


def _in_subprocess(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function in another process, so that its imports do not affect this one."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()

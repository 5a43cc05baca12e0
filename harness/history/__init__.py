"""Tracks results from commit to commit with asv (airspeed velocity).

Each function imports what it needs, because asv loads `plugin` in an environment that may have only
asv installed.
"""

import os
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path


def add_history(
    store: str | os.PathLike[str], asv_config: str | os.PathLike[str] = Path("asv.conf.json")
) -> str:
    """Add a store's runs to the history kept by asv (airspeed velocity), and return a summary.

    Each run is filed under the git commit that produced it.

    store: the folder of the records.
    asv_config: asv's config file, as `init_history` writes it.
    """
    _require_asv()
    from harness.history.adding import add_store

    return add_store(Path(store), Path(asv_config))


def init_history(
    *overrides: str, config_dirs: Iterable[str | os.PathLike[str]] = (), gap: float | None = None
) -> str:
    """Set up asv (airspeed velocity) to run a sweep at each commit, and return a summary.

    It writes asv's config file and a benchmark suite into the working directory, which must be in a
    git repository.

    overrides, config_dirs: the sweep, as in `sweep`.
    gap: if given, a case that does not reach this relative gap is recorded as failed.
    """
    _require_asv()
    from harness.history.project import start_history

    return start_history(overrides, [os.fspath(folder) for folder in config_dirs], gap)


def asv_suite(asv_config: str | os.PathLike[str]) -> type:
    """Return the class of asv benchmarks for the sweep in the config file `asv_config`.

    The suite that `init_history` writes calls this function, so you rarely need to.
    """
    _require_asv()
    from harness.history.suite import benchmarks

    return benchmarks(Path(asv_config).resolve())


def _require_asv() -> None:
    from problems.core.errors import BundlebenchError

    if find_spec("asv") is None:
        raise BundlebenchError("this needs asv: run pip install asv")

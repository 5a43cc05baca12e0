"""asv's history: what is measured of a run, and how a sweep gets there.

Each function imports what it needs: asv loads `plugin` in an environment that may hold asv alone.
"""

import os
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path


def add_history(
    store: str | os.PathLike[str], asv_config: str | os.PathLike[str] = Path("asv.conf.json")
) -> str:
    """Add a store's runs to asv's results, each under the commit that made it. Gives a summary."""
    _require_asv()
    from harness.history.adding import add_store

    return add_store(Path(store), Path(asv_config))


def init_history(
    *overrides: str, config_dirs: Iterable[str | os.PathLike[str]] = (), gap: float | None = None
) -> str:
    """Write asv's config and a suite for this sweep into the working folder. Gives a summary.

    With a `gap`, a case that does not reach it stands in the history as failed.
    """
    _require_asv()
    from harness.history.starting import start_history

    return start_history(overrides, [os.fspath(folder) for folder in config_dirs], gap)


def asv_suite(asv_config: str | os.PathLike[str]) -> type:
    """The class of benchmarks for the sweep in this config. A generated suite calls this."""
    _require_asv()
    from harness.history.suite import benchmarks

    return benchmarks(Path(asv_config).resolve())


def _require_asv() -> None:
    from problems.core.errors import BundlebenchError

    if find_spec("asv") is None:
        raise BundlebenchError("this needs asv: run pip install asv")

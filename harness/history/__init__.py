"""asv's history: what is measured of a run, and how a finished sweep gets there."""

import os
from importlib.util import find_spec
from pathlib import Path


def add_history(
    store: str | os.PathLike[str], asv_config: str | os.PathLike[str] = Path("asv.conf.json")
) -> str:
    """Add a store's runs to asv's results, each under the commit that made it. Gives a summary."""
    # Imported only now: asv loads `plugin` in an environment that may hold asv alone.
    from problems.core.errors import BundlebenchError

    if find_spec("asv") is None:
        raise BundlebenchError("this needs asv: in the checkout, run pip install -e '.[asv]'")
    from harness.history.adding import add_store

    return add_store(Path(store), Path(asv_config))

"""`asv continuous` with the verdict of `bundlebench compare`.

asv has one factor for counts and times alike, and stops at a case that fails at both commits.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

from asv import util
from asv.commands.run import Run
from asv.console import log
from asv.repo import NoSuchNameError, get_repo

from harness.history.names import GATE_FOLDER, MODULE

# A factor that was not given cannot be told from this one.
ASV_FACTOR = 1.1
_OF_THE_TABLE = ("split", "only_changed", "sort", "use_stats")


def continuous(
    conf: Any,
    branch: str | None = None,
    base: str | None = None,
    factor: float | None = None,
    **options: Any,
) -> int:
    """Takes the arguments of asv's `Continuous.run`, and returns the exit code."""
    # Imported only now: all other commands of asv do without our dependencies.
    from harness.regression.thresholds import USUAL
    from harness.storage.provenance import git

    repository = get_repo(conf)
    repository.pull()
    try:
        new = repository.get_hash_from_name(branch or conf.branches[0])
        old = repository.get_hash_from_name(base or f"{new}^")
    except NoSuchNameError as error:
        raise util.UserError(f"this repository has no commit {error}") from error
    if git(Path(conf.repo), "status", "--porcelain", "--untracked-files=no"):
        log.warning("The working copy has uncommitted edits, and only commits are measured.")
    is_given = factor not in (None, ASV_FACTOR)
    threshold = f"{100 * (factor - 1)}%" if factor and is_given else USUAL.time
    options = {key: value for key, value in options.items() if key not in _OF_THE_TABLE}
    ran: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        os.environ[GATE_FOLDER] = folder
        try:
            code = Run.run(conf, range_spec=[new, old], _returns=ran, **options)
        finally:
            del os.environ[GATE_FOLDER]
        if not ran:
            return int(code)
        if others := [name for name in ran["benchmarks"] if not name.startswith(f"{MODULE}.")]:
            log.warning(f"Not judged, since they are not bundlebench sweeps: {', '.join(others)}")
        log.flush()
        stores = [Path(folder, environment.name) for environment in ran["environments"]]
        return max(_verdict(each / old, each / new, threshold) for each in stores)


def _verdict(old: Path, new: Path, time_threshold: float | str) -> int:
    from harness.regression import compare_stores
    from problems.core.errors import InputError

    if lacking := next((store for store in (old, new) if not store.exists()), None):
        print(f"\nNo case ran at commit {lacking.name[:8]}; asv's flag -e shows why.")
        return 2 if lacking is old else 1
    try:
        changes = compare_stores(old, new, time_threshold=time_threshold)
    except InputError as error:
        print("\n" + str(error).replace(f"{old.parent}{os.sep}", ""))
        return 2
    print(f"\n{changes}")
    return changes.exit_code

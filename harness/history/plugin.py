"""The asv plug-in. It adapts asv in three ways.

It adds an environment type that checks out each commit and runs it with the current Python. asv's
own types either install all dependencies again or cannot check out a commit.

It gives `asv continuous` the verdict of `bundlebench compare`. asv itself uses one threshold for
counts and times, and stops at a case that fails at both commits.

It keeps the cases of `history add` visible. Each `asv run` rewrites the list of benchmarks from the
suite alone, and treats a case that a result file lacks as failed.

asv has no hooks for the last two, so `setup` patches its classes.
"""

import math
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from asv import util
from asv.benchmarks import Benchmarks
from asv.commands.continuous import Continuous
from asv.commands.run import Run
from asv.console import log
from asv.environment import Environment, EnvironmentUnavailable
from asv.repo import NoSuchNameError, get_repo
from asv.results import Results, iter_results

from harness.history.names import (
    ENVIRONMENT,
    GATE_FOLDER,
    MODULE,
    OTHER_CASES,
    REFUSAL,
    SUITES,
    UNITS,
    VERSION,
)

PYTHON = "{}.{}".format(*sys.version_info)

# asv's default for --factor. It is treated as if no factor had been given.
ASV_FACTOR = 1.1
_OF_THE_TABLE = ("split", "only_changed", "sort", "use_stats")


class CheckoutEnvironment(Environment):  # type: ignore[misc]
    """asv finds this environment type by itself, among the subclasses of `Environment`."""

    tool_name = ENVIRONMENT
    matches_python_fallback = False

    def __init__(self, conf: Any, python: str, requirements: Any, variables: Any) -> None:
        if python != PYTHON or requirements:
            raise EnvironmentUnavailable(
                f"the environment {ENVIRONMENT} is this Python {PYTHON}, and installs nothing"
            )
        self._requirements = requirements
        super().__init__(conf, python, requirements, variables)

    def check_presence(self) -> bool:
        return Path(self._path).is_dir()

    def _setup(self) -> None:
        Path(self._path).mkdir(parents=True)

    def find_executable(self, executable: str) -> str:
        if executable == "python":
            return sys.executable
        # A script such as ./build.sh is found from the folder in which it runs.
        return executable if os.sep in executable else str(util.which(executable))

    def run(self, args: list[str], **options: Any) -> Any:
        # As in the command, this prevents idle BLAS threads from spinning after each fork.
        given = {"OPENBLAS_NUM_THREADS": "1", **options.pop("env", os.environ)}
        if path := given.get("PYTHONPATH"):
            # asv drops PYTHONPATH, which Python may need to find bundlebench.
            entries = (str(Path(entry).absolute()) for entry in path.split(os.pathsep))
            given.setdefault("ASV_PYTHONPATH", os.pathsep.join(entries))
        return util.check_output(
            [sys.executable, *args], env=given | self._global_env_vars, **options
        )


def setup() -> None:
    load, get_value = Benchmarks.load, Results.get_result_value

    def load_with_added_cases(conf: Any, regex: Any = None) -> Any:
        list_added_cases(conf.results_dir)
        return load(conf, regex)

    def get_value_or_skip(results: Any, key: str, params: list[list[str]]) -> Any:
        values = get_value(results, key, params)
        if not key.startswith(f"{MODULE}.") or len(params or []) != 1:
            return values
        # To asv, None is a failure and NaN a skipped case.
        held = {case for cases in results.get_result_params(key) for case in cases}
        return [v if case in held else math.nan for case, v in zip(params[0], values, strict=True)]

    Benchmarks.load = staticmethod(load_with_added_cases)
    Results.get_result_value = get_value_or_skip
    Continuous.run = staticmethod(_continuous)


def definition(suite: str, measure: str, cases: list[str]) -> dict[str, Any]:
    """Describe a benchmark as asv's discovery does. `cases` has the `repr` of each case's name."""
    return {
        "name": f"{MODULE}.{suite}.track_{measure}",
        "type": "track",
        "unit": UNITS[measure],
        "version": VERSION,
        "param_names": ["case"],
        "params": [cases],
        "code": "",
    }


def list_added_cases(results_folder: str) -> None:
    """Add the cases in the stored results to asv's list of benchmarks, so that asv shows them."""
    if not Path(results_folder).is_dir():
        return
    file = Benchmarks.get_benchmark_file_path(results_folder)
    listed = util.load_json(file, Benchmarks.api_version) if Path(file).exists() else {}
    ours = [definition(suite, m, []) for suite in (*SUITES.values(), OTHER_CASES) for m in UNITS]
    blanks = {benchmark["name"]: benchmark for benchmark in ours}
    for results in iter_results(results_folder):
        for name in results.get_result_keys(blanks):
            (known,) = listed.setdefault(name, blanks[name])["params"]
            known[:] = dict.fromkeys([*known, *results.get_result_params(name)[0]])
    if listed:
        util.write_json(file, listed, Benchmarks.api_version)


def _continuous(
    conf: Any,
    branch: str | None = None,
    base: str | None = None,
    factor: float | None = None,
    **options: Any,
) -> int:
    """Replace asv's `Continuous.run`. This takes the same arguments, and returns the exit code."""
    # These are imported late, so that asv's other commands work without bundlebench's dependencies.
    from harness.regression.costs import USUAL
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

    for store in (old, new):
        if (store / REFUSAL).exists():
            print(f"\nCommit {store.name[:8]} was not measured: {(store / REFUSAL).read_text()}")
            return 2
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

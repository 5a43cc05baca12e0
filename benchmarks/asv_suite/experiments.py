"""The cases of the experiments `history` and `scaling`, run as a sweep runs them."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import ClassVar, TypeAlias

from harness.configs import Case
from harness.execution import run_case
from harness.history.names import UNITS, VERSION
from harness.history.series import cache_reference, measures, named_cases
from harness.keys import digest
from harness.store import Store
from problems.catalog import missing_files

Track: TypeAlias = Callable[["_Experiment", str, str], float]


def _tracking(measure: str) -> Track:
    def track(self: "_Experiment", folder: str, name: str) -> float:
        return measures(list(self.store.records()))[measure]

    vars(track)["unit"] = UNITS[measure]
    return track


class _Experiment:
    cases: ClassVar[dict[str, list[Case]]]
    param_names = ("case",)
    version = VERSION
    # In seconds. The harness holds each run to its own budget.
    timeout = 24 * 3600

    def setup_cache(self) -> str:
        """A folder that asv makes anew for each commit, so that one run serves all measures."""
        return str(Path.cwd())

    def setup(self, folder: str, name: str) -> None:
        repeats = self.cases.get(name)
        if not repeats or missing_files(repeats[0].config["problem"]):
            raise NotImplementedError("skipped: this commit lacks the case, or its data is missing")
        if repeats[0].config["reference"] == "skip":
            raise NotImplementedError("skipped: no reference optimum to check the run against")
        self.store = Store(Path(folder, digest(name)))
        if not self.store.path.exists():
            # A reference depends on the instance alone, so it is kept from commit to commit.
            references = Path(os.environ.get("ASV_ENV_DIR", folder))
            # Solved elsewhere: what that loads would count in the memory of one commit's runs.
            with ProcessPoolExecutor(1, get_context("fork")) as pool:
                pool.submit(cache_reference, repeats[0], references).result()
            for record in [run_case(case, references) for case in repeats]:
                self.store.save(record)

    track_seconds = _tracking("seconds")
    track_peak_memory = _tracking("peak_memory")
    track_oracle_calls = _tracking("oracle_calls")
    track_work = _tracking("work")
    track_gap = _tracking("gap")


class History(_Experiment):
    cases = named_cases("history")
    params = (list(cases),)


class Scaling(_Experiment):
    cases = named_cases("scaling")
    params = (list(cases),)

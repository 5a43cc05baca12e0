"""The cases of the experiments `history` and `scaling`, run as a sweep runs them."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import ClassVar, TypeAlias

from harness.config.registry import Registry
from harness.history.names import UNITS, VERSION
from harness.history.series import Overrides, cache_reference, measures, named_cases
from harness.storage.keys import digest
from harness.storage.store import Store
from harness.sweeping.supervisor import run_case
from harness.sweeping.sweeps import cases
from problems import InputError
from problems.catalog import missing_files

# Those of the checkout, not of the commit under test: asv knows a case by its place in the list.
EXPERIMENTS = Path(__file__).parents[2] / "conf" / "experiment"

Track: TypeAlias = Callable[["_Experiment", str, str], float]


def _tracking(measure: str) -> Track:
    def track(self: "_Experiment", folder: str, name: str) -> float:
        return measures(list(self.store.records()))[measure]

    vars(track)["unit"] = UNITS[measure]
    return track


class _Experiment:
    overrides: ClassVar[dict[str, Overrides]]
    param_names = ("case",)
    version = VERSION
    # In seconds. The harness holds each run to its own budget.
    timeout = 24 * 3600

    def setup_cache(self) -> str:
        """A folder that asv makes anew for each commit, so that one run serves all measures."""
        return str(Path.cwd())

    def setup(self, folder: str, name: str) -> None:
        self.store = Store(Path(folder, digest(name)))
        if self.store.path.exists():
            return
        try:
            repeats = cases(*(f"{key}={value}" for key, value in self.overrides[name].items()))
        except InputError as error:
            raise NotImplementedError(f"this commit lacks the case: {error}") from error
        # A reference depends on the instance alone, so it is kept from commit to commit.
        references = Path(os.environ.get("ASV_ENV_DIR", folder))
        # Solved elsewhere: what that loads would count in the memory of one commit's runs.
        with ProcessPoolExecutor(1, get_context("fork")) as pool:
            pool.submit(cache_reference, repeats[0], references).result()
        stores = [self.store]
        # `names.GATE_FOLDER`. This file runs with older commits too, which lack that name.
        if (gate := os.environ.get("BUNDLEBENCH_GATE_FOLDER")) and "ASV_COMMIT" in os.environ:
            stores.append(Store(Path(gate, os.environ["ASV_ENV_NAME"], os.environ["ASV_COMMIT"])))
        for record in [run_case(case, references) for case in repeats]:
            for store in stores:
                store.save(record)

    track_seconds = _tracking("seconds")
    track_peak_memory = _tracking("peak_memory")
    track_oracle_calls = _tracking("oracle_calls")
    track_work = _tracking("work")
    track_gap = _tracking("gap")


def _has_data(overrides: dict[str, Overrides]) -> bool:
    problems = {case["problem"] for case in overrides.values()}
    return not any(missing_files(Registry().settings("problem", name)) for name in problems)


class History(_Experiment):
    overrides = named_cases(EXPERIMENTS / "history.yaml")
    params = (list(overrides),)


class Scaling(_Experiment):
    overrides = named_cases(EXPERIMENTS / "scaling.yaml")
    params = (list(overrides),)


if not _has_data(Scaling.overrides):
    # asv would start a process for each case and measure, only to skip it.
    del Scaling

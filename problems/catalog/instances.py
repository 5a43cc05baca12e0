"""Problems whose files are in the data folder. Each one's config says which files those are."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from problems.catalog.sources import checksums, data_folder, has_checksum
from problems.errors import DataWarning, InputError
from problems.files import as_path, reporting

if TYPE_CHECKING:
    from problems.stochastic.problem import TwoStageProblem

_FILE_KEYS = ("core", "time", "stoch")


def public_problem(core: str, time: str, stoch: str) -> "TwoStageProblem":
    """A model with all its scenarios. Its files are named relative to the data folder."""
    return sampled_problem(core, time, stoch, scenarios=None)


def sampled_problem(
    core: str, time: str, stoch: str, scenarios: int | None = 50, seed: int = 0
) -> "TwoStageProblem":
    """A seeded sample of a model's scenarios. Its files are named relative to the data folder."""
    # Listing and fetching use this module too, and should not wait for the LP solver to load.
    from problems.smps.problem import smps_problem

    return smps_problem(
        _present("core", core), _present("time", time), _present("stoch", stoch), scenarios, seed
    )


def needed_files(problem_config: Mapping[str, Any]) -> list[str]:
    """The names, in the data folder, of the public files that a problem's config uses."""
    if not str(problem_config.get("_target_")).startswith("problems.catalog."):
        return []
    return [str(problem_config[key]) for key in _FILE_KEYS]


def missing_files(problem_config: Mapping[str, Any]) -> list[Path] | None:
    """The public files that a problem's config uses and that are absent. None if it uses none."""
    paths = [data_folder() / name for name in needed_files(problem_config)]
    return [path for path in paths if not path.is_file()] if paths else None


def _present(key: str, name: str) -> Path:
    path = data_folder() / as_path(key, name)
    if name not in checksums():
        return path
    with reporting(path):
        if not path.is_file():
            raise InputError(
                f"{path} is missing: run `bundlebench data fetch` to download the public "
                "instances, or set BUNDLEBENCH_DATA to a folder that has them"
            )
        if not has_checksum(path, checksums()[name]):
            remark = f"{path} differs from the published file; `bundlebench data fetch` restores it"
            warnings.warn(remark, DataWarning, stacklevel=2)
    return path

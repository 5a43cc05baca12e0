"""Problems whose files are in the data folder. A problem's config names the files that it needs."""

import inspect
import pkgutil
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from problems.catalog.sources import checksums, data_folder, has_checksum, is_public
from problems.core.errors import InputError, SettingError
from problems.formats.files import as_path, reporting, warn_of_data

if TYPE_CHECKING:
    from problems.core.problem import Problem
    from problems.stochastic.problem import TwoStageProblem

# These folders build two-stage LPs. Every other folder is named after its family.
FAMILY_ALIASES = {"smps": "stochastic", "catalog": "stochastic"}


def family_of(problem_config: Mapping[str, Any]) -> str:
    """Return the family whose code builds the problem, or "custom" for a user's own code."""
    target = problem_config.get("_target_")
    if _uses_catalog(problem_config):
        target = problem_config.get("reader", target)
    package, *names = str(target).replace(":", ".").split(".")
    if package not in ("problems", "harness") or not names or "source" in problem_config:
        return "custom"
    # The name of a builder outside `problems` begins with its family's name, as in `svm_l2`.
    name = names[0] if package == "problems" else names[-1].removeprefix("random_").split("_")[0]
    return FAMILY_ALIASES.get(name, name)


def needed_files(problem_config: Mapping[str, Any]) -> list[str]:
    """The names, in the data folder, of the public files that a problem's config uses."""
    return list(filter(is_public, problem_config.values())) if _uses_catalog(problem_config) else []


def missing_files(problem_config: Mapping[str, Any]) -> list[Path] | None:
    """Return the config's public files that are absent, or None if it uses no public file."""
    paths = [data_folder() / name for name in needed_files(problem_config)]
    return [path for path in paths if not path.is_file()] if paths else None


def _uses_catalog(problem_config: Mapping[str, Any]) -> bool:
    return str(problem_config.get("_target_")).startswith("problems.catalog.")


def public_instance(reader: str, **settings: Any) -> "Problem":
    """Call the function named by `reader` with these settings, and return its problem.

    A setting that names a public file is looked up in the data folder. If the files have their
    published checksums and `optima.toml` lists exactly these settings, the problem's `optimum` is
    set.
    """
    build = pkgutil.resolve_name(reader)
    parameters = inspect.signature(build).parameters
    for key in settings.keys() - parameters.keys():
        raise SettingError(key, f"is not a setting of this problem; it has {', '.join(parameters)}")
    files = {key: name for key, name in settings.items() if is_public(name)}
    intact = [_is_intact(name) for name in files.values()]
    problem: Problem = build(**settings | {key: data_folder() / files[key] for key in files})

    # The seed and the engine are ignored: neither affects an instance with a known optimum.
    def in_full(given: dict[str, Any]) -> dict[str, Any]:
        keys = parameters.keys() - {"seed", "engine"}
        return {key: given.get(key, parameters[key].default) for key in keys}

    for entry in known_optima().values():
        if all(intact) and entry["reader"] == reader and in_full(entry) == in_full(settings):
            sign = -1.0 if getattr(problem, "sense", "min") == "max" else 1.0
            # The problem may be a frozen dataclass.
            object.__setattr__(problem, "optimum", sign * entry["optimum"])
    return problem


def public_problem(core: str, time: str, stoch: str, engine: str = "auto") -> "TwoStageProblem":
    """A model with all its scenarios. Its files are named relative to the data folder."""
    return sampled_problem(core, time, stoch, scenarios=None, engine=engine)


def sampled_problem(
    core: str,
    time: str,
    stoch: str,
    scenarios: int | None = 50,
    seed: int = 0,
    engine: str = "auto",
) -> "TwoStageProblem":
    """A seeded sample of a model's scenarios. Its files are named relative to the data folder."""
    files = {
        key: name if is_public(name) else data_folder() / as_path(key, name)
        for key, name in {"core": core, "time": time, "stoch": stoch}.items()
    }
    reader = "problems.smps.problem.smps_problem"
    problem = public_instance(reader, **files, scenarios=scenarios, seed=seed, engine=engine)
    return cast("TwoStageProblem", problem)


@cache
def known_optima() -> dict[str, dict[str, Any]]:
    """The reader, the settings and the optimum of each instance that has one."""
    table = resources.files("problems.catalog").joinpath("optima.toml")
    return tomllib.loads(table.read_text("utf-8"))


def _is_intact(name: str) -> bool:
    """Return whether a public file has its published checksum. A missing file is an error."""
    with reporting(path := data_folder() / name):
        if not path.is_file():
            raise InputError(
                f"{path} is missing: run `bundlebench data fetch` to download the public "
                "instances, or set BUNDLEBENCH_DATA to a folder that has them"
            )
        if has_checksum(path, checksums()[name]):
            return True
    warn_of_data(f"{path} differs from the published file; `bundlebench data fetch` restores it")
    return False

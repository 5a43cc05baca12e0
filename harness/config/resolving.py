"""From one point of a sweep to its resolved and checked config."""

import copy
import glob
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue

from harness.config.building import keyed, located, search_folders
from harness.config.grids import Point
from harness.config.registry import CONFIG_ERRORS, Registry, plain, unknown
from harness.running.budget import Budget, settle_optional_keys
from harness.storage.keys import FILES, TUNING
from harness.storage.results import GROUPS
from harness.storage.store import flattened
from problems.core.errors import InputError, SettingError
from problems.core.settings import require_count


def matching_files(key: str, named: object, config_folders: Sequence[Path]) -> list[str]:
    """Full paths for a path or pattern, or a list of them, sought as a plug-in's source is."""
    places = search_folders(config_folders)
    files: set[str] = set()
    for pattern in named if isinstance(named, list) else [named]:
        if not isinstance(pattern, str):
            raise SettingError(key, f"must name files, not {pattern!r}")
        found = next(filter(None, (_files(place, pattern) for place in places)), None)
        if found is None:
            raise SettingError(key, f"names {pattern}, which matches no file")
        files.update(str(file.resolve()) for file in found)
    return sorted(files)


def _files(place: Path, pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    if (place / path).is_file():
        return [place / path]
    # Path.glob takes no absolute pattern.
    names = glob.glob(str(path), root_dir=place, recursive=True)  # noqa: PTH207
    return [place / name for name in names if (place / name).is_file()]


def untouched_config(point: Point, defaults: dict[str, Any], registry: Registry) -> dict[str, Any]:
    return {group: registry.settings(group, str(point[group])) for group in GROUPS} | defaults


def changes(settings: dict[str, Any], untouched: dict[str, Any]) -> dict[str, Any]:
    usual = flattened(untouched)
    return {k: v for k, v in flattened(settings).items() if k not in usual or usual[k] != v}


def resolved(
    point: Point, defaults: dict[str, Any], added: set[str], registry: Registry
) -> dict[str, Any]:
    options = untouched_config(point, defaults, registry)
    config = copy.deepcopy(options)
    known = flattened(config).keys() | {f"{group}.label" for group in GROUPS}
    known |= {f"problem.{FILES}", f"solver.{FILES}"}
    for key, value in point.items():
        group, _, setting = key.partition(".")
        if key in GROUPS:
            continue
        if group not in GROUPS and key not in known:
            raise unknown("key", key, [*GROUPS, "experiment", *flattened(defaults)])
        if key not in known and key not in added and "source" not in config[group]:
            names = [name for name in flattened(options[group]) if not name.startswith("_")]
            raise unknown(f"setting of {group}={point[group]}:", setting, [*names, "label"])
        branch, (*path, leaf) = config, key.split(".")
        for name in path:
            if not isinstance(branch := branch.setdefault(name, {}), dict):
                raise InputError(f"{key}: {name} is a value, and has no settings")
        branch[leaf] = value
    try:
        config = plain(OmegaConf.create(config), resolve=True)
    except MissingMandatoryValue as error:
        raise SettingError(str(error.full_key), "must be given") from None
    except CONFIG_ERRORS as error:
        raise InputError(str(error).partition("\n")[0]) from None

    for group in GROUPS:
        settings, label = config[group], point[group]
        if "source" in settings:
            settings["source"] = located(group, settings["source"], registry.folders)
            label = settings["source"].rpartition(":")[2] if label == "custom" else label
        if named := settings.pop(FILES, None):
            settings[FILES] = matching_files(f"{group}.{FILES}", named, registry.folders)
        settings["label"] = str(label if settings.get("label") is None else settings["label"])
    _check(config)
    settle_optional_keys(config)
    return config


def _check(config: dict[str, Any]) -> None:
    require_count("seed", config["seed"], 0)
    require_count("threads", config["threads"])
    require_count("repeats", config["repeats"])
    with keyed("budget"):
        Budget(**config["budget"])
    if TUNING in config["solver"] and not _is_account(config["solver"][TUNING]):
        raise SettingError(f"solver.{TUNING}", "is written by `bundlebench tune`; do not edit it")
    reference = config["reference"]
    is_number = type(reference) in (int, float) and math.isfinite(reference)
    if not is_number and reference not in ("auto", "skip"):
        raise SettingError("reference", f"must be auto, skip or a number, not {reference!r}")


def _is_account(tuning: object) -> bool:
    match tuning:
        case {
            "trials": int(),
            "cost": "calls" | "work" | "seconds",
            "gap": float() | int(),
            "space": dict(),
            "problems": list(),
            "instances": list(instances),
        }:
            return all(isinstance(instance, str) for instance in instances)
    return False

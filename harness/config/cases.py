"""From overrides to the resolved and checked config of each run. Nothing is solved here."""

import copy
import glob
import json
import math
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from harness.config.building import keyed, located, search_folders
from harness.config.grids import Point, experiment_points, overridden
from harness.config.overrides import Axis, parse_override, spelled
from harness.config.registry import CONFIG_ERRORS, Registry, plain, unknown
from harness.config.text_settings import with_declared_text, with_own_text
from harness.running.budget import Budget, settle_optional_keys
from harness.storage.keys import FILES, TUNING
from harness.storage.provenance import CONF
from harness.storage.record import Status
from harness.storage.results import GROUPS
from harness.storage.store import flattened
from problems.core.errors import InputError, SettingError
from problems.core.settings import require_between, require_choice, require_count, require_flag


@dataclass(frozen=True)
class Case:
    """The description of one run of a sweep. `cases` returns these, and `run_case` runs one.

    config: the resolved settings, as a dictionary.
    command: the shell command that makes this run alone.
    experiment: the name of the experiment that it belongs to, if any.
    chosen: the dotted keys whose values differ from their defaults.
    config_files: the user's config files that it was composed from.
    """

    config: dict[str, Any]
    command: str
    experiment: str | None = None
    chosen: tuple[str, ...] = ()
    config_files: tuple[Path, ...] = ()

    @property
    def name(self) -> str:
        """The labels of the problem, the solver and the oracle policy, joined by slashes."""
        return "/".join(self.config[group]["label"] for group in GROUPS)


@dataclass(frozen=True)
class SweepOptions:
    """The keys of conf/config.yaml that apply to a whole sweep. `retry` lists statuses."""

    store: Path
    retry: tuple[str, ...]
    force: bool
    reference_seconds: float | None
    runs_per_job: int


@dataclass(frozen=True)
class Request:
    """What a command line asks for. `launcher` holds the overrides that select one, if any."""

    cases: list[Case]
    options: SweepOptions
    experiment: str | None
    launcher: list[str] | None
    registry: Registry
    command: str


@dataclass(frozen=True)
class Outline:
    """A command line's points, with what is needed to turn them, or other points, into a request.

    `added` has the keys that may be set although their config lacks them, as with Hydra's `+`.
    `config_dirs` has the config folders as they were given.
    """

    points: list[Point]
    defaults: dict[str, Any]
    added: set[str]
    experiment: str | None
    launcher: list[str] | None
    registry: Registry
    overrides: Sequence[str]
    config_dirs: list[Path]

    @property
    def config_flags(self) -> list[str]:
        """The flags for a command. Paths are relative if possible, to work in a project's copy."""
        here = Path.cwd()
        folders = (f.relative_to(here) if f.is_relative_to(here) else f for f in self.config_dirs)
        return [f"--config-dir={folder}" for folder in folders]

    def config(self, point: Point) -> dict[str, Any]:
        return _resolved(point, self.defaults, self.added, self.registry)

    def request(self) -> Request:
        program = ["bundlebench", *self.config_flags]
        cases: dict[str, Case] = {}
        options = set()
        for point in self.points:
            config = self.config(point)
            options.add(_take_options(config))
            command = shlex.join([*program, *_words(point, config, self.added)])
            changed = _changes(point, _default_config(point, self.defaults, self.registry))
            chosen = tuple(key for key in changed if key not in GROUPS)
            files = _config_files({**point, "experiment": self.experiment}, self.registry)
            for repeat in range(config.pop("repeats")):
                case = Case({**config, "repeat": repeat}, command, self.experiment, chosen, files)
                cases.setdefault(json.dumps(case.config, sort_keys=True, default=str), case)
        if len(options) > 1:
            keys = ", ".join(SweepOptions.__annotations__)
            raise InputError(
                f"these keys apply to the whole sweep, so each takes one value: {keys}"
            )
        command = shlex.join([*program, *["-m"] * (len(self.points) > 1), *self.overrides])
        shared = self.experiment, self.launcher, self.registry, command
        return Request(list(cases.values()), options.pop(), *shared)


def read_request(overrides: Sequence[str], config_dirs: Iterable[str | Path] = ()) -> Request:
    return read_outline(overrides, config_dirs).request()


def read_outline(overrides: Sequence[str], config_dirs: Iterable[str | Path] = ()) -> Outline:
    folders = _config_folders(overrides, config_dirs)
    registry = Registry(folders)
    for_hydra = [text for text in overrides if text.lstrip("+~").startswith(("hydra.", "hydra/"))]
    axes = [parse_override(text, registry) for text in overrides if text not in for_hydra]
    axes = list({axis.key: with_own_text(axis) for axis in axes}.values())
    experiment = _experiment(axes, registry)
    selected = for_hydra + ([f"experiment={spelled(experiment)}"] if experiment else [])

    root = registry.compose(selected)
    if root.hydra.runtime.choices["hydra/sweeper"] != "basic":
        raise InputError("only hydra/sweeper=basic is supported: a comparison runs its whole grid")
    defaults = plain(OmegaConf.load(CONF / "config.yaml"))
    del defaults["defaults"]
    swept = plain(root.hydra.sweeper.get("params") or OmegaConf.create())
    swept_axes = [with_own_text(parse_override(f"{k}={v}", registry)) for k, v in swept.items()]
    common = _common_point(root, defaults, registry)
    points = experiment_points(plain(root.get("experiment") or OmegaConf.create()))
    points = _applied(points, swept_axes, common, registry)
    points = _applied(points, [axis for axis in axes if axis.key != "experiment"], {}, registry)

    added = {axis.key for axis in (*axes, *swept_axes) if axis.added} | common.keys()
    launcher = None if root.hydra.runtime.choices["hydra/launcher"] == "basic" else selected
    return Outline(points, defaults, added, experiment, launcher, registry, overrides, folders)


def _config_files(point: Point, registry: Registry) -> tuple[Path, ...]:
    groups = [group for group in (*GROUPS, "experiment") if registry.folders and point[group]]
    files = (registry.file(group, str(point[group])) for group in groups)
    return tuple(file for file in files if not file.is_relative_to(CONF))


def _applied(
    points: list[Point], axes: list[Axis], defaults: Point, registry: Registry
) -> list[Point]:
    """Apply the axes, first options and plug-ins, since these declare which settings are text."""
    choices = [axis for axis in axes if axis.key in GROUPS or axis.key.endswith(".source")]
    chosen = overridden(points, choices, defaults, registry)
    return overridden(points, with_declared_text(axes, chosen, registry), defaults, registry)


def _config_folders(overrides: Sequence[str], config_dirs: Iterable[str | Path]) -> list[Path]:
    folders = list(config_dirs)
    for text in overrides:
        if text.startswith("hydra.searchpath="):
            entries = text.partition("=")[2].strip("[]").split(",")
            folders += [entry.strip(" '\"").removeprefix("file://") for entry in entries]
    return list(map(Path, folders))


def _experiment(axes: list[Axis], registry: Registry) -> str | None:
    names = next((axis.values for axis in axes if axis.key == "experiment"), [None])
    if len(names) > 1:
        raise InputError("run one experiment at a time")
    if names[0] is None:
        return None
    registry.file("experiment", str(names[0]))
    return str(names[0])


def _common_point(root: DictConfig, defaults: dict[str, Any], registry: Registry) -> Point:
    """Return each group's default option, and the changes of a `@package _global_` experiment."""
    point = {group: root.hydra.runtime.choices[group] for group in GROUPS}
    keys = [str(key) for key in root if key not in ("hydra", "experiment")]
    composed = plain(OmegaConf.masked_copy(root, keys))
    return point | _changes(composed, _default_config(point, defaults, registry))


def _take_options(config: dict[str, Any]) -> SweepOptions:
    store, retry, force, seconds, runs = (config.pop(key) for key in SweepOptions.__annotations__)
    if isinstance(retry, bool):
        retry = ["failed"] if retry else []
    statuses = tuple(retry) if isinstance(retry, list) else (retry,)
    for status in statuses:
        require_choice("retry", status, get_args(Status))
    require_flag("force", force)
    if seconds is not None:
        require_between("reference_seconds", seconds, 0)
    require_count("runs_per_job", runs)
    if store in (None, ""):
        raise SettingError("store", "must name a folder")
    return SweepOptions(Path(str(store)).expanduser(), statuses, force, seconds, runs)


def _words(point: Point, config: dict[str, Any], added: set[str]) -> list[str]:
    keys = [key for key in point if key.partition(".")[0] in config and key != "repeats"]
    return [
        f"{'++' if key in added and '.' in key else ''}{key}={spelled(point[key])}" for key in keys
    ]


def _resolved(
    point: Point, defaults: dict[str, Any], added: set[str], registry: Registry
) -> dict[str, Any]:
    options = _default_config(point, defaults, registry)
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
            settings[FILES] = _matching_files(f"{group}.{FILES}", named, registry.folders)
        settings["label"] = str(label if settings.get("label") is None else settings["label"])
    _check_config(config)
    settle_optional_keys(config)
    return config


def _default_config(point: Point, defaults: dict[str, Any], registry: Registry) -> dict[str, Any]:
    """Return the config of the point's options, without any overrides."""
    return {group: registry.settings(group, str(point[group])) for group in GROUPS} | defaults


def _changes(settings: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that differ from the `defaults` ones, with dotted keys."""
    usual = flattened(defaults)
    return {k: v for k, v in flattened(settings).items() if k not in usual or usual[k] != v}


def _matching_files(key: str, named: object, config_folders: Sequence[Path]) -> list[str]:
    """Return the absolute paths that match these paths or patterns in the `search_folders`."""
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


def _check_config(config: dict[str, Any]) -> None:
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

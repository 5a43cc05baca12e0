"""The config folders, built-in and a user's: their options, and what Hydra composes of them."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harness.config.yaml_files import UserFolder, load_settings, yaml_files, yaml_text
from harness.storage.provenance import CONF
from problems.core.errors import InputError

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError)


class Registry:
    """The options in the config folders.

    The built-in folder is found by its path, so that another package named `conf` cannot hide it.
    """

    def __init__(self, folders: Iterable[str | Path] = ()) -> None:
        self.folders = [Path(folder).resolve() for folder in folders]
        search_path = create_config_search_path(f"file://{CONF}")
        SourcesRegistry.instance().register(UserFolder)
        for folder in self.folders:
            if not folder.is_dir():
                raise InputError(f"{folder}: no such config folder")
            address = f"{UserFolder.scheme()}://{folder}"
            search_path.prepend("user", address, SearchPathQuery(provider="schema"))
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "bundlebench")
        self.loader = ConfigLoaderImpl(search_path)
        self._settings: dict[tuple[str, str], dict[str, Any]] = {}

    def names(self, group: str) -> list[str]:
        folders = [folder / group for folder in (CONF, *self.folders)]
        return sorted({name for folder in folders for name in yaml_files(folder)})

    def file(self, group: str, name: str) -> Path:
        relative = Path(f"{group}/{name}.yaml")
        folders = [folder / relative.parent for folder in dict.fromkeys((CONF, *self.folders))]
        found = [file for folder in folders if (file := yaml_files(folder).get(relative.stem))]
        if len(found) > 1:
            raise InputError(f"{found[1]} has the same name as {found[0]}; rename it")
        if found:
            return found[0]
        if Path("conf", relative).is_file():
            raise InputError(f"{group}={name} is in ./conf: add --config-dir conf to use it")
        raise unknown(group, name, self.names(group))

    def description(self, group: str, name: str) -> str:
        """Return the file's opening comment, up to the first line that ends a sentence."""
        lines: list[str] = []
        for line in yaml_text(self.file(group, name)).lstrip().splitlines()[:3]:
            if not line.startswith("#") or (lines and lines[-1].endswith(".")):
                break
            if "@package" not in line:
                lines.append(line.strip("# "))
        return " ".join(lines)

    def settings(self, group: str, name: str) -> dict[str, Any]:
        """Return an option's unresolved defaults, without Hydra's slow composing if possible."""
        if (group, name) not in self._settings:
            file = self.file(group, name)
            content = load_settings(file)
            if "defaults" in content or "@package" in yaml_text(file):
                content = self.compose([f"{group}='{name}'"]).get(group, OmegaConf.create())
            self._settings[group, name] = plain(content)
        return self._settings[group, name]

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        try:
            return self.loader.load_configuration("config", list(overrides), RunMode.MULTIRUN)
        except CONFIG_ERRORS as error:
            message = str(error) or str(error.__cause__)
            raise InputError(message.partition("\nConfig search path")[0].strip()) from None
        except RecursionError:
            raise InputError(f"the configs of {' '.join(overrides)} include each other") from None


def plain(config: object, resolve: bool = False) -> dict[str, Any]:
    content = OmegaConf.to_container(config, resolve=resolve, throw_on_missing=resolve)
    return cast(dict[str, Any], content)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    choices = list(map(str, choices))
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"unknown {kind} '{name}'.{hint} Choices: {', '.join(choices) or 'none'}")

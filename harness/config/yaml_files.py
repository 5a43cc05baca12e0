"""Reads a user's YAML files, also for Hydra, whatever their encoding, and with clear errors."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harness.storage.keys import FILES
from harness.storage.results import GROUPS
from problems.core.errors import DataWarning, InputError
from problems.formats.files import read_text

_KINDS = {"bool": "true or false", "int": "a number", "float": "a number", "null": "null"}
_NAMING_KEYS = ("store", "label", FILES, *GROUPS)
# Reading these as numbers or booleans loses no character, and a plug-in's setting may need that.
_PLAIN = re.compile(r"true|false|-?(0|[1-9]\d*)(\.\d*[1-9])?", re.IGNORECASE)
_OCTAL = re.compile(r"0+[1-7][0-7]+")

# Text copied from a web page may have no-break spaces where YAML needs plain ones.
_SPACING = re.compile(r"^#.*|(?:^|(?<=[-:,]))[ \u00a0]+|[ \u00a0]+(?=[:#]|$)", re.MULTILINE)
# YAML rejects these control characters even in a comment. Letters of other code pages produce them.
_CONTROLS = re.compile("[\x7f-\x9f]")


class UserFolder(FileConfigSource):
    """A Hydra config source. Hydra's own reads only UTF-8, and accepts an empty file."""

    @staticmethod
    def scheme() -> str:
        return "user"

    def is_config(self, config_path: str) -> bool:
        return self._find(config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        file = self._find(config_path) or Path(self.path, config_path)
        text = yaml_text(file)
        self._require_no_cycle([file])
        # A file with only comments is a valid option without settings, but not a valid experiment.
        is_experiment = Path(config_path).parent == Path("experiment")
        return ConfigResult(
            config=load_settings(file) if is_experiment else _parse(file, text),
            path=f"{self.scheme()}://{self.path}",
            provider=self.provider,
            header=self._get_header_dict(text),
        )

    def _require_no_cycle(self, chain: list[Path]) -> None:
        """Raise on a cycle of `defaults`, which Hydra would follow until the stack overflows."""
        content = OmegaConf.to_container(_parse(chain[-1], yaml_text(chain[-1])))
        entries = content.get("defaults") if isinstance(content, dict) else None
        folder = chain[-1].parent.relative_to(self.path)
        for entry in entries if isinstance(entries, list) else []:
            pairs = entry.items() if isinstance(entry, dict) else [(".", entry)]
            for group, name in pairs:
                included = f"{group.partition('@')[0]}/{name}".removeprefix("./").partition("@")[0]
                file = self._find(os.path.normpath(folder / included).lstrip("/"))
                if file in chain:
                    cycle = " -> ".join(each.stem for each in [*chain[chain.index(file) :], file])
                    raise InputError(f"{chain[-1]}: `defaults` includes itself ({cycle})")
                if file:
                    self._require_no_cycle([*chain, file])

    def _find(self, config_path: str) -> Path | None:
        path = Path(self.path, config_path.removesuffix(".yaml"))
        return yaml_files(path.parent).get(path.name)


def yaml_files(folder: Path) -> dict[str, Path]:
    """Return a folder's YAML files by name. NAME.yaml takes precedence over NAME.yml."""
    files = [file for file in folder.glob("*") if file.suffix.lower() in (".yaml", ".yml")]
    files.sort(key=lambda file: file.suffix == ".yaml")
    return {file.stem: file for file in files if file.is_file()}


def load_settings(file: Path) -> DictConfig:
    content = _parse(file, yaml_text(file))
    if not content:
        raise InputError(f"{file}: the file is empty, or has only comments")
    if not isinstance(content, DictConfig):
        raise InputError(f"{file}: expected lines of the form `key: value`")
    return content


def yaml_text(file: Path) -> str:
    text = _SPACING.sub(lambda match: match.group().replace("\u00a0", " "), read_text(file))
    return _CONTROLS.sub("\ufffd", text)


def _with_names_quoted(text: str) -> str:
    """Quote the names that YAML would misread as numbers or booleans, keeping the line numbers."""
    root = yaml.compose(text, yaml.SafeLoader)
    _require_text_keys(root)
    ends = {(node.end_mark.index, node.value) for node in _misread(root)}
    for end, value in sorted(ends, reverse=True):
        text = f"{text[: end - len(value)]}'{value}'{text[end:]}"
    return text


def _misread(node: yaml.Node | None, key: str = "") -> Iterator[yaml.ScalarNode]:
    if isinstance(node, yaml.SequenceNode):
        for member in node.value:
            yield from _misread(member, key)
    elif isinstance(node, yaml.MappingNode):
        for name, value in node.value:
            yield from _misread(value, str(name.value).rpartition(".")[2])
    elif isinstance(node, yaml.ScalarNode) and not node.style and _kind(node) in _KINDS:
        is_grouped = "_" in node.value and Path(node.value[:255]).exists()
        is_name = key in _NAMING_KEYS and not _PLAIN.fullmatch(node.value)
        if _kind(node) != "null" and (is_name or is_grouped or _OCTAL.fullmatch(node.value)):
            yield node


def _require_text_keys(node: yaml.Node | None, in_grid: bool = False) -> None:
    """Raise if the key of an option or a setting is not text.

    Keys within a value may have any type.
    """
    if isinstance(node, yaml.SequenceNode):
        for member in node.value:
            _require_text_keys(member, in_grid)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if kind := _KINDS.get(_kind(key)):
                problem = f"YAML reads the key `{key.value}` as {kind}; quote it if it is a name"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            is_grid = in_grid or key.value in ("shared", "grids")
            if is_grid or key.value in ("defaults", "budget", *GROUPS):
                _require_text_keys(value, is_grid)


def _kind(node: yaml.Node) -> str:
    return str(node.tag.rpartition(":")[2])


def _parse(file: Path, text: str) -> DictConfig | ListConfig:
    if not text.strip():
        raise InputError(f"{file}: the file is empty")
    try:
        content = OmegaConf.load(io.StringIO(_with_names_quoted(text)))
    except RecursionError:
        raise InputError(f"{file}: an alias refers to the value that contains it") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        has_tab = re.match(r" *\t", [*text.split("\n"), ""][line])
        cause = "a tab indents this line, and YAML takes only blanks" if has_tab else error.problem
        raise InputError(f"{file}, line {line + 1}: {cause}") from None
    except (yaml.YAMLError, OmegaConfBaseException, ValueError, OSError) as error:
        raise InputError(f"{file}: {error}") from None
    if not str(content).isascii() and not _is_unicode(file.read_bytes()):
        remark = f"{file} is not in UTF-8, so its letters are read as Windows-1252"
        warnings.warn(remark, DataWarning, stacklevel=2)
    return content


def _is_unicode(content: bytes) -> bool:
    return b"\0" in content or content.decode("utf-8", "ignore").encode() == content

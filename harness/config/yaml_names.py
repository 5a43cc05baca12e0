"""Names that YAML would read as something else, such as the key `no` or the path 2024_01."""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from harness.storage.keys import FILES
from harness.storage.results import GROUPS

_KINDS = {"bool": "true or false", "int": "a number", "float": "a number", "null": "null"}
_NAMING_KEYS = ("store", "label", FILES, *GROUPS)
# These lose no character, and may be a plug-in's own setting of the same name.
_PLAIN = re.compile(r"true|false|-?(0|[1-9]\d*)(\.\d*[1-9])?", re.IGNORECASE)
_OCTAL = re.compile(r"0+[1-7][0-7]+")


def with_names_quoted(text: str) -> str:
    """The same lines, with quotes around the values that can only be names."""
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
    """Keys name options and settings. Only a setting's own value may have keys of any type."""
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

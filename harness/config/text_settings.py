"""Reads overrides that are paths or names as they were typed.

Hydra's grammar would turn the file name 2024_01 into a number, and split a name at its commas. It
still applies to all other overrides.
"""

import csv
import glob
import os
import re
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.config.declarations import PATH_TYPES, declared_types
from harness.config.grids import Point
from harness.config.overrides import Axis, single_value
from harness.config.registry import Registry
from harness.storage.keys import FILES
from harness.storage.results import GROUPS
from problems.core.errors import InputError
from problems.formats.files import read_start

# Unlike the methods of Path, the functions of os.path accept text of any length.
# ruff: noqa: PTH110, PTH111, PTH113, PTH207


_HEAD_BYTES, _HEAD_ROWS = 2**16, 20
_QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
_TOKEN = re.compile(rf"(?:^|(?<=[,\[(]))\s*{_QUOTED}(?=\s*(?:[,\])]|$))|\\,|.", re.DOTALL)
_FUNCTION = re.compile(r"\s*(range|glob|choice|tag|sort|shuffle|str|int|float|bool|json_str)\s*\(")
_ESCAPED = re.compile(r"\\[,= \t()\[\]{}:\\]")

_NO_TEXT = {"float", "bool", "dict", "Mapping", "Callable", "Any"}
_NUMERAL = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?|true|false|inf|nan", re.IGNORECASE)


class KnownNames:
    """The names of existing files, and the cells at the top of the tables that `values` name."""

    def __init__(self, values: Iterable[object] = ()) -> None:
        self._values = values

    def __contains__(self, name: str) -> bool:
        return bool(name) and (_is_path(name) or name.casefold() in self._cells)

    @cached_property
    def _cells(self) -> set[str]:
        cells: set[str] = set()
        for name in {os.path.expanduser(v) for v in self._values if isinstance(v, str)}:
            # A file that cannot be read is reported by its reader.
            with suppress(InputError, csv.Error):
                head = read_start(Path(name), _HEAD_BYTES) if os.path.isfile(name) else ""
                for delimiter in ",;\t|":
                    for row in csv.reader(head.split("\n")[:_HEAD_ROWS], delimiter=delimiter):
                        cells.update(cell.strip().casefold() for cell in row if len(row) > 1)
        return cells


def with_own_text(axis: Axis) -> Axis:
    """Read the axis as text if its key is text for every problem and solver, as `store` is."""
    group, _, setting = axis.key.partition(".")
    if axis.key == "store" and ", " in axis.text and axis.text[0] not in "'\"":
        # The folder may not exist yet, and a sweep has only one.
        return replace(axis, values=[axis.text])
    if axis.key in ("store", "experiment", *GROUPS) or (
        group in GROUPS and setting in ("source", "label", FILES)
    ):
        return replace(axis, values=_typed_values(axis, KnownNames()))
    return axis


def with_declared_text(axes: list[Axis], points: list[Point], registry: Registry) -> list[Axis]:
    """Read the settings that the builders at these points declare as paths or text."""
    return [_read(axis, points, axes, registry) for axis in axes]


def _typed_values(axis: Axis, known: KnownNames, numbers: Container[str] = ()) -> list[Any]:
    """Read an axis as text.

    Quotes, lists, `null`, `${...}` and Hydra's functions keep their meaning.

    If `numbers` contains "int" or "float", text becomes such a number if that number prints the
    same.
    """
    text = axis.text
    if axis.is_grammatical and _FUNCTION.match(text) and text not in known:
        listed = re.fullmatch(r"\s*choice\s*\((.*)\)\s*", text)
        if not listed:
            return axis.values
        text = listed[1]
    names = _rejoined(_split(text), known)
    if not axis.is_grammatical and not any(_is_list(n) or n.strip() in known for n in names):
        names = [text]
    return [_value(name, known, numbers) for name in names]


def _value(text: str, known: KnownNames, numbers: Container[str]) -> Any:
    bare = text.strip()
    if bare.lower() == "null":
        return None
    if re.fullmatch(_QUOTED, bare):
        return single_value(bare)
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", bare):
        number = float(bare) if "." in bare else int(bare)
        return number if type(number).__name__ in numbers and str(number) == bare else bare
    if bare != text and _is_path(text):
        bare = text
    if bare in known:
        return bare.replace("${", r"\${")
    if _is_list(bare):
        members = _rejoined(_split(bare[1:-1]), known) if bare[1:-1].strip() else []
        return [_value(member, known, numbers) for member in members]
    return single_value(bare) if _ESCAPED.search(bare) or re.fullmatch(r"\{.*:.*}", bare) else bare


def _split(text: str) -> list[str]:
    """Split at the commas outside quotes and brackets."""
    pieces, depth = [""], 0
    for token in _TOKEN.findall(text):
        if token == "," and not depth:
            pieces.append("")
        else:
            depth = max(0, depth + (token in ("(", "[", "{")) - (token in (")", "]", "}")))
            pieces[-1] += token
    return pieces


def _rejoined(pieces: list[str], known: KnownNames) -> list[str]:
    """Rejoin consecutive pieces that form a known name with commas, unless every piece is known."""
    if len(pieces) == 1 or all(piece in known and piece[0] != " " for piece in pieces):
        return pieces
    names = []
    while pieces:
        lengths = range(min(len(pieces), 8), 1, -1)
        length = next((n for n in lengths if ",".join(pieces[:n]).strip() in known), 1)
        names.append(",".join(pieces[:length]))
        pieces = pieces[length:]
    return names


def _is_list(text: str) -> bool:
    """Whether the first bracket closes at the very end, unlike in the glob pattern [ab]_[12]."""
    tokens, depth = _TOKEN.findall(text.strip()), 0
    for place, token in enumerate(tokens, 1):
        depth += (token == "[") - (token == "]")
        if depth <= 0:
            return place == len(tokens) > 1
    return False


def _is_path(name: str) -> bool:
    """Whether this names a file or folder, the stem of a file, or a plug-in's FILE.py:NAME."""
    name = os.path.expanduser(re.sub(r"(?<=\.py):\w+$", "", name))
    return "\0" not in name and (os.path.exists(name) or bool(glob.glob(f"{glob.escape(name)}.*")))


def _read(axis: Axis, points: list[Point], axes: list[Axis], registry: Registry) -> Axis:
    group, _, setting = axis.key.partition(".")
    if group not in GROUPS or setting in ("", "source", "label", FILES):
        return axis
    options = _options(group, points, registry)
    options = [option for option in options if setting in option] or options
    others = [other for other in axes if other is not axis and other.key.startswith(f"{group}.")]
    values = [value for other in others for value in _typed_values(other, KnownNames())]
    known = KnownNames([*values, *(value for option in options for value in option.values())])
    texts = _typed_values(axis, known)
    if texts == axis.values:
        return axis
    declared = [declared_types(group, option, setting, registry.folders) for option in options]
    if not axis.is_grammatical and all(isinstance(text, list) for text in texts):
        # Hydra's grammar has no lists with accents, or with globs such as x[1,*].
        axis = replace(axis, values=_typed_values(axis, known, ("int", "float")))
    if not any(declared):
        is_name = (isinstance(t, str) and not _NUMERAL.fullmatch(t) and t in known for t in texts)
        return replace(axis, values=texts) if all(is_name) else axis
    if all(_is_text(types) for types in declared if types):
        types = set().union(*declared)
        numbers = {"int", "float"} if "float" in types else types
        return replace(axis, values=_typed_values(axis, known, numbers))
    return axis


def _options(group: str, points: list[Point], registry: Registry) -> list[dict[str, Any]]:
    """Return the distinct settings of this group among the points."""
    options = {}
    for point in points:
        own = {k.partition(".")[2]: v for k, v in point.items() if k.startswith(f"{group}.")}
        texts = {key: value for key, value in own.items() if isinstance(value, str)}
        option = registry.settings(group, str(point[group])) | texts
        options[repr(option)] = option
    return list(options.values())


def _is_text(types: set[str]) -> bool:
    return bool(types & PATH_TYPES) or ("str" in types and not types & _NO_TEXT)

"""Which overrides are paths or names. Those are read as typed, and the rest by Hydra's grammar."""

import re
from dataclasses import replace
from typing import Any

from harness.config.declarations import PATH_TYPES, declared_types
from harness.config.grids import Point
from harness.config.overrides import Axis
from harness.config.registry import Registry
from harness.config.typed_text import KnownNames, typed_values
from harness.storage.keys import FILES
from harness.storage.results import GROUPS

_NO_TEXT = {"float", "bool", "dict", "Mapping", "Callable", "Any"}
_NUMERAL = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?|true|false|inf|nan", re.IGNORECASE)


def with_own_text(axis: Axis) -> Axis:
    """Read the keys that are text whatever the problem and the solver."""
    group, _, setting = axis.key.partition(".")
    if axis.key == "store" and ", " in axis.text and axis.text[0] not in "'\"":
        # The folder may not exist yet, and a sweep has only one.
        return replace(axis, values=[axis.text])
    if axis.key in ("store", "experiment", *GROUPS) or (
        group in GROUPS and setting in ("source", "label", FILES)
    ):
        return replace(axis, values=typed_values(axis, KnownNames()))
    return axis


def with_declared_text(axes: list[Axis], points: list[Point], registry: Registry) -> list[Axis]:
    """Read the settings that the builders at these points declare as paths or text."""
    return [_read(axis, points, axes, registry) for axis in axes]


def _read(axis: Axis, points: list[Point], axes: list[Axis], registry: Registry) -> Axis:
    group, _, setting = axis.key.partition(".")
    if group not in GROUPS or setting in ("", "source", "label", FILES):
        return axis
    options = _options(group, points, registry)
    options = [option for option in options if setting in option] or options
    others = [other for other in axes if other is not axis and other.key.startswith(f"{group}.")]
    values = [value for other in others for value in typed_values(other, KnownNames())]
    known = KnownNames([*values, *(value for option in options for value in option.values())])
    texts = typed_values(axis, known)
    if texts == axis.values:
        return axis
    declared = [declared_types(group, option, setting, registry.folders) for option in options]
    if not axis.is_grammatical and all(isinstance(text, list) for text in texts):
        # Hydra's grammar has no lists with accents, or with globs such as x[1,*].
        axis = replace(axis, values=typed_values(axis, known, ("int", "float")))
    if not any(declared):
        is_name = (isinstance(t, str) and not _NUMERAL.fullmatch(t) and t in known for t in texts)
        return replace(axis, values=texts) if all(is_name) else axis
    if all(_is_text(types) for types in declared if types):
        types = set().union(*declared)
        numbers = {"int", "float"} if "float" in types else types
        return replace(axis, values=typed_values(axis, known, numbers))
    return axis


def _options(group: str, points: list[Point], registry: Registry) -> list[dict[str, Any]]:
    """The distinct settings of this group among the points."""
    options = {}
    for point in points:
        own = {k.partition(".")[2]: v for k, v in point.items() if k.startswith(f"{group}.")}
        texts = {key: value for key, value in own.items() if isinstance(value, str)}
        option = registry.settings(group, str(point[group])) | texts
        options[repr(option)] = option
    return list(options.values())


def _is_text(types: set[str]) -> bool:
    return bool(types & PATH_TYPES) or ("str" in types and not types & _NO_TEXT)

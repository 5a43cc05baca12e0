"""Hydra's override grammar: from `key=a,b` to values, and back."""

import re
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from harness.config.registry import Registry
from problems.core.errors import InputError


@dataclass(frozen=True)
class Axis:
    """A key and the values that it takes in a sweep. `added` is Hydra's `+`.

    `text` is what was typed after the `=`, and `is_grammatical` whether Hydra could parse it.
    """

    key: str
    values: list[Any]
    added: bool = False
    text: str = ""
    is_grammatical: bool = True


def parse_override(text: str, registry: Registry) -> Axis:
    key, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"\+{0,2}[\w./-]+", key):
        raise InputError(f"'{text}' is neither a command nor key=value; see bundlebench --help")
    name, added = key.lstrip("+"), key.startswith("+")
    try:
        (override,) = OverridesParser.create(registry.loader).parse_overrides([text])
    except HydraException:
        # The grammar refuses many characters that are common in paths and labels.
        return Axis(name, [value], added, value, is_grammatical=False)
    if not override.is_sweep_override():
        return Axis(name, [override.value()], added, value)
    if not override.is_discrete_sweep():
        hint = "; bundlebench tune searches an interval" * name.startswith("solver.")
        raise InputError(f"{text}: a sweep needs a list of values or a range{hint}")
    if not (values := list(override.sweep_iterator(Override._convert_value))):
        raise InputError(f"{text} has no values")
    return Axis(name, values, added, value)


def single_value(text: str) -> Any:
    """Parse one value by Hydra's grammar, or return the text itself if that fails."""
    try:
        return OverridesParser.create().parse_override(f"key={text}").value()
    except HydraException:
        return text


def spelled(value: Any) -> str:
    """Return the text that Hydra parses as this value."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{spelled(member)}" for key, member in value.items()) + "}"
    if not isinstance(value, str):
        return repr(value)
    is_keyword = value.lower() in ("null", "true", "false", "inf", "nan")
    if re.fullmatch(r"[A-Za-z_/][A-Za-z0-9_/.:-]*", value) and not is_keyword:
        return value
    return QuotedString(value, Quote.double).with_quotes()

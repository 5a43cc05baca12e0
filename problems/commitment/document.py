"""A JSON file, with errors that name the file and the line or the key."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError
from problems.formats.files import read_text

_LARGEST = 1e12


class _Members(list[tuple[str, Any]]):
    """An object's members as they are written, since a dict would hide a repeated key."""


@dataclass(frozen=True)
class Entry:
    """A value in the file, and the keys that lead to it."""

    path: Path
    value: Any
    key: str = ""

    def members(self) -> dict[str, "Entry"]:
        if not isinstance(self.value, _Members):
            raise self._expected("an object")
        members: dict[str, Entry] = {}
        for name, value in self.value:
            if name in members:
                raise self.error(f"has the key {name!r} twice")
            members[name] = Entry(self.path, value, f"{self.key}.{name}" if self.key else name)
        return members

    def fields(self, *names: str) -> dict[str, "Entry"]:
        """The members with these names, in any letter case. A `name` may be there too."""
        fields: dict[str, Entry] = {}
        for written, member in self.members().items():
            if fields.setdefault(name := written.strip().lower(), member) is not member:
                raise self.error(f"has the key {name!r} twice")
        if missing := [name for name in names if name not in fields]:
            raise self.error(f"lacks the key {missing[0]!r} of the pglib-uc format")
        for name in sorted(fields.keys() - {*names, "name"}):
            remark = f"{self.path}: the key {name!r} is not in the pglib-uc format, and is ignored"
            warnings.warn(remark, DataWarning, stacklevel=1)
        return fields

    def items(self, most: int) -> list["Entry"]:
        if type(self.value) is not list or not self.value:
            raise self._expected("a list with at least one entry")
        if len(self.value) > most:
            raise self.error(f"has {len(self.value):,} entries, past the limit of {most:,}")
        return [Entry(self.path, item, f"{self.key}[{i}]") for i, item in enumerate(self.value)]

    def number(self, low: float = -_LARGEST) -> float:
        if type(self.value) is not float or not low <= self.value <= _LARGEST:
            raise self._expected(f"a number from {low:g} to {_LARGEST:g}")
        return self.value + 0.0

    def whole(self, low: int = 0) -> int:
        if not self.number(low).is_integer():
            raise self._expected("a whole number")
        return int(self.value)

    def flag(self) -> bool:
        if self.value not in (0, 1):
            raise self._expected("0 or 1")
        return bool(self.value)

    def series(self, periods: int, low: float = -_LARGEST) -> Vector:
        if type(self.value) is list and len(self.value) != periods:
            raise self.error(f"has {len(self.value):,} entries, but time_periods is {periods:,}")
        return np.array([item.number(low) for item in self.items(periods)])

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.path}: {self.key or 'the file'} {complaint}")

    def _expected(self, what: str) -> InputError:
        shown = "an object" if isinstance(self.value, _Members) else json.dumps(self.value)[:40]
        return self.error(f"must be {what}, not {shown}")


def read_document(path: Path) -> Entry:
    text = read_text(path).rstrip()
    if not text:
        raise InputError(f"{path}: the file has no content")
    try:
        return Entry(path, json.loads(text, object_pairs_hook=_Members, parse_int=float))
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        is_open = text.lstrip().startswith("{") and text.count("{") > text.count("}")
        cause = "a brace is never closed, so it may be truncated" if is_open else error.msg
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: the file is not valid JSON: {cause}") from None

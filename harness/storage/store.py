"""A folder of records, one JSON file a run."""

import dataclasses
import itertools
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeAlias, get_args, get_origin, get_type_hints
from urllib.parse import quote

from harness.storage.locations import located, portable_configs
from harness.storage.migrations import migrate
from harness.storage.record import Record, Trace
from harness.storage.strict_json import NON_FINITE, strict, write_json
from problems.core.errors import DataWarning, InputError

StorePath: TypeAlias = str | os.PathLike[str]
_field_types = cache(get_type_hints)
# A record's config stands at its start, so a large store need not be read whole.
HEAD_BYTES = 16_384
# Whichever function builds it, the same instance is the same problem.
_IMMATERIAL = {"reference", "problem._target_"}


class Store:
    """A folder of records at `path`, with one JSON file for each run.

    The first save creates the folder. Any number of processes may read and write it at once.
    """

    def __init__(self, path: StorePath) -> None:
        self.path = Path(path)

    def __fspath__(self) -> str:
        return str(self.path)

    def file(self, key: str) -> Path:
        """Return the path of the record with this key, whether or not it exists."""
        return self.path / "records" / f"{quote(key, safe='')}.json"

    def save(self, record: Record) -> Path:
        """Write the record atomically, replacing any with the same key, and return its path."""
        file = self.file(record.key)
        write_json(file, record)
        return file

    def version(self, key: str) -> tuple[int, ...] | None:
        """Return a stamp that changes whenever the record is saved, or None if it is missing."""
        try:
            status = self.file(key).stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def load(self, key: str) -> Record | None:
        """Return the record with this key, or None if it is missing or damaged.

        A damaged record also gives a `DataWarning`.
        """
        file = self.file(key)
        return _read(file) if file.exists() else None

    def records(self) -> Iterator[Record]:
        """Iterate over the current records. A damaged one is skipped with a `DataWarning`."""
        return self._records_in("records")

    def outdated_records(self) -> Iterator[Record]:
        """Iterate over the records that runs of newer code have replaced."""
        return self._records_in("outdated")

    def _records_in(self, folder: str) -> Iterator[Record]:
        if not self.path.is_dir():
            raise InputError(f"{self.path}: no such store; give the folder that a sweep wrote to")
        for file in sorted(self.path.glob(f"{folder}/*.json")):
            if (record := _read(file)) is not None:
                yield record

    def retire_outdated(self, record: Record) -> None:
        """Move to `outdated/` the records that earlier code made for this record's case."""
        case = record.key.partition("-")[0]
        for file in self.path.glob(f"records/{case}-*.json"):
            old = None if file == self.file(record.key) else _read(file)
            if old:
                before, now = portable_configs([located(old, self.path), record])
                if {**before, "reference": 0} == {**now, "reference": 0}:
                    self._retire(file, old, record)

    def retire(self, file: Path, successor: Record) -> None:
        """Move the record in `file` to `outdated/`, since `successor` replaces it.

        It stays if the two runs used different data, unless the problem is a plug-in.
        """
        if old := _read(file):
            self._retire(file, old, successor)

    def _retire(self, file: Path, old: Record, new: Record) -> None:
        """Move a record to `outdated/`, unless its successor ran on different data."""
        if old.instance == new.instance or "source" in new.config["problem"]:
            (folder := self.path / "outdated").mkdir(exist_ok=True)
            names = (f"{file.stem}{f'.{n}' * bool(n)}.json" for n in itertools.count())
            # Another sweep may have been quicker.
            with suppress(FileNotFoundError):
                file.replace(next(folder / name for name in names if not (folder / name).exists()))


def read_stores(*stores: StorePath) -> Iterator[Record]:
    """The records of several stores. A record that was copied between them counts once."""
    seen = set()
    for store in stores:
        for record in Store(store).records():
            identity = (record.key, record.provenance.machine, record.provenance.started)
            if identity not in seen:
                seen.add(identity)
                yield located(record, Path(store))


def _read(file: Path) -> Record | None:
    try:
        content = json.loads(file.read_bytes())
        migrate(content)
        record: Record = _decode(Record, content)
        if len({len(column) for column in vars(record.trace).values()}) > 1:
            raise ValueError("the columns of its trace differ in length")
        for section in ("problem", "solver", "oracle", "budget"):
            _decode(dict[str, Any], record.config.get(section, {}))
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        warnings.warn(f"{file}: damaged record left out: {cause}", DataWarning, stacklevel=3)
        return None
    return record


def _decode(kind: Any, value: Any) -> Any:
    """Build a value of the annotated type, or raise. Unknown fields are ignored."""
    origin, members = get_origin(kind), get_args(kind)
    if kind is Any:
        return _decode_setting(value)
    if kind is float:
        return float(value)
    if origin is UnionType:
        return None if value is None else _decode(members[0], value)
    if origin is Literal and value in members:
        return value
    if origin is list and isinstance(value, list):
        return list(map(members[0], value))
    if origin is dict and isinstance(value, dict):
        return {key: _decode(members[1], member) for key, member in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        types = _field_types(kind)
        if kind is Trace:
            types = dict.fromkeys(value, list[float]) | types
        return kind(**{key: _decode(types[key], value[key]) for key in types if key in value})
    if type(value) is kind:
        return value
    raise ValueError(f"unexpected value {value!r:.40}")


def _decode_setting(value: Any) -> Any:
    if isinstance(value, dict):
        return {k: v if k == "label" else _decode_setting(v) for k, v in value.items()}
    if isinstance(value, list):
        return [_decode_setting(member) for member in value]
    return NON_FINITE.get(value, value) if isinstance(value, str) else value


def retire_predecessors(store: Store, cases: Iterable[tuple[Record, Collection[str]]]) -> None:
    """Retire the records that differ from a newer one only by lacking settings at their defaults.

    Each case is a new record and the dotted keys that it sets to other values than the defaults.
    """
    successors, current = defaultdict(list), set()
    for record, chosen in cases:
        current.add(file := store.file(record.key))
        if file.exists():
            settings = flattened(strict(record.config))
            successors[_name(settings)].append((record, settings, chosen))
    for file in set(store.path.glob("records/*.json")) - current:
        old = _settings(file)
        for record, new, chosen in successors.get(_name(old), []):
            gained = new.keys() - old.keys()
            agrees = all(key in new and new[key] == old[key] for key in old.keys() - _IMMATERIAL)
            if gained and agrees and gained.isdisjoint(chosen) and file.exists():
                store.retire(file, record)


def flattened(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The same settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        is_branch = isinstance(value, dict) and value
        flat |= flattened(value, f"{prefix}{key}.") if is_branch else {f"{prefix}{key}": value}
    return flat


def _name(settings: dict[str, Any]) -> str:
    keys = ("problem.label", "solver.label", "oracle.label", "seed", "repeat")
    return repr([settings.get(key) for key in keys])


def _settings(file: Path) -> dict[str, Any]:
    """A record's flattened config. It is empty if the file is gone or damaged."""
    try:
        with file.open("rb") as content:
            head = content.read(HEAD_BYTES).decode(errors="replace")
        config = json.JSONDecoder().raw_decode(head.partition('"config":')[2].lstrip())[0]
        return flattened(config) if isinstance(config, dict) else {}
    except (OSError, ValueError, RecursionError):
        return {}

"""Recognizes the same plug-in in several records, even if its folder was moved or copied."""

import os
import shlex
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from harness.storage.keys import FILES
from harness.storage.record import Record

PLUGGABLE = ("problem", "solver")
CODE = "code "


def code_alias(settings: dict[str, Any], code: str) -> list[str]:
    return [f"{CODE}{code}:{settings['source'].rpartition(':')[2]}"]


def note_store(record: Record, store: Path) -> None:
    """Add each plug-in's path from the store, which stays true when both move together."""
    for group, aliases in record.plug_ins.items():
        relative = os.path.relpath(record.config[group]["source"], store.resolve())
        aliases[:] = [*(each for each in aliases if each.startswith(CODE)), relative]


def located(record: Record, store: Path) -> Record:
    """Turn the paths from the store into full ones, given where the store is now."""
    for group in PLUGGABLE:
        if isinstance(source := record.config.get(group, {}).get("source"), str):
            record.plug_ins[group] = [
                each if each.startswith(CODE) else os.path.normpath(store.resolve() / each)
                for each in record.plug_ins.get(group) or _inferred(record, group, source)
            ]
    return record


def portable_configs(records: Sequence[Record]) -> list[dict[str, Any]]:
    """The configs, in which each plug-in has one name, with no more of its path than it needs."""
    configs = [dict(record.config) for record in records]
    for group in PLUGGABLE:
        plugged = []
        for record, config in zip(records, configs, strict=True):
            settings = config[group] = dict(config.get(group, {}))
            settings.pop(FILES, None)
            if isinstance(source := settings.get("source"), str):
                plugged.append((settings, (source, *record.plug_ins.get(group, ()))))
        names = _short_names({aliases for _, aliases in plugged})
        for settings, _ in plugged:
            settings["source"] = names[settings["source"]]
    return configs


def _short_names(known: set[tuple[str, ...]]) -> dict[str, str]:
    """Each tuple has a source and its aliases. Sources that share an alias share their name."""
    plug_ins: list[set[str]] = []
    for aliases in known:
        linked = [each for each in plug_ins if not each.isdisjoint(aliases)]
        plug_ins = [each for each in plug_ins if each not in linked]
        plug_ins.append(set(aliases).union(*linked))
    sources = {aliases[0] for aliases in known}
    namesakes = defaultdict(list)
    for aliases_of_one in plug_ins:
        path = Path(min(aliases_of_one & sources))
        namesakes[path.name].append((path.parts, aliases_of_one))
    names: dict[str, str] = {}
    for members in namesakes.values():
        lengths = range(1, max(len(parts) for parts, _ in members) + 1)
        length = next((n for n in lengths if len({p[-n:] for p, _ in members}) == len(members)), 0)
        for parts, aliases_of_one in members:
            names |= dict.fromkeys(aliases_of_one, str(Path(*parts[-length:])))
    return names


def _inferred(record: Record, group: str, source: str) -> list[str]:
    """Earlier versions noted no path from the store, but their commands usually imply it."""
    try:
        words = shlex.split(f"{record.provenance.sweep} {record.provenance.command}")
    except ValueError:
        return []
    pairs = (word.lstrip("+").partition("=") for word in words)
    typed = {key: value.strip("'\"") for key, _, value in pairs}
    given = Path(os.path.normpath(typed.get(f"{group}.source", "/")))
    if not given.is_absolute() and Path(source).parts[-len(given.parts) :] == given.parts:
        working_folder = Path(source).parents[len(given.parts) - 1]
    elif "--config-dir" in typed:
        working_folder = Path(typed["--config-dir"]).parent
    else:
        return []
    return [os.path.relpath(source, working_folder / typed.get("store", "runs"))]

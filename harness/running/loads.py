"""Notes the source files that a problem or a solver loads only while it runs."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from harness.storage.loading import calling_files, hash_in_use, loaded_later, watched_loads
from harness.storage.sources import with_imports


class Loaded(NamedTuple):
    """The hashes of files that the "problem" or the "solver" has just loaded."""

    group: str
    hashes: dict[Path, str]


def noted_loads(
    files: Mapping[str, Collection[Path]], on_load: Callable[[Loaded], None]
) -> AbstractContextManager[None]:
    """`files` has each group's known files. A load counts for the group whose code asked for it."""
    known, process = {group: set(own) for group, own in files.items()}, os.getpid()

    def add(group: str, file: Path) -> None:
        if file not in known[group] and file.is_file():
            new = with_imports(file).keys() - known[group]
            known[group] |= new
            on_load(Loaded(group, {each: hash_in_use(each) for each in new}))
            add_earlier_loads(group, new)

    def add_earlier_loads(group: str, callers: Collection[Path]) -> None:
        for file in [file for caller in callers for file in loaded_later.get(caller, ())]:
            add(group, file)

    def note(file: Path) -> None:
        if os.getpid() != process or all(file in own for own in known.values()):
            return
        owners = ([g for g, own in known.items() if caller in own] for caller, _ in calling_files())
        for group in next((groups for groups in owners if len(groups) == 1), list(known)):
            add(group, file)

    for group, own in files.items():
        add_earlier_loads(group, own)
    return watched_loads(note)

"""Which version of its problem's and its solver's code a record stands for."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.storage.locations import CODE
from harness.storage.provenance import ROOT, is_ours, is_users
from harness.storage.record import Code, Record
from harness.storage.sources import source_hash

# Marks the name of one of our own files. A user's file is named from the plug-in's folder.
_OURS = "bundlebench:"


def code_of(digest: str, files: Iterable[Path]) -> Code:
    return Code(digest, folders=sorted({str(file.parent) for file in files if is_users(file)}))


def add_loaded(code: Code, hashes: dict[Path, str], home: Path) -> None:
    """Add the files that a run has loaded beyond those in its key."""
    for file, content in hashes.items():
        # A temporary file that the run made and removed would make the record stale forever.
        if file.is_file():
            if is_ours(file):
                code.loaded[f"{_OURS}{file.relative_to(ROOT)}"] = content
            else:
                code.loaded[os.path.relpath(file, home)] = content
                code.folders = sorted({*code.folders, str(file.parent)})


def is_stale(code: Code, home: Path) -> bool:
    """Whether a file that the run loaded has been edited or removed since."""
    return any(
        source_hash(ROOT / name.removeprefix(_OURS) if name.startswith(_OURS) else home / name)
        != content
        for name, content in code.loaded.items()
    )


def code_versions(records: Sequence[Record], group: str) -> list[str]:
    """A name for each record's version of its "solver" or "problem", or "" if that is unknown.

    Two runs of one version may have loaded different files, but never two versions of one file.
    """
    names = [""] * len(records)
    versions: dict[str, list[dict[str, str]]] = defaultdict(list)
    for index in sorted(range(len(records)), key=lambda i: records[i].provenance.started):
        code = records[index].code.get(group) or _from_plug_in(records[index], group)
        known = versions[code.digest]
        fits = [all(each.get(n, h) == h for n, h in code.loaded.items()) for each in known]
        if not any(fits):
            known.append({})
        number = max((i for i, fit in enumerate(fits) if fit), default=len(known) - 1)
        known[number] |= code.loaded
        names[index] = f"{code.digest}.{number}" if number else code.digest
    return names


def _from_plug_in(record: Record, group: str) -> Code:
    """An older record has the hash of its code only if that is a plug-in."""
    aliases = (each for each in record.plug_ins.get(group, ()) if each.startswith(CODE))
    return Code(next(aliases, "").removeprefix(CODE).rpartition(":")[0])

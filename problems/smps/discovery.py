"""Finding the three files from a folder, a stem or one of them. Content decides, not extension."""

import os
from pathlib import Path

from problems.errors import InputError
from problems.files import read_start
from problems.smps.table import starts_table

_ROLES = ("core", "time", "stoch")
_FIRST_SECTIONS = {
    **dict.fromkeys(("ROWS", "OBJSENSE", "OBJSENS", "OBJNAME"), "core"),
    **dict.fromkeys(("TIME", "PERIODS"), "time"),
    **dict.fromkeys(("STOCH", "INDEP", "BLOCKS", "SCENARIOS"), "stoch"),
}
_SUFFIXES = {
    **dict.fromkeys((".cor", ".core", ".mps"), "core"),
    **dict.fromkeys((".tim", ".time"), "time"),
    **dict.fromkeys((".sto", ".stoch"), "stoch"),
}
_START_BYTES = 2**16


def find_files(core: Path, time: Path | None, stoch: Path | None) -> tuple[Path, Path, Path]:
    """The core, time and stoch file. Those given are kept, and the others found beside `core`."""
    for role, path in (("time", time), ("stoch", stoch)):
        if path and os.path.isfile(path) and (actual := _role(path)) not in (role, None):
            raise InputError(f"{path}: this is a {actual} file, but problem.{role} names it")
    if os.path.isdir(core):
        folder, stem = core, _stem(stoch) if stoch else ""
    elif os.path.isfile(core):
        folder, stem = core.parent, _stem(core)
        actual = _role(core)
        if time and stoch and actual in ("time", "stoch"):
            raise InputError(f"{core}: this is a {actual} file, but problem.core names it")
        if time and stoch:
            return core, time, stoch
    else:
        folder, stem = core.parent, core.name.casefold()
    found = _files_by_role(folder)
    if os.path.isfile(core):
        # A .smps file only lists the three. Any other file is for its reader to judge.
        role = _role(core) or ("index" if core.suffix.lower() == ".smps" else "core")
        given = {role: core}
    elif os.path.isdir(core) or any(_stem(p) == stem for paths in found.values() for p in paths):
        given = {}
    else:
        raise InputError(f"{core}: no such file or folder, and no SMPS file has this stem")
    given |= {role: path for role, path in (("time", time), ("stoch", stoch)) if path}
    core, time, stoch = (given.get(role) or _choose(role, found, folder, stem) for role in _ROLES)
    return core, time, stoch


def is_table(path: Path) -> bool:
    return starts_table(_first_line(path))


def _choose(role: str, found: dict[str, list[Path]], folder: Path, stem: str) -> Path:
    paths = found[role]
    fitting = [path for path in paths if _stem(path) == stem]
    if not fitting and role != "stoch":
        # Collections share a core and a time file: fxm.cor and fxm-2.tim serve fxm-2-6.sto.
        shared = [p for p in paths if stem.startswith(tuple(_stem(p) + mark for mark in "-_."))]
        longest = max((len(_stem(path)) for path in shared), default=0)
        fitting = [path for path in shared if len(_stem(path)) == longest]
    if not fitting and len(found["core"]) <= 1:
        fitting = paths
    if len(fitting) == 1:
        return fitting[0]
    if not paths:
        raise InputError(f"{folder}: found no {role} file here; name it with problem.{role}")
    names = [path.name for path in fitting or paths]
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    raise InputError(f"{folder}: choose the {role} file with problem.{role}; there are {listed}")


def _files_by_role(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {role: [] for role in _ROLES}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for path in paths:
        if os.path.isfile(path) and not path.name.startswith(".") and (role := _role(path)):
            found[role].append(path)
    return found


def _role(path: Path) -> str | None:
    """What a file is by its first section, or else, if it is damaged, by its extension."""
    line = _first_line(path)
    if starts_table(line):
        return "stoch"
    keyword = line.split(maxsplit=1)[0].upper() if line else ""
    return _FIRST_SECTIONS.get(keyword) or _SUFFIXES.get(_unpacked(path).suffix.lower())


def _first_line(path: Path) -> str:
    """The first line with content, after NAME, which some writers put atop all three files."""
    try:
        lines = (line.strip() for line in read_start(path, _START_BYTES).split("\n"))
    except InputError:
        return ""  # The cause is reported if this file is chosen.
    skipped = ("*", "%", "$", "NAME")
    return next((line for line in lines if line and not line.upper().startswith(skipped)), "")


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def _stem(path: Path) -> str:
    return _unpacked(path).stem.casefold()

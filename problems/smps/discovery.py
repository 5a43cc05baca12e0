"""Finding the three files from a folder, a stem or one of them. Content decides, not extension."""

from pathlib import Path

from problems.errors import InputError
from problems.files import read_start, read_text, reporting
from problems.smps.parts import ROLES, split_parts
from problems.smps.table import starts_table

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
    files = {role: path for role, path in (("time", time), ("stoch", stoch)) if path}
    with reporting(core):
        # A .smps file may only list the three. Any other file is for its reader to judge.
        if core.is_file() and (_role(core) or core.suffix.lower() != ".smps"):
            role = _role(core) or "core"
            files["core" if role in files else role] = core
        for role, path in files.items():
            _require_role(path, role)
        if len(files) < len(ROLES):
            files = _completed(files, core)
    return files["core"], files["time"], files["stoch"]


def is_table(path: Path) -> bool:
    return starts_table(_first_line(path))


def _require_role(path: Path, role: str) -> None:
    actual = _role_by_content(path) if path.is_file() else None
    if actual not in (role, None) and not split_parts(read_text(path)):
        raise InputError(f"{path}: this is a {actual} file, but problem.{role} names it")


def _completed(given: dict[str, Path], named: Path) -> dict[str, Path]:
    if named.is_dir():
        folder, stem = named, _stem(given["stoch"]) if "stoch" in given else ""
    else:
        folder, stem = named.parent, _stem(named) if named.exists() else named.name.casefold()
    found = _files_by_role(folder)
    if not named.exists() and all(_stem(path) != stem for role in ROLES for path in found[role]):
        raise InputError(f"{named}: no such file or folder, and no SMPS file has this stem")
    core = given.get("core") or _choose("core", found, folder, stem)
    if split_parts(read_text(core)):
        return dict.fromkeys(ROLES, core) | given
    others = {role: given.get(role) or _choose(role, found, folder, stem) for role in ROLES[1:]}
    return {"core": core, **others}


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
    found: dict[str, list[Path]] = {role: [] for role in ROLES}
    for path in sorted(folder.iterdir()):
        if path.is_file() and not path.name.startswith(".") and (role := _role(path)):
            found[role].append(path)
    return found


def _role(path: Path) -> str | None:
    """The extension counts only for a file so damaged that its reader should say how."""
    return _role_by_content(path) or _SUFFIXES.get(_unpacked(path).suffix.lower())


def _role_by_content(path: Path) -> str | None:
    line = _first_line(path)
    if starts_table(line):
        return "stoch"
    return _FIRST_SECTIONS.get(line.split(maxsplit=1)[0].upper()) if line else None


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

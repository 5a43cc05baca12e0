"""Finding the core, time and stoch files from a folder, a stem, a list file or one of the three.

A file's role is "core", "time" or "stoch". One file may also hold all three parts in sequence.
"""

import re
from collections.abc import Callable
from pathlib import Path

from problems.core.errors import InputError
from problems.formats.files import read_start, read_text, reporting, unpacked, warn_of_data
from problems.formats.mps.lp_format import is_lp_format
from problems.formats.mps.source import Parsed, Source, parse_text, quote
from problems.smps.table import starts_table

_ROLES = ("core", "time", "stoch")

# A title is distinguished from a column of the same name by the section header after it.
_TITLE = r"^{}\b.*\n(?:\*.*\n|[^\S\n]*\n){{0,100}}+[^\S\n]*(?:{})\b"
_TIME = re.compile(_TITLE.format("TIME", "PERIODS"), re.IGNORECASE | re.MULTILINE)
_STOCH = re.compile(_TITLE.format("STOCH", "[A-Z]+"), re.IGNORECASE | re.MULTILINE)

_FIRST_SECTIONS = {
    **dict.fromkeys(("ROWS", "OBJSENSE", "OBJSENS", "OBJNAME"), "core"),
    **dict.fromkeys(("TIME", "PERIODS"), "time"),
    **dict.fromkeys(("STOCH", "INDEP", "BLOCKS", "SCENARIOS"), "stoch"),
}
_OWN_SUFFIXES = {
    **dict.fromkeys((".cor", ".core"), "core"),
    **dict.fromkeys((".tim", ".time"), "time"),
    **dict.fromkeys((".sto", ".stoch"), "stoch"),
}
_START_BYTES = 2**16
# Prose, too, may begin with "Minimize".
_LP_OPENING = re.compile(r"\S+\s*($|\\|\S+\s*:|[-+\d])")

# A larger file is not considered as a list of file names.
_MAX_BYTES = 2**14


def find_files(core: Path, time: Path | None, stoch: Path | None) -> tuple[Path, Path, Path]:
    """Return the core, time and stoch files. Those that are not given are found from `core`."""
    files = {role: path for role, path in (("time", time), ("stoch", stoch)) if path}
    with reporting(core):
        if _is_list(core):
            files = _read_list(core) | files
        elif core.is_file():
            role = _role_of(core) or "core"
            files["core" if role in files else role] = core
        for role, path in files.items():
            _require_role(path, role)
        if len(files) < len(_ROLES):
            files = _completed(files, core)
    return files["core"], files["time"], files["stoch"]


def parse_file(path: Path, role: str, parse: Callable[[Source], Parsed]) -> Parsed:
    """Parse the file, or its part for this role if it holds all three."""
    parts = _split_parts(text := read_text(path))
    return parse_text(path, parts[role] if parts else text, parse)


def is_table(path: Path) -> bool:
    return starts_table(_first_line(path))


def _is_list(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _MAX_BYTES or _role_by_content(path):
        return False
    if _suffix_of(path) == ".smps":
        return True
    names = [name for _, name in _names(path)]
    return len(names) == len(_ROLES) and all(_find(path.parent, name) for name in names)


def _role_by_content(path: Path) -> str | None:
    line = _first_line(path)
    if starts_table(line):
        return "stoch"
    if is_lp_format(line) and _LP_OPENING.match(line):
        return "core"
    return _FIRST_SECTIONS.get(line.split(maxsplit=1)[0].upper()) if line else None


def _first_line(path: Path) -> str:
    """Return the first line with content, skipping NAME, which may begin all three files."""
    try:
        lines = (line.strip() for line in read_start(path, _START_BYTES).split("\n"))
    except InputError:
        return ""  # The cause is reported if this file is chosen.
    skipped = ("*", "%", "$", "\\", "```", "NAME")
    return next((line for line in lines if line and not line.upper().startswith(skipped)), "")


def _suffix_of(path: Path) -> str:
    return unpacked(path).suffix.lower()


def _names(path: Path) -> list[tuple[int, str]]:
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    names = [(number, line) for number, line in lines if line and line[0] not in "*#"]
    if len(names) == 1:
        return [(names[0][0], word) for word in names[0][1].split()]
    return names


def _find(folder: Path, name: str) -> Path | None:
    """Find a listed file, allowing for Windows paths, another case and later compression."""
    path = folder / name.strip('"').replace("\\", "/")
    try:
        if path.is_file():
            return path
        wanted = path.name.casefold()
        alike = [file for file in path.parent.iterdir() if unpacked(file).name.casefold() == wanted]
    except OSError:
        return None
    return alike[0] if len(alike) == 1 and alike[0].is_file() else None


def _read_list(path: Path) -> dict[str, Path]:
    """Return the files in a list by role. They are in any order, and relative to its folder."""
    files: dict[str, Path] = {}
    for line, name in _names(path):
        place = f"{path}, line {line}: {quote(name)}"
        file = _find(path.parent, name)
        if file is None:
            raise InputError(f"{place} is listed, but there is no such file")
        role = _role_of(file)
        if role is None:
            raise InputError(f"{place} is not a core, time or stoch file")
        if files.setdefault(role, file) != file:
            raise InputError(f"{place} is a second {role} file")
    for role in _ROLES:
        if role not in files:
            raise InputError(f"{path}: the list names no {role} file")
    return files


def _role_of(path: Path) -> str | None:
    """Detect a file's role from its content, or else from its extension.

    The extension lets a damaged file reach its parser, which then reports the damage.
    """
    return _role_by_content(path) or (_OWN_SUFFIXES | {".mps": "core"}).get(_suffix_of(path))


def _require_role(path: Path, role: str) -> None:
    actual = _role_by_content(path) if path.is_file() else None
    if actual not in (role, None) and not _split_parts(read_text(path)):
        raise InputError(f"{path}: this is a {actual} file, but problem.{role} names it")


def _split_parts(text: str) -> dict[str, str] | None:
    """Split a file that holds all three parts, keeping its line numbers. Otherwise return None."""
    time = _TIME.search(text)
    stoch = time and _STOCH.search(text, time.end())
    if not time or not stoch:
        return None
    starts = (0, time.start(), stoch.start(), len(text))
    parts = {}
    for role, start, end in zip(_ROLES, starts, starts[1:], strict=False):
        # Only the last part is required to end with ENDATA.
        closing = "ENDATA\n" if end < len(text) else ""
        parts[role] = "\n" * text.count("\n", 0, start) + text[start:end] + closing
    return parts


def _completed(given: dict[str, Path], named: Path) -> dict[str, Path]:
    """Add the missing files, from the folder, file or stem that the user has `named`."""
    if named.is_dir():
        folder, stem = named, _stem_of(given["stoch"]) if "stoch" in given else ""
    else:
        folder, stem = named.parent, _stem_of(named) if named.exists() else named.name.casefold()
    paths = [p for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith(".")]
    roles = {path: _role_of(path) for path in paths}
    found = {role: [path for path in paths if roles[path] == role] for role in _ROLES}
    lists = [
        p for p in paths if _suffix_of(p) == ".smps" and stem in ("", _stem_of(p)) and _is_list(p)
    ]
    has_stoch = any(_stem_of(path) == stem for path in found["stoch"])
    if len(lists) == 1 and not has_stoch and not named.is_file():
        return _read_list(lists[0]) | given
    if not named.exists() and all(_stem_of(path) != stem for path in paths if roles[path]):
        raise InputError(f"{named}: no such file or folder, and no SMPS file has this stem")
    core = given.get("core") or _choose("core", found, folder, stem)
    if _split_parts(read_text(core)):
        return dict.fromkeys(_ROLES, core) | given
    files = {role: given.get(role) or _choose(role, found, folder, stem) for role in _ROLES[1:]}
    files["core"] = core if "core" in given else _fitting_core(core, files["time"], found, stem)
    if len(lists) == 1 and "stoch" not in given:
        _warn_of_other_choice(lists[0], files)
    return files


def _stem_of(path: Path) -> str:
    return unpacked(path).stem.casefold()


def _choose(role: str, found: dict[str, list[Path]], folder: Path, stem: str) -> Path:
    paths = found[role]
    fitting = [path for path in paths if _stem_of(path) == stem]
    if not fitting and role != "stoch":
        shared = [path for path in paths if _is_shared(path, stem)]
        longest = max((len(_stem_of(path)) for path in shared), default=0)
        fitting = [path for path in shared if len(_stem_of(path)) == longest]
    if not fitting and len(_without_companions(found["core"])) <= 1:
        fitting = paths
    if len(fitting := _without_companions(fitting)) == 1:
        return fitting[0]
    if not paths:
        raise InputError(f"{folder}: found no {role} file here; name it with problem.{role}")
    names = [path.name for path in fitting or paths]
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    raise InputError(f"{folder}: choose the {role} file with problem.{role}; there are {listed}")


def _is_shared(path: Path, stem: str) -> bool:
    """Return whether a file may serve this stem, as fxm.cor and fxm-2.tim serve fxm-2-6.sto."""
    return stem.startswith(tuple(_stem_of(path) + mark for mark in "-_."))


def _without_companions(paths: list[Path]) -> list[Path]:
    """Drop copies and extensive forms: a.mps beside a.cor, and an .lp file beside any core."""
    stems = tuple(f"{_stem_of(path)}." for path in paths if _suffix_of(path) in _OWN_SUFFIXES)
    kept = [
        path
        for path in paths
        if _suffix_of(path) in _OWN_SUFFIXES or not path.name.casefold().startswith(stems)
    ]
    return [path for path in kept if _suffix_of(path) != ".lp"] or kept


def _fitting_core(core: Path, time: Path, found: dict[str, list[Path]], stem: str) -> Path:
    """Return `core`, or another candidate if only that has the names in the time file.

    Beside a.cor and a.tim, a-2.mps may be another core, or the extensive form of a-2.sto.
    """
    others = [path for path in found["core"] if path != core and _is_shared(path, stem)]
    if not others:
        return core
    lines = [line.split() for line in read_text(time).casefold().split("\n") if line[:1].isspace()]
    names = {name for words in lines for name in words[:-1]}

    def fits(path: Path) -> bool:
        return names <= set(re.split(r"[\s:]+", read_text(path).casefold()))

    if fits(core) or not (fitting := list(filter(fits, _without_companions(others)))):
        return core
    chosen = max(fitting, key=lambda path: len(_stem_of(path)))
    warn_of_data(
        f"{core} lacks rows or columns that {time.name} names, so {chosen.name} is the core"
    )
    return chosen


def _warn_of_other_choice(listing: Path, files: dict[str, Path]) -> None:
    try:
        agrees = _read_list(listing) == files
    except InputError:
        agrees = False
    if not agrees:
        used = ", ".join(files[role].name for role in _ROLES)
        remark = f"{listing} lists other files than {used}, which are read; to use it, name it"
        warn_of_data(f"{remark} with problem.core")

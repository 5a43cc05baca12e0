"""A file that lists a model's three files, as SCIP reads it."""

from pathlib import Path

from problems.core.errors import InputError
from problems.formats.files import read_text
from problems.formats.mps.source import quote
from problems.smps.parts import ROLES
from problems.smps.roles import role_by_content, role_of, suffix_of, unpacked

_MAX_BYTES = 2**14


def is_list(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _MAX_BYTES or role_by_content(path):
        return False
    if suffix_of(path) == ".smps":
        return True
    names = [name for _, name in _names(path)]
    return len(names) == len(ROLES) and all(_find(path.parent, name) for name in names)


def read_list(path: Path) -> dict[str, Path]:
    """The file of each role. They may stand in any order, named from the list's folder."""
    files: dict[str, Path] = {}
    for line, name in _names(path):
        place = f"{path}, line {line}: {quote(name)}"
        file = _find(path.parent, name)
        if file is None:
            raise InputError(f"{place} is listed, but there is no such file")
        role = role_of(file)
        if role is None:
            raise InputError(f"{place} is not a core, time or stoch file")
        if files.setdefault(role, file) != file:
            raise InputError(f"{place} is a second {role} file")
    for role in ROLES:
        if role not in files:
            raise InputError(f"{path}: the list names no {role} file")
    return files


def _names(path: Path) -> list[tuple[int, str]]:
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    names = [(number, line) for number, line in lines if line and line[0] not in "*#"]
    if len(names) == 1:
        return [(names[0][0], word) for word in names[0][1].split()]
    return names


def _find(folder: Path, name: str) -> Path | None:
    """A list may come from Windows, and its files may have been compressed since."""
    path = folder / name.strip('"').replace("\\", "/")
    try:
        if path.is_file():
            return path
        wanted = path.name.casefold()
        alike = [file for file in path.parent.iterdir() if unpacked(file).name.casefold() == wanted]
    except OSError:
        return None
    return alike[0] if len(alike) == 1 and alike[0].is_file() else None

"""The files that a config names so that their content goes into the key."""

import glob
from collections.abc import Sequence
from pathlib import Path

from problems.core.errors import SettingError


def matching_files(key: str, named: object, config_folders: Sequence[Path]) -> list[str]:
    """Full paths for a path or pattern, or a list of them, sought as a plug-in's source is."""
    places = (Path.cwd(), *config_folders, *(folder.parent for folder in config_folders))
    files: set[str] = set()
    for pattern in named if isinstance(named, list) else [named]:
        if not isinstance(pattern, str):
            raise SettingError(key, f"must name files, not {pattern!r}")
        found = next(filter(None, (_files(place, pattern) for place in places)), None)
        if found is None:
            raise SettingError(key, f"names {pattern}, which matches no file")
        files.update(str(file.resolve()) for file in found)
    return sorted(files)


def _files(place: Path, pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    if (place / path).is_file():
        return [place / path]
    # Path.glob takes no absolute pattern.
    names = glob.glob(str(path), root_dir=place, recursive=True)  # noqa: PTH207
    return [place / name for name in names if (place / name).is_file()]

"""The public files: their names in the data folder, their addresses and their checksums."""

import hashlib
import os
from functools import cache
from importlib import resources
from pathlib import Path

from platformdirs import user_cache_path

from problems.files import as_path

# Each top folder is a copy of part of a repository, at a fixed commit.
_ORIGINS = {
    "splib": "vitaut-archive/splib/2578558868ee62451117dbd0ee03250cc3203c3b",
    "lan": "happyhousehold/code-reading/2bc4b4c4d4ae4cf048c8c648a7b4e30ee3bd6a9e/APL/APL-SP",
}


def data_folder() -> Path:
    """The folder that BUNDLEBENCH_DATA names, or else one in the user's cache."""
    if chosen := os.environ.get("BUNDLEBENCH_DATA"):
        return as_path("BUNDLEBENCH_DATA", chosen)
    return user_cache_path("bundlebench", appauthor=False) / "data"


@cache
def checksums() -> dict[str, str]:
    """The SHA-256 of every public file, by its name in the data folder."""
    lines = resources.files("problems.catalog").joinpath("files.sha256").read_text("ascii")
    return {name: checksum for checksum, name in map(str.split, lines.splitlines())}


def address(name: str) -> str:
    origin, _, rest = name.partition("/")
    return f"https://raw.githubusercontent.com/{_ORIGINS[origin]}/{rest}"


def has_checksum(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum

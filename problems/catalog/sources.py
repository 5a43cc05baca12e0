"""The public files: their names in the data folder, addresses, checksums and credits."""

import hashlib
import os
from collections.abc import Iterable
from functools import cache
from importlib import resources
from pathlib import Path

from platformdirs import user_cache_path

from problems.formats.files import as_path

_TNTP = "bstabler/TransportationNetworks/d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
_GCG = "scipopt/gcg/0dbf74914d2ac0f7b831a580a5838d845d7fd480/check/instances"
# For each prefix of a file's name, the path that replaces it in a repository at a fixed commit.
_ORIGINS = {
    "splib/": "vitaut-archive/splib/2578558868ee62451117dbd0ee03250cc3203c3b/",
    "lan/": "happyhousehold/code-reading/2bc4b4c4d4ae4cf048c8c648a7b4e30ee3bd6a9e/APL/APL-SP/",
    "orlib/": "RayanHamoud/GAPGenetic/8ebeb7facd70a36d04441c4ed9e1cbd1ee38f4d7/data/",
    "sdplib/": "vsdp/SDPLIB/fa11b45c1d8c896a6abad2648d5dad46d8ecefaa/data/",
    "pglib-uc/": "power-grid-lib/pglib-uc/cc3ccc1f82a27c66f5e0935fcee005a2fabd1594/",
    "tsplib/": "mastqe/tsplib/775541365dc3f7f3cd6faa8d0e206036d2c45e0e/",
    "gcg/gap": f"{_GCG}/gap/gap",
    "gcg/p": f"{_GCG}/cpmp/p",
    "gcg/TEST": f"{_GCG}/cs/TEST",
    "gcg/noswot": f"{_GCG}/miplib/noswot",
    "tntp/Barcelona": f"{_TNTP}/Barcelona/Barcelona",
    "tntp/ChicagoSketch": f"{_TNTP}/Chicago-Sketch/ChicagoSketch",
    "tntp/SiouxFalls": f"{_TNTP}/SiouxFalls/SiouxFalls",
    "tntp/Winnipeg": f"{_TNTP}/Winnipeg/Winnipeg",
}
_CREDITS = {
    "gcg": "the test set of GCG (github.com/scipopt/gcg); noswot is MIPLIB's",
    "lan": "Guanghui Lan's scenario samples",
    "orlib": "Beasley's OR-Library; types C and D are Chu and Beasley's",
    "pglib-uc": "the IEEE PES Power Grid Library (github.com/power-grid-lib/pglib-uc), under "
    "CC BY 4.0: Knueven, Ostrowski and Watson; Krall, Higgins and O'Neill; Barrows and others",
    "sdplib": "Borchers's SDPLIB",
    "splib": "the splib collection: Linderoth, Shapiro and Wright; Holmes and Birge; "
    "Ariyawansa and Felt; SIPLIB",
    "tntp": "Transportation Networks for Research (github.com/bstabler/TransportationNetworks). "
    "For academic research only, and to be cited",
    "tsplib": "Reinelt's TSPLIB",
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


def is_public(name: object) -> bool:
    return isinstance(name, str) and name in checksums()


def address(name: str) -> str:
    start = next(start for start in _ORIGINS if name.startswith(start))
    return f"https://raw.githubusercontent.com/{_ORIGINS[start]}{name.removeprefix(start)}"


def credits_for(names: Iterable[str]) -> list[str]:
    """Return the authors and terms of use of these files, in one line for each top folder."""
    folders = {name.partition("/")[0] for name in names}
    return [f"{folder}/: {credit}." for folder, credit in _CREDITS.items() if folder in folders]


def has_checksum(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum

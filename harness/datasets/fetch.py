"""From the names of public instances to the download of their files."""

from collections.abc import Sequence
from pathlib import Path

from harness.config.registry import Registry
from problems.catalog.download import download
from problems.catalog.instances import FAMILY_ALIASES, family_of, needed_files
from problems.core.errors import InputError


def fetch_data(
    folder: Path | None = None, mirror: str | None = None, names: Sequence[str] = ()
) -> list[Path]:
    """Download the public instances that are missing or damaged, and return their paths.

    Each file is verified by its SHA-256 checksum.

    folder: where the files go. The default is the folder in the environment variable
        BUNDLEBENCH_DATA, or else one in the user's cache.
    mirror: an http(s) address or a local folder to fetch from, laid out like the data folder.
    names: the problems or families to fetch, such as "ssn50" or "traffic". The default is all.
    """
    return download(folder, mirror, _files_of(names) if names else [])


def _files_of(names: Sequence[str]) -> list[str]:
    registry = Registry()
    instances: dict[str, list[str]] = {}
    families: dict[str, list[str]] = {}
    for name in registry.names("problem"):
        settings = registry.settings("problem", name)
        if files := needed_files(settings):
            instances[name] = files
            families.setdefault(family_of(settings), []).extend(files)
    public = families | instances
    names = [FAMILY_ALIASES.get(name, name) for name in names]
    for name in names:
        if name not in public:
            raise InputError(
                f"{name!r} is not a public instance; choose from {', '.join(instances)}, "
                f"or from the families {', '.join(sorted(families))}"
            )
    return sorted({file for name in names for file in public[name]})

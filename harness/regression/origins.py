"""Finds runs that did not load the code of the commit that they are meant to measure.

An installed package is imported from one place, whichever checkout a sweep starts in.
"""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from harness.regression.cases import words_of
from harness.storage.provenance import git, repository_of
from harness.storage.record import Checkout, Code, Record
from harness.storage.store import StorePath
from problems.core.errors import InputError

_ONE_FOLDER = "check out each commit in turn in the same folder, and give each sweep its own store="


class CommitChecker:
    """Checks where runs found their code. Git is asked each question once."""

    def __init__(self) -> None:
        self._git = cache(git)
        self._copies = cache(lambda: list(_installed_copies()))
        self._differing_file = cache(self._find_differing_file)

    def why_foreign(self, record: Record) -> str:
        """Name the code that a run took from elsewhere than its commit, or return ""."""
        for group, checkout in record.provenance.checkouts.items():
            started = record.provenance.started
            if found := self._foreign_code(record, group, checkout, checkout, started):
                return found
        return ""

    def require_apart(self, pairs: Iterable[tuple[Record, Record]], *stores: StorePath) -> None:
        """Raise if an old and a new run stand for two commits, but share the code of one."""
        for old, new in pairs:
            started = min(record.provenance.started for record in (old, new))
            sides = [("old", old, stores[0]), ("new", new, stores[-1])]
            for (side, record, store), (_, other, other_store) in (sides, sides[::-1]):
                for group, own in record.provenance.checkouts.items():
                    rival = other.provenance.checkouts.get(group, own)
                    if (own.folder, own.commit) != (rival.folder, rival.commit):
                        found = self._foreign_code(record, group, own, rival, started)
                    elif Path(own.folder) in _places(other, other_store):
                        found = self._foreign_checkout(record, store, own)
                    else:
                        found = ""
                    if found:
                        raise InputError(f"the {side} runs were made with {found}")

    def _foreign_code(
        self, record: Record, group: str, own: Checkout, rival: Checkout, before: str
    ) -> str:
        folders = [Path(each) for each in record.code.get(group, Code()).folders]
        for folder in folders:
            # The checkouts may be gone, as when the stores were copied from another machine.
            in_rival = folder.is_relative_to(rival.folder) and not folder.is_relative_to(own.folder)
            if in_rival or self._is_sibling(repository_of(folder), own):
                return (
                    f"the code in {folder}, and not with that of their own checkout, "
                    f"{own.folder}; {_ONE_FOLDER}"
                )
        for copy, source, installed in self._copies():
            file = self._differing_file(copy, source, own.commit) if installed < before else None
            if file and all(folder.name != file.parts[0] for folder in folders):
                return (
                    f"an installed copy of {copy.name}, whose {file} is not that of commit "
                    f"{str(own.commit)[:8]}; install it as editable, or again at each commit"
                )
        return ""

    def _foreign_checkout(self, record: Record, store: StorePath, used: Checkout) -> str:
        """Check a run whose code all came from one checkout, as that of a `_target_` may."""
        for place in _places(record, store):
            if self._is_sibling(place, used):
                return f"the code in {used.folder}, and not with that in {place}; {_ONE_FOLDER}"
        return ""

    def _is_sibling(self, root: Path | None, checkout: Checkout) -> bool:
        """Whether `root` is another checkout of the same repository."""
        if root is None or root == Path(checkout.folder) or not _is_hash(checkout.commit):
            return False
        return self._git(root, "cat-file", "-e", checkout.commit) is not None

    def _find_differing_file(
        self, copy: metadata.Distribution, source: Path, commit: str | None
    ) -> Path | None:
        """Return a module of the copy that the commit has in another version."""
        listing = _is_hash(commit) and self._git(source, "ls-tree", "-rz", commit)
        entries = [entry.split(maxsplit=3)[2:] for entry in (listing or "").split("\0") if entry]
        files = [file for file in copy.files or () if entries and file.suffix == ".py"]
        hashes = files and git(source, "hash-object", "--", *(str(f.locate()) for f in files))
        for file, content in zip(files, (hashes or "").split(), strict=False):
            committed = [blob for blob, path in entries if f"/{path}".endswith(f"/{file}")]
            if committed and content not in committed:
                return Path(file)
        return None


def _is_hash(commit: str | None) -> bool:
    return bool(re.fullmatch("[0-9a-f]{40,64}", commit or ""))


def _places(record: Record, store: StorePath) -> list[Path]:
    """Return the checkouts that hold a run's config folders and its store."""
    words = (word.partition("=") for word in words_of(record.provenance.command))
    folders = [*(value for key, _, value in words if key == "--config-dir"), store]
    return [root for folder in folders if (root := repository_of(Path(folder).resolve()))]


def _installed_copies() -> Iterator[tuple[metadata.Distribution, Path, str]]:
    """Yield each package that was copied from a local folder, with that folder and the time."""
    for copy in metadata.distributions():
        origin = json.loads(copy.read_text("direct_url.json") or "{}")
        if "dir_info" in origin and not origin["dir_info"].get("editable"):
            notes = (file for file in copy.files or () if file.name == "direct_url.json")
            if copy.name != "bundlebench" and (note := next(notes, None)):
                installed = datetime.fromtimestamp(Path(note.locate()).stat().st_mtime, UTC)
                source = Path(url2pathname(urlparse(origin["url"]).path))
                yield copy, source, installed.isoformat(timespec="milliseconds")

"""The git repository that a user's files come from, and which of them have uncommitted edits."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from _bundlebench import PACKAGES
from harness.storage.provenance import ROOT, git, is_installed
from harness.storage.record import Checkout

_OURS = tuple(f"{ROOT / package}{os.sep}" for package in PACKAGES)


class _State(NamedTuple):
    checkout: Checkout
    is_all_ignored: bool


def checkout_of(files: Iterable[Path]) -> Checkout | None:
    """The repository of the first of these files that has one. Libraries' files do not count.

    Edits to the others count even if they lie in another repository, such as a submodule.
    """
    members = defaultdict(list)
    for file in dict.fromkeys(file.resolve() for file in files if not str(file).startswith(_OURS)):
        if not is_installed(file) and (root := repository_of(file.parent)):
            members[root].append(file)
    states = [_state(root, own) for root, own in members.items()]
    states.sort(key=lambda state: state.is_all_ignored)
    # An interpreter may lie ignored in the repository of pyenv or Homebrew.
    found = [
        checkout
        for checkout, is_all_ignored in states
        if not is_all_ignored or Path.cwd().is_relative_to(checkout.folder)
    ]
    for other in found[1:]:
        found[0].edited += (str(Path(other.folder, name)) for name in other.edited)
    return found[0] if found else None


def repository_of(folder: Path) -> Path | None:
    return next((each for each in (folder, *folder.parents) if (each / ".git").exists()), None)


def _state(root: Path, files: list[Path]) -> _State:
    names = [file.relative_to(root).as_posix() for file in files]
    commit = git(root, "rev-parse", "--verify", "HEAD")
    marks = _marks(root, "--untracked-files=all", "--ignored", "--", *names)
    if marks is None:
        # Without git's word, nothing shows that the files are those of a commit.
        return _State(Checkout(str(root)), False)
    ignored = [name for name, mark in marks.items() if mark == "!!"]
    if ignored:
        # An ignored file is taken for a build, which any tracked file may have gone into.
        marks |= _marks(root, "--untracked-files=no") or {}
    edited = sorted(marks.keys() - ignored)
    return _State(Checkout(str(root), commit, edited), len(ignored) == len(names))


def _marks(root: Path, *arguments: str) -> dict[str, str] | None:
    """The status of each file that is not as in the last commit."""
    listing = git(root, "status", "--porcelain", "-z", "--no-renames", *arguments)
    return None if listing is None else {e[3:]: e[:2] for e in listing.split("\0") if e}

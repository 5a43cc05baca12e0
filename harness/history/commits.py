"""Under which commit of asv's repository a run belongs, or why under none."""

import re
from pathlib import Path
from typing import Any

from asv.repo import get_repo

from harness.analysis.wording import listed
from harness.storage.provenance import git
from harness.storage.record import Provenance
from problems.core.errors import InputError

_AGAIN = "commit them, and run the sweep again with force=true"


class Commits:
    def __init__(self, config: Any, config_file: Path) -> None:
        self._folder = Path(config.repo)
        self._dates: dict[str | None, int | None] = {}
        if ":" in config.repo and not self._folder.exists():
            # Of a repository that is given by its address, asv keeps a mirror.
            get_repo(config)
            self._folder = Path(config.project)
        elif git(self._folder, "rev-parse", "--git-dir") is None:
            raise InputError(
                f"{self._folder.resolve()}, the repo in {config_file.name}, is not a git "
                "repository, and asv's history needs commits"
            )

    def of(self, origin: Provenance) -> str | None:
        """That of the user's code, or else ours, whichever this repository has."""
        found = [*(checkout.commit for checkout in origin.checkouts.values()), origin.commit]
        return next((commit for commit in found if self.date(commit) is not None), None)

    def why_unfit(self, origin: Provenance) -> str:
        commit = self.of(origin)
        if origin.edited:
            return f"made with uncommitted edits to {listed(origin.edited)} ({_AGAIN})"
        if commit is not None:
            is_dirty = commit == origin.commit and origin.dirty
            return f"made with uncommitted edits ({_AGAIN})" * is_dirty
        if origin.commit is None and not any(c.commit for c in origin.checkouts.values()):
            return "without a commit, having used no code from a git repository"
        if origin.checkouts:
            return "from a commit that this repository lacks"
        return "of bundlebench's code alone, from a commit that this repository lacks"

    def date(self, commit: str | None) -> int | None:
        """In milliseconds, as asv has it."""
        if commit not in self._dates:
            seconds = None
            if commit is not None and re.fullmatch("[0-9a-f]{40,64}", commit):
                listing = git(self._folder, "rev-list", "-n1", "--format=%at", commit, "--")
                seconds = listing and listing.split()[-1]
            self._dates[commit] = 1000 * int(seconds) if seconds else None
        return self._dates[commit]

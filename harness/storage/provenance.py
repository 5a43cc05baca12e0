"""Where a run came from: the machine, the libraries, and our and the user's git commits."""

import json
import os
import platform
import subprocess
import sysconfig
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from _bundlebench import PACKAGES
from harness.storage.record import Checkout, Provenance

ROOT = Path(__file__).resolve().parents[2]
CONF = ROOT / "conf"
LIBRARIES = ("bundlebench", "numpy", "scipy", "highspy", "daqp", "piqp", "osqp", "cvxpy")
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()
_SITES = {"site-packages", "dist-packages"}
_OURS = tuple(f"{ROOT / name}{os.sep}" for name in ("_bundlebench", "bundlebench", *PACKAGES))


def provenance(command: str = "", sweep: str = "", workers: int = 1) -> Provenance:
    commit, dirty = own_commit()
    return Provenance(
        started=now(),
        machine=platform.node(),
        hardware=_hardware(),
        workers=workers,
        commit=commit,
        dirty=dirty,
        versions=dict(_versions()),
        command=command,
        sweep=sweep,
    )


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@cache
def own_commit(root: Path = ROOT) -> tuple[str | None, bool]:
    """bundlebench's commit, and whether it has edits. A repository around `root` is not ours."""
    if (root / ".git").exists():
        return git(root, "rev-parse", "HEAD"), bool(git(root, "status", "--porcelain", "-uno"))
    for installed in metadata.distributions(name="bundlebench", path=[str(root)]):
        origin = json.loads(installed.read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id"), False
    return None, False


def is_installed(folder: Path) -> bool:
    """Whether the modules in a folder are ours or a library's, and so not the user's."""
    return (folder := folder.resolve()) == ROOT or is_library(folder)


def is_library(path: Path) -> bool:
    """Whether a resolved path is in the standard library or among the installed packages."""
    return not _SITES.isdisjoint(path.parts) or path.is_relative_to(_STANDARD)


def is_ours(file: Path) -> bool:
    return str(file).startswith(_OURS)


def is_users(file: Path) -> bool:
    return not is_ours(file) and not is_library(file)


def git(root: Path, *arguments: str) -> str | None:
    """Its output, or None if it fails or is not installed."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    command = ["git", "--no-optional-locks", "--literal-pathspecs", "-C", str(root), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, env=environment, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return os.fsdecode(done.stdout).removesuffix("\n")


@cache
def _hardware() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    model = models[0] if models else platform.processor() or platform.machine()
    return f"{model}, {os.cpu_count()} cores, {platform.system()}"


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in LIBRARIES:
        for installed in metadata.distributions(name=library):
            versions.setdefault(library, installed.version)
    return versions


class _State(NamedTuple):
    checkout: Checkout
    is_all_ignored: bool


def checkout_of(files: Iterable[Path]) -> Checkout | None:
    """The repository of the first of these files that has one. Libraries' files do not count.

    Edits to the others count even if they lie in another repository, such as a submodule.
    """
    members = defaultdict(list)
    for file in dict.fromkeys(file.resolve() for file in files if not is_ours(file)):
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
        # If git fails, nothing shows that the files are those of a commit.
        return _State(Checkout(str(root)), False)
    ignored = [name for name, mark in marks.items() if mark == "!!"]
    if ignored:
        # An ignored file is assumed to be a build product, which may depend on any tracked file.
        marks |= _marks(root, "--untracked-files=no") or {}
    edited = sorted(marks.keys() - ignored)
    return _State(Checkout(str(root), commit, edited), len(ignored) == len(names))


def _marks(root: Path, *arguments: str) -> dict[str, str] | None:
    """The status of each file that is not as in the last commit."""
    listing = git(root, "status", "--porcelain", "-z", "--no-renames", *arguments)
    return None if listing is None else {e[3:]: e[:2] for e in listing.split("\0") if e}

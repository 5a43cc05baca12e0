"""Where and from which code a run came."""

import json
import os
import platform
import subprocess
import sysconfig
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

from harness.storage.record import Provenance

ROOT = Path(__file__).resolve().parents[2]
CONF = ROOT / "conf"
LIBRARIES = ("bundlebench", "numpy", "scipy", "highspy", "daqp", "piqp", "osqp", "cvxpy")
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()
_SITES = {"site-packages", "dist-packages"}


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
    folder = folder.resolve()
    return folder == ROOT or folder.is_relative_to(_STANDARD) or not _SITES.isdisjoint(folder.parts)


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

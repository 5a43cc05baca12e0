"""Where compiled code is kept from one process to the next."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


@cache
def cache_folder(sources: Path) -> Path | None:
    """One for each state of a source folder, as numba misses an edit to a callee's file."""
    content = b"".join(file.read_bytes() for file in sorted(sources.glob("*.py")))
    name = f"{sources.name}-{hashlib.sha256(content).hexdigest()[:16]}"
    parents = [
        sources / "__pycache__",
        user_cache_path("bundlebench", appauthor=False) / "compiled",
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        parents.insert(0, Path(chosen))
    for parent in parents:
        with suppress(OSError):
            (folder := parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def announce_compiling(what: str) -> None:
    print(f"bundlebench: compiling {what}, once for this installation", file=sys.stderr)

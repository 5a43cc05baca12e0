"""Brings the JSON of an older record up to date. It runs on loading, and never changes the file.

A new field needs a migration only if its default would be wrong for older records. Each migration
tests whether it applies, since records of one format version may have different fields.
"""

import re
from typing import Any, TypeAlias

from harness.storage.record import FORMAT_VERSION, Ending

Content: TypeAlias = dict[str, Any]

# Records without an ending say it only in their status and the start of their message.
_OLD_MESSAGES: list[tuple[str, str, Ending]] = [
    ("converged", "", "converged"),
    ("budget", r"used all \d+ oracle calls", "calls"),
    ("budget", r"ended by budget\.gap", "gap"),
    ("budget", "the solver stopped without a claim", "returned"),
    ("budget", "", "stopped"),
    ("timeout", "killed at the hard limit", "killed"),
    ("timeout", "hit a time limit other than", "other time limit"),
    ("timeout", "", "seconds"),
    ("failed", "infeasible: ", "infeasible"),
    ("failed", "unbounded: ", "unbounded"),
    ("failed", "out of memory", "memory"),
    ("failed", "the process (exited abruptly|died of signal)", "crash"),
    ("failed", "", "error"),
    ("unsupported", "", "unsupported"),
]


def _add_ending(content: Content) -> None:
    for status, start, ending in _OLD_MESSAGES if "ending" not in content else ():
        if content["status"] == status and re.match(start, content["message"]):
            content["ending"] = ending
            return


def _add_user_defined(content: Content) -> None:
    content.setdefault("user_defined", content["family"] == "custom")


# From the oldest to the newest.
MIGRATIONS = (_add_ending, _add_user_defined)


def migrate(content: Content) -> None:
    if (version := content["format_version"]) > FORMAT_VERSION:
        raise ValueError(f"its format {version} needs a newer bundlebench")
    for migration in MIGRATIONS:
        migration(content)

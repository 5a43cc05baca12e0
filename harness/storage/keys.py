"""A run's key: a hash of its settings, and one of its data and code. It depends on no path."""

import hashlib
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from harness.storage.provenance import ROOT
from harness.storage.sources import with_imports
from harness.storage.strict_json import strict

# The setting by which a problem or a solver names further files for its key.
FILES = "depends_on"
# Where a tuned solver's config says how it was tuned.
TUNING = "_tuning_"


def run_key(
    config: dict[str, Any], instance: str, code: str, meter: str = "", paths: Collection[str] = ()
) -> str:
    """The reference is left out, unless it is a number by which `budget.gap` ends the run.

    `paths` are the problem's settings that name files, for whose content `instance` stands.
    """
    settings = dict(config)
    if "gap" not in config["budget"] or config["reference"] == "auto":
        del settings["reference"]
    # Text goes into the second half, so that the first still matches earlier versions' records.
    texts = {
        key: Path(value).name if Path(value).is_absolute() else value
        for key, value in config["problem"].items()
        if isinstance(value, str) and key not in (*paths, "source", "label", "_target_", FILES)
    }
    settings["problem"] = {
        key: value
        for key, value in config["problem"].items()
        if key == "label" or not (value is None or isinstance(value, str))
    }
    if source := config["solver"].get("source"):
        settings["solver"] = {**config["solver"], "source": Path(source).name}
    for group in ("problem", "solver"):
        settings[group] = {key: value for key, value in settings[group].items() if key != FILES}
    return f"{digest(settings)}-{digest([instance, code, meter or meter_digest(), texts])}"


def meter_digest() -> str:
    return code_digest(ROOT / "harness" / "running" / "stepping.py")


def digest(content: object) -> str:
    text = json.dumps(_canonical(strict(content)), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def code_digest(*files: Path, roots: Sequence[Path] = ()) -> str:
    """A hash of these files and of all that they import."""
    return digest(sorted(with_imports(*files, roots=roots).values()))


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _canonical(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_canonical(member) for member in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value

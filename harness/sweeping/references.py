"""The references of a sweep: each solved once, in a process of its own, and kept in the store."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock

from harness.running.scoring.reference import Reference, Waiting, default_seconds, solve_reference
from harness.storage.keys import digest
from harness.storage.optima import Optimum
from harness.storage.record import Record
from harness.storage.strict_json import write_json
from harness.sweeping.builds import CheckedBuilder, Part
from harness.sweeping.child import Channel
from harness.sweeping.isolation import (
    DeadlineError,
    Job,
    ProcessError,
    grace,
    isolated,
    undisturbed,
)
from problems.core.errors import DataWarning
from problems.core.problem import prepare

# Raise this with a fix to how references are found: what stores have cached is then solved again.
VERSION = 2
_ADVICE = "reference=skip skips this solve, and reference_seconds sets its time limit"


@dataclass(frozen=True)
class References:
    """A solve that failed is tried again only with more `seconds`, or in another `attempt`."""

    store: Path | None
    seconds: float | None = None
    attempt: str = ""

    def find(self, record: Record, builds: CheckedBuilder, part: Part) -> Reference:
        problem = builds.build(part)
        if reference := Reference.at_hand(problem, record.config["reference"]):
            return reference
        limit = self.seconds or default_seconds(record.config["budget"]["seconds"])
        if self.store is None:
            return _solve(record, builds, part, limit)
        with self._locked(record.instance):
            reference, entry = self._read(record.instance)
            is_settled = reference.value is not None or reference.no_optimum
            was_tried = entry.get("limit", 0) >= limit and self.attempt in ("", entry["attempt"])
            if not is_settled and not was_tried:
                reference = _solve(record, builds, part, limit)
                self._write(record.instance, reference, limit)
        return reference

    def learn_from(self, record: Record) -> None:
        """Keep a better value than the cached one, so that no later run is measured by that."""
        if self.store is None or not self._file(record.instance).exists():
            return
        with self._locked(record.instance):
            cached, entry = self._read(record.instance)
            if cached.value is not None:
                value, status, _ = Optimum(cached.value, cached.status).tested_by(record.least)
                if value < cached.value:
                    self._write(record.instance, Reference(value, status), entry["limit"])

    def are_due(self, stored: Record, wanted: object) -> bool:
        """Whether a finished run should get its reference anew."""
        if wanted == "skip":
            return False
        if stored.config["reference"] != wanted:
            return True
        if stored.reference is None:
            return bool(self._failure(stored.instance))
        if stored.reference_status in ("given", "known"):
            return False
        cached = self._read(stored.instance)[0].value
        return stored.reference_status == "unchecked" or cached not in (None, stored.reference)

    def warn_of_failures(self, rows: Iterable[dict[str, Any]]) -> None:
        lacking = {row["instance"]: row["problem"] for row in rows if row["reference"] is None}
        for instance, problem in lacking.items():
            if cause := self._failure(instance):
                remark = f"{problem} has no reference optimum: {cause}"
                warnings.warn(remark, DataWarning, stacklevel=2)

    def _failure(self, instance: str) -> str:
        reference, _ = self._read(instance)
        return "" if reference.no_optimum else reference.message

    def _file(self, instance: str) -> Path:
        assert self.store is not None
        return self.store / "references" / f"{digest([instance, VERSION])}.json"

    def _locked(self, instance: str) -> FileLock:
        (file := self._file(instance)).parent.mkdir(parents=True, exist_ok=True)
        return FileLock(file.with_suffix(".lock"))

    def _write(self, instance: str, reference: Reference, limit: float) -> None:
        entry = {"reference": reference, "limit": limit, "attempt": self.attempt}
        write_json(self._file(instance), entry)

    def _read(self, instance: str) -> tuple[Reference, dict[str, Any]]:
        """A missing or damaged entry reads as one that nobody has attempted."""
        try:
            entry = json.loads(self._file(instance).read_bytes())
            reference = Reference(**entry["reference"])
            # An older entry has True here, which does not say why, so it is solved again.
            is_current = entry["reference"]["no_optimum"] is not True
            if is_current and isinstance(reference.value, float | None):
                return reference, {"limit": float(entry["limit"]), "attempt": entry["attempt"]}
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            pass
        return Reference(), {}


def _solve(record: Record, builds: CheckedBuilder, part: Part, limit: float) -> Reference:
    setup = partial(_solving, builds, part, record.config["threads"], limit)

    def attempt() -> Reference:
        tick = Waiting(record.problem, limit, _ADVICE).tick
        return isolated(setup, on_poll=tick, only_here=not part.is_portable)

    try:
        reference = undisturbed(attempt)
    except DeadlineError:
        reference = Reference.timed_out(limit)
    except ProcessError as error:
        reference = Reference(message=str(error))
    builds.check(part)
    return reference


def _solving(builds: CheckedBuilder, part: Part, threads: int, limit: float) -> Job[Reference]:
    problem = builds.build(part)
    with builds.builder.around(part.settings):
        prepare(problem)
        prepare(problem, "whole problem")

    def job(channel: Channel) -> Reference:
        channel.allow(limit + grace(limit))
        builds.builder.stay_around(part.settings)
        return solve_reference(problem, threads, limit)

    return job

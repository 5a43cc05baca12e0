"""Builds a run's problem and solver, and raises if their code or data changed since planning."""

import math
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from harness.config.building import Builder, plug_in_file
from harness.config.declarations import path_settings
from harness.plugins.problems import CustomProblem
from harness.plugins.solvers import program_files
from harness.storage.keys import digest, meter_digest
from harness.storage.loading import hash_in_use, watched_loads
from harness.storage.provenance import checkout_of
from harness.storage.record import Checkout
from harness.storage.sources import noted_sources, source_hash, with_imports
from harness.sweeping.child import Channel
from harness.sweeping.isolation import Job, ProcessError, grace, isolated, undisturbed
from problems.core.errors import BundlebenchError, InfeasibleError, InputError, UnboundedError
from problems.core.problem import is_user_defined

# Each file's size and times, or nothing if it is missing.
Stamps: TypeAlias = dict[str, tuple[int, ...]]
# A problem's fingerprint, and the data and the code that were read to compute it.
_Fingerprint: TypeAlias = tuple[str, Stamps, dict[Path, str]]

_NO_DATA = ("/dev/", "/proc/", "/sys/")
_listeners: list[Stamps] = []


class ChangedError(BundlebenchError):
    """The code or data have changed since the run's key was computed."""


@dataclass(frozen=True)
class Part:
    """A run's problem or solver: its hashes for the key, and the files that were hashed.

    `sources` includes the measuring code, and `own` leaves that out.
    """

    group: str
    settings: dict[str, Any]
    seconds: float
    family: str = "unknown"
    user_defined: bool = False
    content: str = ""
    code: str = ""
    sources: dict[Path, str] = field(default_factory=dict)
    own: frozenset[Path] = frozenset()
    data: Stamps = field(default_factory=dict)
    paths: frozenset[str] = frozenset()

    @property
    def home(self) -> Path:
        """The folder from which the record names the user's files, so that both can be moved."""
        return plug_in_file(self.settings).parent if "source" in self.settings else Path.cwd()

    @property
    def is_portable(self) -> bool:
        """Whether another interpreter could import it, unlike a class of the running script."""
        module = sys.modules.get(self.settings.get("_target_", "").rpartition(".")[0])
        return module is None or (module.__name__ != "__main__" and hasattr(module, "__file__"))


class CheckedBuilder:
    """A `Builder` that notices edits. An unpickled one starts empty, and is then reused."""

    def __init__(self, name: str = "") -> None:
        self._name = name or uuid.uuid4().hex
        self.builder = Builder()
        self._plug_ins: dict[Path, str] = {}
        self._checkouts: dict[tuple[Path, ...], Checkout | None] = {}

    def __reduce__(self) -> tuple[Callable[[str], "CheckedBuilder"], tuple[str]]:
        return _checked_builder, (self._name,)

    def identify(self, group: str, config: dict[str, Any]) -> Part:
        part = Part(group, config[group], config["budget"]["seconds"] or math.inf)
        if group == "problem":
            part = replace(part, paths=frozenset(path_settings(part.settings)))
        try:
            return self._identified(part)
        except ChangedError as error:
            raise InputError(f"{error}: restart Python, or reload that module") from None

    def checkout(self, part: Part, config_files: tuple[Path, ...]) -> Checkout | None:
        """The user's repository behind a part. Git is asked once for each set of files."""
        first = [plug_in_file(part.settings)] if "source" in part.settings else []
        programs = program_files(self._built(part)) if part.group == "solver" else []
        if (files := (*first, *programs, *part.sources, *config_files)) not in self._checkouts:
            self._checkouts[files] = checkout_of(files)
        return self._checkouts[files]

    def build(self, part: Part) -> Any:
        try:
            built = self._built(part)
        except (InfeasibleError, UnboundedError):
            self.check(part)
            raise
        except InputError as error:
            # It could be built when it was planned.
            self._check_sources(part)
            raise ChangedError(f"the {part.group} can no longer be built: {error}") from error
        self.check(part)
        return built

    def _built(self, part: Part) -> Any:
        return getattr(self.builder, part.group)(part.settings)

    def check(self, part: Part) -> None:
        """Call this after each use of the part too, since that may import or read more files."""
        self._check_sources(part)
        touched = [file for file, noted in part.data.items() if stamp(file) != noted]
        # Fingerprints alone would not do: machines differ in the last digits of generated data.
        if touched and self._identified(part).content != part.content:
            raise ChangedError(f"{touched[0]} has changed since the sweep began")

    def _check_sources(self, part: Part, event: str = "the sweep began") -> None:
        plug_in = plug_in_file(part.settings) if "source" in part.settings else None
        for file, noted in part.sources.items():
            if file == plug_in:
                found = self._plug_ins.setdefault(file, source_hash(file))
            else:
                found = hash_in_use(file)
            if found != noted:
                raise ChangedError(f"{file} has changed since {event}")

    def _identified(self, part: Part) -> Part:
        with noted_sources() as sources, noted_data(part.settings) as data:
            built = None
            with suppress(InfeasibleError, UnboundedError):
                built = self._built(part)
            code = self.builder.code(part.settings, built)
            own = dict(sources)
            meter_digest()
        if not part.sources:
            part = replace(part, code=code, sources=sources, own=frozenset(own), data=data)
            self._check_sources(part, "it was imported")
        if part.group == "solver":
            return replace(part, content=code)
        if built is None:
            return replace(part, content=digest(part.settings))
        part = replace(part, family=built.family, user_defined=is_user_defined(built))
        if not isinstance(built, CustomProblem):
            return replace(part, content=built.fingerprint())
        # This fingerprint calls the user's function, which may hang or crash like any run.
        setup = partial(self._fingerprinting, part)
        try:
            content, read, loaded = undisturbed(
                lambda: isolated(setup, only_here=not part.is_portable)
            )
        except ProcessError:
            content, read, loaded = digest(part.settings), {}, {}
        # A few answers cannot tell all instances apart, so the settings count as well.
        settings = {} if built.has_fingerprint else self.builder.arguments(part.settings)
        content = digest([content, code, settings, sorted((own | loaded).values())])
        return replace(part, content=content, data=read | data, sources=loaded | part.sources)

    def _fingerprinting(self, part: Part) -> Job[_Fingerprint]:
        problem = self._built(part)
        self._check_sources(part)

        def job(channel: Channel) -> _Fingerprint:
            channel.allow(part.seconds + grace(part.seconds))
            self.builder.stay_around(part.settings)
            loaded: set[Path] = set()
            with noted_data({}) as data, watched_loads(loaded.add):
                content = problem.fingerprint()
            return content, data, with_imports(*filter(Path.is_file, loaded))

        return job


@lru_cache(maxsize=1)
def _checked_builder(name: str) -> CheckedBuilder:
    return CheckedBuilder(name)


def stamp(file: str) -> tuple[int, ...]:
    try:
        status = Path(file).stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@contextmanager
def noted_data(settings: dict[str, Any]) -> Iterator[Stamps]:
    """Collect the files that the settings name, and those that Python reads inside the block."""
    _listen()
    named = [str(Path(text).absolute()) for text in settings.values() if isinstance(text, str)]
    _listeners.append(stamps := {file: now for file in named if (now := stamp(file))})
    try:
        yield stamps
    finally:
        _listeners[:] = [other for other in _listeners if other is not stamps]


@cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event == "open" and not isinstance(arguments[0], int):
            file = str(Path(os.fsdecode(arguments[0])).absolute())
            is_code = file.endswith(".py") or "__pycache__" in file
            if not (is_code or file.startswith(_NO_DATA) or arguments[2] & os.O_WRONLY):
                for stamps in _listeners:
                    stamps.setdefault(file, stamp(file))

    sys.addaudithook(note)

"""Adapts a user's solver to the `Solver` interface."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias, cast

from harness.storage.keys import code_digest
from problems.core.errors import InputError
from solvers.interface import Solver, Steps, Task


class _Solves(Protocol):
    def solve(self, task: Task, /) -> object: ...


SolverLike: TypeAlias = _Solves | type[_Solves] | Callable[[Task], object]


def as_solver(thing: Any) -> Solver:
    """Accept an object or a class with `solve(task)`, or a function of the task."""
    if inspect.isclass(thing):
        if not {"solve", "__call__"} & set(dir(thing)):
            raise InputError(f"a solver needs a method solve(task), which {thing.__name__} lacks")
        return Unbuilt(thing, thing)
    if callable(getattr(thing, "solve", None)):
        return cast(Solver, thing)
    if callable(thing):
        return _FunctionSolver(thing)
    raise InputError(f"a solver needs a method solve(task), which {thing!r:.60} lacks")


@dataclass(frozen=True)
class Unbuilt:
    """A solver that each run builds afresh, on its clock. `sample` shows whose code that runs."""

    build: Callable[[], object]
    sample: object

    def solve(self, task: Task) -> Steps:
        return as_solver(self.build()).solve(task)


@dataclass(frozen=True)
class _FunctionSolver:
    function: Callable[[Task], Steps]

    def solve(self, task: Task) -> Steps:
        return self.function(task)


def solver_parts(solver: object) -> list[object]:
    """The objects whose code runs when this solver does."""
    if isinstance(solver, Unbuilt):
        return [solver, *solver_parts(solver.sample)]
    if isinstance(solver, _FunctionSolver):
        return [solver, unwrapped(solver.function)]
    return [solver]


def unwrapped(function: object) -> object:
    return function.func if isinstance(function, functools.partial) else function


def program_digest(solver: object) -> str:
    """A hash of the files that an external solver runs and reads. Empty for any other."""
    return "".join(map(_file_digest, program_files(solver)))


def program_files(solver: object) -> list[Path]:
    parts: list[Any] = [part for part in solver_parts(solver) if not inspect.isclass(part)]
    return [file for p in parts if hasattr(p, "program_files") for file in p.program_files()]


def _file_digest(file: Path) -> str:
    if file.suffix == ".py":
        return code_digest(file.resolve())
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()

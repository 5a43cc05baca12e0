"""The solver that runs a program, and the files that make up that program."""

import math
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from problems.core.errors import InputError, SettingError
from problems.core.settings import require_between, require_count
from solvers.external.processes import Pipes, ProgramError, Watch, started
from solvers.external.protocol import converse
from solvers.interface import HungError, Stop, Task

Word: TypeAlias = str | float | os.PathLike[str]

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "JULIA_NUM_THREADS",
)
# How long a program may tidy up after its `stop`.
_EXIT_SECONDS = 1.0


class External:
    """A solver that is a separate program, in any language, and follows bundlebench's protocol.

    command: the program and its arguments. They are never passed to a shell.
    files: further files or folders on which the program's results depend.
    patience: the seconds for which the program may be silent without using the CPU before it counts
        as hung. None removes the limit.
    seed: the value of the environment variable BUNDLEBENCH_SEED in the program.
    """

    def __init__(
        self,
        command: Word | Sequence[Word],
        files: Word | Sequence[Word] | None = None,
        patience: float | None = 30.0,
        seed: int = 0,
    ) -> None:
        if os.name != "posix":
            raise InputError("an external solver needs a POSIX system, such as Linux or WSL")
        if patience is not None:
            require_between("patience", patience, 0)
        require_count("seed", seed, 0)
        self.command, self.patience, self.seed = _words("command", command), patience, seed
        if not self.command:
            raise SettingError("command", "must be given, as in solver.command='[./program,0.5]'")
        self._executable = _executable(self.command[0])
        self._files = [Path(name).expanduser() for name in _words("files", files)]
        for file in self._files:
            if not file.exists():
                raise SettingError("files", f"names {file}, which does not exist")

    def program_files(self) -> Iterator[Path]:
        """The executable, each file that an argument names, and `files`."""
        yield Path(self._executable)
        for word in self.command[1:]:
            for name in (word, word.partition("=")[2]):
                # An argument may be too long for a name.
                with suppress(OSError):
                    if Path(name).is_file() and not name.startswith(("/dev/", "/proc/")):
                        yield Path(name)
        for named in self._files:
            for file in sorted(named.rglob("*")) if named.is_dir() else [named]:
                parts = file.relative_to(named).parts
                if file.is_file() and not any(p[0] == "." or p == "__pycache__" for p in parts):
                    yield file

    def solve(self, task: Task) -> Stop:
        variables = dict.fromkeys(_THREAD_VARIABLES, str(task.threads))
        variables["BUNDLEBENCH_SEED"] = str(self.seed)
        patience, longest_line = self.patience or math.inf, 2**20 + 400 * task.start.size
        with started([self._executable, *self.command[1:]], variables) as program:
            watch = Watch(program, lambda: task.seconds_left, patience)
            try:
                stop = converse(task, Pipes(watch, longest_line))
            except (ProgramError, HungError) as error:
                errors = watch.last_errors()
                ending = f"its standard error ends: {errors}" if errors else "no standard error"
                raise type(error)(f"the program {error} ({ending})") from None
            watch.let_exit(min(_EXIT_SECONDS, task.seconds_left))
        return stop


def _words(key: str, given: object) -> list[str]:
    """The words as strings. A config may have parsed some as numbers or booleans."""
    words = [] if given is None else [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(words, Sequence):
        raise SettingError(key, f"must be a list of words, not {given!r}")
    for word in words:
        if not isinstance(word, str | int | float | os.PathLike) or "\0" in str(word):
            raise SettingError(key, f"must be a list of words, but has {word!r}")
    return [str(word).lower() if isinstance(word, bool) else str(word) for word in words]


def _executable(name: str) -> str:
    """The absolute path. Links are not resolved, since a virtual environment's Python is one."""
    path = os.path.expanduser(name)  # noqa: PTH111 - Path would drop a leading ./
    if found := shutil.which(path):
        return str(Path(found).absolute())
    if name.startswith("["):
        complaint = "is not a list; put a word with signs such as = or ( in double quotes"
    elif os.path.isfile(path):  # noqa: PTH113 - Path raises for a long name
        complaint = "is not executable" if os.sep in path else f"is not on the PATH: write ./{name}"
    elif " " in name:
        complaint = "is not a program; no shell splits it, so write a list: [program,argument]"
    else:
        complaint = "is not found"
    raise SettingError("command", f"has {name!r}, which {complaint}")

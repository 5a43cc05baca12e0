"""Starting a program so that all of its descendants are timed, and none outlives the run."""

import ctypes
import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

import psutil

from problems.core.errors import InputError

# The guard leads the program's process group. Its input closes when we end, even by kill -9.
GUARD = ("/bin/sh", "-c", "trap '' HUP INT TERM USR1 USR2; read line; kill -s KILL 0")
# In the environment, where it shows a descendant that has left the group.
MARK = "BUNDLEBENCH_PROGRAM"
PR_SET_CHILD_SUBREAPER, PR_GET_CHILD_SUBREAPER = 36, 37


@contextmanager
def started(
    command: Sequence[str], variables: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """The program, with unbuffered pipes for its three streams."""
    mark, pipe = uuid.uuid4().hex, subprocess.PIPE
    environment = {**os.environ, **variables, MARK: mark}
    with ExitStack() as stack:
        stack.enter_context(_adopting_orphans())
        guard = stack.enter_context(subprocess.Popen(GUARD, stdin=pipe, process_group=0))
        try:
            program = subprocess.Popen(
                command, 0, None, pipe, pipe, pipe, env=environment, process_group=guard.pid
            )
        except OSError as error:
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
        stack.enter_context(program)
        stack.callback(_end, program, guard, mark)
        yield program


def descendants_seconds() -> float:
    """The CPU time that shows whether a silent program is at work."""
    seconds = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def _end(program: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes]", mark: str) -> None:
    """Only a process that is waited for adds its CPU time to ours."""
    known = set()
    if program.returncode is None:
        with suppress(psutil.Error):
            known = set(psutil.Process(program.pid).children(recursive=True))
    for descendant in known:
        with suppress(psutil.Error):
            descendant.kill()
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(guard.pid, signal.SIGKILL)
    program.kill()
    program.wait()
    guard.wait()
    with suppress(ChildProcessError):
        while True:
            os.waitpid(-guard.pid, 0)
    while strays := [c for c in psutil.Process().children() if c in known or _bears(c, mark)]:
        for stray in strays:
            with suppress(psutil.NoSuchProcess):
                stray.kill()
                stray.wait()


def _bears(process: psutil.Process, mark: str) -> bool:
    try:
        return process.environ().get(MARK) == mark
    except psutil.Error:
        return False


@contextmanager
def _adopting_orphans() -> Iterator[None]:
    """On Linux, a process whose parent ends meanwhile becomes our child rather than init's."""
    if sys.platform != "linux":
        yield
        return
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    prctl(PR_GET_CHILD_SUBREAPER, ctypes.byref(before), 0, 0, 0)
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(PR_SET_CHILD_SUBREAPER, before, 0, 0, 0)

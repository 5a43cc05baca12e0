"""A fresh interpreter that forks children for a process that cannot, because it has threads."""

import importlib
import os
import pickle
import socket
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from harness.storage.loading import hash_in_use, users_modules
from harness.storage.provenance import ROOT
from harness.storage.sources import source_hash
from harness.sweeping.child import Channel, Child, ChildHandles, flush, fork, has_threads, serve

# Our packages come first, since a user's folder may hold a solvers.py.
_BOOT = (
    "import sys; sys.path = [sys.argv[2], *sys.path, *sys.argv[3:]]; import problems, solvers; "
    "from harness.sweeping.fork_server import take_requests; take_requests(int(sys.argv[1]))"
)
_local = threading.local()


def fork_afresh(setup: Callable[[], Any], handles: ChildHandles) -> Child:
    """Raises what the setup raises, or EOFError or ConnectionError if the interpreter is killed."""
    if (server := getattr(_local, "server", None)) and server.is_ready():
        # It may hold modules that were edited since, so only a new one's failure counts.
        with suppress(Exception):
            kept: Child = server.start(setup, handles)
            return kept
    _local.server = new = _Server()
    return new.start(setup, handles)


class _Server:
    """A fresh interpreter, which ends when its connection closes."""

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(True)
        with theirs:
            theirs.setblocking(True)
            arguments = (str(theirs.fileno()), str(ROOT), *map(str, sys.path))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
            )
        self._line, self._owner = Connection(os.dup(self._socket.fileno())), os.getpid()
        self._end = weakref.finalize(self, _dismiss, self._process, self._socket, self._owner)
        self._is_idle = True

    def is_ready(self) -> bool:
        return self._is_idle and self._owner == os.getpid() and self._process.poll() is None

    def start(self, setup: Callable[[], Any], handles: ChildHandles) -> Child:
        filters = [entry for entry in warnings.filters if entry[2].__module__ == "builtins"]
        request = (Path.cwd(), dict(os.environ), sys.path, filters, handles, pickle.dumps(setup))
        self._is_idle = False
        try:
            flush()
            socket.send_fds(self._socket, [b"."], [handles.writer, handles.memory, 1, 2])
            self._line.send(request)
            if isinstance(answer := self._line.recv(), BaseException):
                raise answer
        except BaseException:
            self._end()
            raise
        return Child(answer, self._process.wait if answer == self._process.pid else self._reap)

    def _reap(self) -> int:
        self._line.send(None)
        code: int = self._line.recv()
        self._is_idle = True
        return code


def _dismiss(process: "subprocess.Popen[bytes]", line: socket.socket, owner: int) -> None:
    line.close()
    if owner == os.getpid():
        process.kill()
        process.wait()


def take_requests(descriptor: int) -> None:
    """The server's side."""
    os.set_inheritable(descriptor, False)
    line, carrier = Connection(descriptor), socket.socket(fileno=os.dup(descriptor))
    with suppress(EOFError, ConnectionError):
        while passed := socket.recv_fds(carrier, 1, 4)[1]:
            writer, memory, output, errors = passed
            os.dup2(output, 1)
            os.dup2(errors, 2)
            for each in passed:
                os.set_inheritable(each, False)
            *environment, handles, setup = line.recv()
            try:
                job = _set_up(setup, *environment)
            except Exception as error:  # noqa: BLE001 - the caller raises it
                line.send(error)
                return
            handles = handles._replace(writer=writer, memory=memory)
            if has_threads():
                # The setup itself starts threads, so each job needs an interpreter of its own.
                line.send(os.getpid())
                serve(job, handles)
            child = fork(job, handles, descriptor)
            for each in passed:
                os.close(each)
            line.send(child.pid)
            line.recv()
            line.send(child.reap())


def _set_up(
    setup: bytes, folder: Path, variables: dict[str, str], path: list[str], filters: list[Any]
) -> Callable[[Channel], Any]:
    dropped = [Path(entry).resolve() for entry in sys.path if entry not in path]
    for file, _ in users_modules():
        is_lost = any(map(file.is_relative_to, dropped))
        if is_lost or hash_in_use(file) != source_hash(file):
            raise ImportError(f"{file} is no longer the module that the caller would import")
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.path[:] = path
    importlib.invalidate_caches()
    warnings.filters[:] = filters  # type: ignore[index]
    # The caller has built the same objects, and has had their warnings.
    with warnings.catch_warnings(action="ignore"):
        job: Callable[[Channel], Any] = pickle.loads(setup)()
    # This notes which version of each module is in use.
    for file, _ in users_modules():
        hash_in_use(file)
    return job

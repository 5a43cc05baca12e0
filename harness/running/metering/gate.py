"""Lets one thread at a time use the meter, and stops a solver that goes on after its run."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from harness.running.endings import RunOver
from problems.core.errors import InputError

# The seconds in which a solver that has caught the end of its run may still return by itself.
PATIENCE = 0.3
INTERRUPT_EVERY = 0.002
# It is then interrupted for this many seconds before it counts as impossible to stop.
INTERRUPT_FOR = 0.5

Result = TypeVar("Result")


class Gate:
    """A lock that raises `RunOver` once the run has ended.

    `cause` is the exception that ended the run, even if the solver has caught it.
    """

    def __init__(self) -> None:
        self.cause: BaseException | None = None
        self.lock = threading.RLock()
        self._process, self._thread = os.getpid(), threading.get_ident()
        self._returned = threading.Event()
        self._interrupter: threading.Thread | None = None
        self._can_interrupt = False
        self._on_stuck: Callable[[bool], None] = lambda is_certain: None

    def __enter__(self) -> None:
        if os.getpid() != self._process:
            raise InputError("the task was used in another process, where nothing is counted")
        self.lock.acquire()
        if self.cause is not None:
            self._start_interrupting()
            self.lock.release()
            raise RunOver

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, RunOver):
            self.cause = self.cause or error.__cause__ or error
            if threading.get_ident() != self._thread:
                self._start_interrupting()
        self.lock.release()

    def watch(
        self, solve: Callable[[], Result], on_stuck: Callable[[bool], None] = lambda certain: None
    ) -> Result:
        """Call the solver, and interrupt it if it keeps looping or waiting after its run.

        Compiled code cannot be interrupted. `on_stuck` gets False when such code has discarded the
        exception that ends the run, and True once interrupting has failed as well.
        """

        def discarded(event: Any) -> None:
            if not isinstance(event.exc_value, RunOver):
                unraisable(event)
            elif self.cause is not None:
                with self.lock:
                    on_stuck(False)
                    self._start_interrupting()

        self._on_stuck = on_stuck
        unraisable, sys.unraisablehook = sys.unraisablehook, discarded
        hook = threading.excepthook
        threading.excepthook = lambda e: None if isinstance(e.exc_value, RunOver) else hook(e)
        self._can_interrupt = os.name == "posix" and self._thread == threading.main_thread().ident
        if self._can_interrupt:
            # A signal that is ignored by default, so that a late one does no harm.
            handler = signal.signal(signal.SIGURG, _interrupt)
        try:
            return _interruptible(solve)
        finally:
            self._returned.set()
            threading.excepthook, sys.unraisablehook = hook, unraisable
            if self._interrupter is not None:
                self._interrupter.join()
            if self._can_interrupt:
                signal.signal(signal.SIGURG, handler or signal.SIG_DFL)

    def close(self) -> None:
        """Keep the solver's leftover threads away from the record."""
        with self.lock:
            self.cause = self.cause or RunOver()

    def _start_interrupting(self) -> None:
        def keep_interrupting() -> None:
            self._returned.wait(PATIENCE)
            give_up: float | None = time.monotonic() + INTERRUPT_FOR
            while not self._returned.wait(INTERRUPT_EVERY):
                signal.pthread_kill(self._thread, signal.SIGURG)
                if give_up and time.monotonic() > give_up and self.lock.acquire(timeout=PATIENCE):
                    try:
                        give_up = None
                        self._on_stuck(True)
                    finally:
                        self.lock.release()

        if self._can_interrupt and self._interrupter is None and not self._returned.is_set():
            interrupter = threading.Thread(target=keep_interrupting, daemon=True)
            interrupter.start()
            self._interrupter = interrupter


def _interruptible(solve: Callable[[], Result]) -> Result:
    """`_interrupt` looks for this frame on the stack."""
    return solve()


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise only inside the solver's call, and never while a frame of this module is active."""
    while frame is not None and frame.f_code is not _interruptible.__code__:
        if frame.f_globals is globals():
            return
        frame = frame.f_back
    if frame is not None:
        raise RunOver

"""How long a run was ready to work while other processes had the CPUs. Only Linux tells."""

import os
import weakref
from contextlib import suppress


class Contention:
    """Follows the thread that makes it, between each `resume` and the next `pause`."""

    def __init__(self) -> None:
        self._file: int | None = None
        with suppress(OSError):
            self._file = os.open("/proc/thread-self/schedstat", os.O_RDONLY)
            weakref.finalize(self, os.close, self._file)
        self._running = self._waiting = 0
        self.resume()

    def resume(self) -> None:
        self._resumed = self._read()

    def pause(self) -> None:
        running, waiting = self._read()
        self._running += running - self._resumed[0]
        self._waiting += waiting - self._resumed[1]

    def seconds(self, cpu_seconds: float) -> float | None:
        """Up to the last pause, for a run that used this much CPU time on each of its threads.

        An external program is taken to wait in the same proportion as the thread that serves it.
        """
        if not self._resumed[0] + self._running:
            return None
        return self._waiting * max(1e-9, cpu_seconds / max(self._running, 1))

    def _read(self) -> tuple[int, int]:
        """The nanoseconds on a CPU, and those in the queue for one."""
        if self._file is not None:
            with suppress(OSError, ValueError):
                running, waiting, *_ = os.pread(self._file, 128, 0).split()
                return int(running), int(waiting)
        return 0, 0

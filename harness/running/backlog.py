"""Work that is done off the clock, but only while the solver cannot use that time."""

import threading
from collections import deque
from collections.abc import Callable

from harness.running.budget import Clock
from harness.running.children import child_ids, may_have_children

# Beyond this many stored numbers (256 MB), the work is done at once.
MOST_NUMBERS = 2**25


class Backlog:
    """Pausing the clock stops no other thread or process, so work waits until they have ended."""

    def __init__(self, clock: Clock) -> None:
        # Threads and children from before the run, such as a sweep's server, are not the solver's.
        self._clock, self._threads, self._children = clock, threading.active_count(), child_ids()
        self._jobs: deque[Callable[[], object]] = deque()
        self._numbers = 0

    def add(self, job: Callable[[], object], numbers: int) -> bool:
        """Call this with the clock paused. Returns whether the job has to wait."""
        self._jobs.append(job)
        self._numbers += numbers
        has_children = not child_ids() <= self._children if self._children else may_have_children()
        is_alone = threading.active_count() <= self._threads and not has_children
        if is_alone or self._numbers > MOST_NUMBERS:
            self.clear()
        return bool(self._jobs)

    def clear(self) -> None:
        """Do the jobs in their order. One that raises drops the rest."""
        jobs, self._jobs, self._numbers = self._jobs, deque(), 0
        while jobs:
            self._clock.renew_pause()
            jobs.popleft()()

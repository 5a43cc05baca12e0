"""What the protocol costs a run, beyond the work of the task and of the program."""

import time
from collections.abc import Callable
from typing import Any

from solvers.external.pipes import Pipes
from solvers.interface import Task


class Cost:
    """Keeps the protocol's counters. An exchange costs the largest of three partial measures:

    - our CPU time;
    - the time from reading the request's first byte to writing the reply's last bytes, which has
      some of the program's formatting and parsing, but none of what it does with the reply;
    - the time that the program says it has waited, which has both sides in full.

    The task's own time is taken out of each.
    """

    def __init__(self, task: Task, pipes: Pipes) -> None:
        self._task, self._pipes = task, pipes
        self._began, self._cpu = time.perf_counter(), time.thread_time()
        # Of the latest exchange.
        self._task_seconds = self._seconds = 0.0
        # Of all exchanges.
        self._all_task_seconds = self._total = 0.0
        self._microseconds = 0

    def of_task(self, work: Callable[[Any], list[Any]], argument: object) -> list[Any]:
        """Call `work`, whose time is not the protocol's."""
        cpu, began = time.thread_time(), time.perf_counter()
        parts = work(argument)
        self._task_seconds = time.perf_counter() - began
        self._cpu += time.thread_time() - cpu
        self._all_task_seconds += self._task_seconds
        return parts

    def add_exchange(self) -> None:
        pipes, cpu = self._pipes, time.thread_time()
        span = pipes.last_write - (pipes.began_reading or pipes.last_write)
        self._seconds = max(cpu - self._cpu, span - self._task_seconds)
        self._task.count("protocol_requests")
        self._task.count("protocol_bytes", pipes.bytes_passed)
        self._cpu, pipes.began_reading, pipes.bytes_passed = cpu, None, 0
        self._add(self._seconds)

    def add_wait(self, waited: float) -> None:
        """The program's timing of the latest exchange, as far as the clock makes it possible."""
        if (unseen := waited - self._task_seconds - self._seconds) > 0:
            spare = time.perf_counter() - self._began - self._all_task_seconds - self._total
            self._add(max(min(unseen, spare), 0.0))

    def _add(self, seconds: float) -> None:
        self._total += seconds
        before, self._microseconds = self._microseconds, round(1e6 * self._total)
        self._task.count("protocol_microseconds", self._microseconds - before)

"""What we ask of Slurm ourselves: how large an array may be, and which jobs are left."""

import os
import re
import subprocess
import time
from collections.abc import Callable
from typing import Any

from problems.core.errors import BundlebenchError

USUAL_ARRAY = 1001
# The queue is asked ever less often, within these seconds, to spare the controller.
LEAST_PAUSE, MOST_PAUSE = 1.0, 30.0
SILENCE_SECONDS = 600.0
ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}
# The states, and the reasons of a pending job, in which it waits until somebody acts.
HELD = {"REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT", "STOPPED"}
STUCK = re.compile(
    "^Partition|^Invalid|^QOSMin|NotAllowed|NeverSatisfied|[Hh]eld|Hold|PerJob|PerNode"
    "|BadConstraints|ReservationDeleted"
)


def largest_array() -> int:
    try:
        config = _ask("scontrol", "show", "config")
    except BundlebenchError:
        return USUAL_ARRAY
    limits = re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", config)
    # With 0 there are no arrays, and submitit makes none of a single job.
    return max(1, min(map(int, limits), default=USUAL_ARRAY))


class Queue:
    """Follows jobs by `squeue`, which needs no accounting. `states` has the last seen of each."""

    def __init__(self, jobs: list[str], flags: dict[str, Any], say: Callable[[str], None]) -> None:
        self.states: dict[str, str] = {}
        self._jobs, self._say = set(jobs), say
        self._place = [
            f"--clusters={flags[key]}" for key in ("clusters", "cluster") if key in flags
        ]
        self._began = self._answered = self._next_look = time.monotonic()
        self._empty_looks = 0
        self._reasons: set[str] = set()

    def is_empty(self) -> bool:
        """Two looks must agree, since a job seems to have ended just before it is requeued."""
        if (now := time.monotonic()) >= self._next_look:
            try:
                self._empty_looks = 0 if self._look() else self._empty_looks + 1
                self._answered = now
            except BundlebenchError as error:
                if now - self._answered > SILENCE_SECONDS:
                    raise BundlebenchError(f"{error}; the jobs may still be running") from None
                self._say_once(f"{error}; trying for {SILENCE_SECONDS:g} s more")
            pause = 0.0 if self._empty_looks else (now - self._began) / 10
            self._next_look = time.monotonic() + min(max(pause, LEAST_PAUSE), MOST_PAUSE)
        return self._empty_looks >= 2

    def _look(self) -> bool:
        """Whether any job is left. Asking by id would fail for one that Slurm has forgotten."""
        mine = ("--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}")
        any_left = False
        for line in _ask("squeue", *mine, *self._place, "--format=%i|%T|%r").splitlines():
            job, state, reason, *_ = [*line.strip().split("|"), "", ""]
            if job in self._jobs:
                any_left |= state not in ENDED
                self.states[job] = state if state in ENDED else ""
                if state in HELD or (state == "PENDING" and STUCK.search(reason)):
                    self._say_once(
                        f"Slurm will not run a job until it is released, changed or cancelled: "
                        f"its state is {state}, for the reason {reason}"
                    )
        return any_left

    def _say_once(self, news: str) -> None:
        if news not in self._reasons:
            self._reasons.add(news)
            self._say(news)


def _ask(*command: str) -> str:
    # Variables such as SQUEUE_PARTITION would hide jobs.
    variables = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=120)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BundlebenchError(f"{command[0]} failed: {error}") from None
    if done.returncode:
        raise BundlebenchError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout

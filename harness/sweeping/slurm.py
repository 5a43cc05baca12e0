"""Submits jobs through submitit with the settings of Hydra's launcher, and follows them.

Hydra's launcher itself is not used. It submits one array of any size, gives up at the first job
that fails, and learns of a job's death only from Slurm's accounting.
"""

import math
import os
import re
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf, SlurmQueueConf
from submitit.core.utils import FailedJobError, pickle_load

from problems.core.errors import BundlebenchError, SettingError

USUAL_ARRAY = 1001
# The pause between queries of the queue grows within these seconds, to spare the controller.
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
POLL_SECONDS = 0.5


@dataclass(frozen=True)
class _Task:
    work: Callable[[int], None]

    def __call__(self, batch: int) -> None:
        self.work(batch)

    def checkpoint(self, batch: int) -> submitit.helpers.DelayedSubmission:
        """A job that is queued again skips what the store has."""
        return submitit.helpers.DelayedSubmission(self, batch)


def submit_and_wait(
    settings: dict[str, Any],
    work: Callable[[int], None],
    batches: list[int],
    say: Callable[[str], None],
) -> str | None:
    """Wait until every job has ended, however it does. Return what went wrong."""
    if settings["_target_"].endswith("LocalLauncher"):
        jobs = _executor("local", settings).map_array(_Task(work), batches)
        for job in jobs:
            job.wait()
        return _summary(jobs, {})
    jobs, refusal = _submit_arrays(_with_signal(settings), _Task(work), batches)
    queue = Queue([job.job_id for job in jobs], settings["additional_parameters"], say)
    waiting = list(jobs)
    while waiting and not queue.is_empty():
        time.sleep(POLL_SECONDS)
        while waiting and waiting[-1].paths.result_pickle.exists():
            waiting.pop()
    return "; ".join(filter(None, [refusal, _summary(jobs, queue.states)])) or None


def _with_signal(settings: dict[str, Any]) -> dict[str, Any]:
    """submitit ends a job `signal_delay_s` before its limit, which helps only to requeue it."""
    delay = settings["signal_delay_s"]
    if not settings["max_num_timeout"] and delay == SlurmQueueConf.signal_delay_s:
        return settings | {"signal_delay_s": 0}
    if delay >= 60 * settings["timeout_min"]:
        complaint = f"leaves no time before the signal that comes signal_delay_s={delay} earlier"
        raise SettingError("hydra.launcher.timeout_min", complaint)
    return settings


def _submit_arrays(
    settings: dict[str, Any], task: _Task, batches: list[int]
) -> tuple[list[Any], str | None]:
    """The jobs, and why Slurm refused the rest. Together the arrays keep to `array_parallelism`."""
    count = math.ceil(len(batches) / largest_array())
    lanes = min(count, settings["array_parallelism"])
    arrays: list[list[Any]] = []
    refusal = None
    for index in range(count):
        extra = dict(settings["additional_parameters"])
        if index >= lanes:
            extra["dependency"] = f"afterany:{arrays[index - lanes][0].job_id.partition('_')[0]}"
        share = len(range(index % lanes, settings["array_parallelism"], lanes))
        own = settings | {"array_parallelism": share, "additional_parameters": extra}
        try:
            arrays.append(_executor("slurm", own).map_array(task, batches[index::count]))
        except FailedJobError as error:
            refusal = "; ".join(str(error).strip().splitlines())
            break
    return [job for array in arrays for job in array], refusal


def _executor(kind: str, settings: dict[str, Any]) -> submitit.AutoExecutor:
    common = {field.name for field in fields(BaseQueueConf)}
    named = {k if k in common else f"{kind}_{k}": v for k, v in settings.items() if k != "_target_"}
    requeues = {key: named.pop(key) for key in list(named) if key.endswith("max_num_timeout")}
    executor = submitit.AutoExecutor(named.pop("submitit_folder"), kind, **requeues)
    executor.update_parameters(**named)
    return executor


def _summary(jobs: list[Any], states: dict[str, str]) -> str | None:
    causes = {job.job_id: cause for job in jobs if (cause := _cause(job, states.get(job.job_id)))}
    first = {cause: name for name, cause in reversed(causes.items())}
    counts = Counter(causes.values()).most_common(3)
    others = {cause: f" and {count - 1} more" * (count > 1) for cause, count in counts}
    return "; ".join(f"job {first[c]}{more}: {c}" for c, more in others.items()) or None


def _cause(job: Any, state: str | None) -> str | None:
    if job.paths.result_pickle.exists():
        outcome, trace = pickle_load(job.paths.result_pickle)
        return str(trace).strip().splitlines()[-1] if outcome == "error" else None
    if state == "TIMEOUT":
        return "out of time, so raise hydra.launcher.timeout_min"
    return f"Slurm says {state}" if state else "it was cancelled, or lost"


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
        """Two queries must agree, since a job seems to have ended just before it is requeued."""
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

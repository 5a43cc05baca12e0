"""Runs that time has stopped. How far they get depends on the machine, but their steps do not."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from math import inf
from typing import TypeAlias

from harness.analysis.runs import Run
from harness.regression.cases import Case, Repeat
from harness.storage.record import Status, Trace

# A busy machine can take this many times as long for the same steps.
BUSY = 4
# A solver that gives up after this share of its time is taken to have watched the clock.
NEARLY_ALL = 0.9

# The old runs and the new.
Sides: TypeAlias = tuple[list[Run], list[Run]]


def is_out_of_time(run: Run) -> bool:
    is_late = run.record.seconds >= NEARLY_ALL * run.conditions.seconds
    return run.record.status == "timeout" or (run.record.status == "budget" and is_late)


def timed_out(case: Case) -> bool:
    return any(map(is_out_of_time, case.runs))


def has_time(needed: float, old: Case, new: Case, time_threshold: float) -> bool:
    """Whether the machine alone cannot explain that the new budget did not suffice."""
    is_alike = old.record.provenance.hardware == new.record.provenance.hardware
    margin = 1 + time_threshold if is_alike and not timed_out(old) else BUSY
    queued = max((run.record.queued_seconds or 0) for run in new.runs)
    return needed * margin < new.run.conditions.seconds - queued


def to_equal_calls(old: Case, new: Case) -> Sides:
    """The runs, cut where the first of them ran out of time."""
    stopped = [r for r in (*old.repeats, *new.repeats) if is_out_of_time(r.run)]
    if not stopped:
        return old.runs, new.runs
    ends = [(r.trace, bisect_right(r.trace["seconds"], r.run.conditions.seconds)) for r in stopped]
    calls = min(trace["calls"][length - 1] if length else 0 for trace, length in ends)

    def cut(repeat: Repeat) -> Run:
        # A solver that never asks the oracle is cut by its iterations.
        length = bisect_left(repeat.trace["calls"], calls) if calls else min(n for _, n in ends)
        if length >= repeat.run.iterations:
            return repeat.run
        trace = Trace(**{name: column[:length] for name, column in repeat.trace.items()})
        objective = trace.objective[-1] if length else inf
        status: Status = "failed" if repeat.run.broke else "budget"
        run = Run.of(replace(repeat.run.record, trace=trace, objective=objective, status=status))
        run.optimum = repeat.run.optimum
        return run

    return list(map(cut, old.repeats)), list(map(cut, new.repeats))

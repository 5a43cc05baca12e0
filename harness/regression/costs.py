"""The old and new costs of a case, whether they can be compared, and the thresholds of a change."""

import math
from statistics import harmonic_mean, median
from typing import NamedTuple

from harness.analysis.measures import UNITS
from harness.analysis.runs import Run
from harness.regression.accuracy import Accuracy, timed_out
from harness.regression.cases import Case
from problems.core.errors import InputError

TO_TARGET = "_to_target"
COUNTS = ("calls", "work", f"calls{TO_TARGET}", f"work{TO_TARGET}")
TIMES = ("seconds", f"seconds{TO_TARGET}")
# Shorter times are raised to this.
LEAST_SECONDS = 1e-3
# A busy machine has slow spells. Repeats that take less than this in all may fall within one.
STEADY_SECONDS = 2.5


class Thresholds(NamedTuple):
    """The relative increases that are regressions.

    `mean` applies to the geometric mean of a solver's counts, and `case` to the counts of one case.
    """

    mean: float = 0.05
    case: float = 0.25
    time: float = 0.4

    @classmethod
    def checked(cls, *given: float | str) -> "Thresholds":
        return cls(*map(_fraction, cls._fields, given))


USUAL = Thresholds()


class Cost(NamedTuple):
    """The old and the new values of one cost, with an entry for each repeat."""

    old: list[float]
    new: list[float]
    is_time: bool
    is_judged: bool = False

    @property
    def values(self) -> tuple[float, float]:
        """The median counts, or the least of equally many times, since noise can only add time."""
        if self.is_time:
            size = min(len(self.old), len(self.new))
            return min(self.old[:size]), min(self.new[:size])
        return median(self.old), median(self.new)

    @property
    def ratio(self) -> float:
        old, new = (max(value, LEAST_SECONDS if self.is_time else 1) for value in self.values)
        return new / old

    @property
    def certain_ratio(self) -> float:
        """The ratio closest to 1 within the range of the repeats, which may be randomized."""
        old, new = ([max(count, 1) for count in side] for side in (self.old, self.new))
        return min(max(1, min(new) / max(old)), max(new) / min(old))


def costs_of(old: Case, new: Case, accuracy: Accuracy) -> dict[str, Cost]:
    """Return the total costs, and the costs of reaching the target if there is one."""
    has_target = accuracy.target < math.inf
    are_totals_alike = has_target and not accuracy.gain and _are_totals_comparable(old, new)
    knows_queue = all(run.record.queued_seconds is not None for run in _finished(old, new))

    def net(run: Run, unit: str, cost: float) -> float:
        return cost * _own_share(run, knows_queue) if unit == "seconds" else cost

    costs = {}
    for unit in UNITS:
        is_time = unit == "seconds"
        may_judge = not (is_time and why_untimed(old, new))
        before, after = ([net(run, unit, run.spent(unit)) for run in c.runs] for c in (old, new))
        total = Cost(before, after, is_time)
        # The count of a run that ran out of time is a lower bound, so it can show only an increase.
        is_known = not timed_out(new) or (not is_time and total.ratio > 1)
        costs[unit] = total._replace(is_judged=may_judge and are_totals_alike and is_known)
        before, after = (
            [
                net(run, unit, cost)
                for run in side
                if (cost := _cost_to(accuracy.target, run, unit)) >= 0
            ]
            for side in accuracy.runs
        )
        if before and after:
            # Only one time is judged for a case. The total is preferred, as it is less noisy.
            may_judge &= not (is_time and costs[unit].is_judged)
            costs[unit + TO_TARGET] = Cost(before, after, is_time, may_judge)
    return costs


def exceeds(ratio: float, threshold: float) -> bool:
    """Whether the ratio is an increase of at least the threshold, allowing for rounding error."""
    return ratio > 1 + 1e-9 and ratio > 1 + threshold - 1e-9


def time_allowance(times: list[Cost], threshold: float) -> float:
    """Return the threshold for the geometric mean of these times, widened if they are short.

    The variance of each case's log ratio is taken to be inversely proportional to its duration.
    """
    durations = [min(len(t.old), len(t.new)) * max(t.values[0], LEAST_SECONDS) for t in times]
    duration = len(durations) * harmonic_mean(durations)
    return threshold * math.sqrt(max(1, STEADY_SECONDS / duration))


def why_untimed(old: Case, new: Case) -> str:
    """Say why the old and new times cannot be compared, or return "" if they can."""
    runs = [*old.runs, *new.runs]
    hardware = {run.record.provenance.hardware for run in runs}
    if len(hardware) > 1 or not all(hardware):
        return "the hardware differs or is unknown"
    if len({run.record.provenance.workers for run in runs}) > 1:
        return "the numbers of workers differ"
    if len({run.conditions.threads for run in runs}) > 1:
        return "the numbers of threads differ"
    is_repeated = min(len(old.runs), len(new.runs)) > 1
    return "" if is_repeated else "timing needs repeats in both sweeps, such as repeats=5"


def uses_cpu_time(old: Case, new: Case) -> bool:
    records = [run.record for run in _finished(old, new)]
    return any(r.queued_seconds is None for r in records) and any(r.cpu_seconds for r in records)


def _fraction(name: str, given: float | str) -> float:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    # A bare 1.25 may be meant as a factor, and a bare 5 as a percentage.
    if number >= 0 and (text.endswith("%") or number < 1 or number == math.inf):
        return number / 100 if text.endswith("%") else number
    raise InputError(
        f"{name} threshold: give a percentage such as 5%, a fraction below 1 such as 0.05, or inf "
        f"for no limit; not {given!r}"
    )


def _are_totals_comparable(old: Case, new: Case) -> bool:
    """Whether total costs can be compared. If a budget ended a run, the budgets must be equal."""
    budgets = [{k: v for k, v in c.settings.items() if k.startswith("budget.")} for c in (old, new)]
    is_stopped = any(run.record.status == "budget" for run in (*old.runs, *new.runs))
    return not timed_out(old) and (budgets[0] == budgets[1] or not is_stopped)


def _finished(old: Case, new: Case) -> list[Run]:
    return [run for run in (*old.runs, *new.runs) if not (run.broke or run.was_killed)]


def _cost_to(target: float, run: Run, unit: str) -> float:
    """Return the cost of reaching the target, or NaN if the run did not reach it."""
    costs = run.steps[unit][run.gap(run.steps["objective"]) <= target]
    return float(costs.min()) if costs.size and not run.broke else math.nan


def _own_share(run: Run, knows_queue: bool) -> float:
    """Return the share of a run's time in which it was not waiting for a CPU."""
    record = run.record
    own = record.net_seconds if knows_queue else record.cpu_seconds
    return own / record.seconds if 0 < own < record.seconds else 1

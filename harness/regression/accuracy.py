"""Whether a case has lost or gained accuracy, allowing for runs that ran out of time.

How far a run gets in its time depends on the machine. If time ran out, the old and new runs are
therefore compared after equally many oracle calls.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from math import inf
from statistics import median
from typing import TypeAlias

from harness.analysis.options import Gaps
from harness.analysis.runs import Outcome, Run, median_cost, usual_outcome
from harness.regression.cases import Case, Repeat
from harness.storage.record import Trace

# A busy machine can take this many times as long for the same steps.
BUSY = 4

# A solver that stops after this share of its time budget is assumed to have run out of time.
NEARLY_ALL = 0.9

# The old runs and the new.
Sides: TypeAlias = tuple[list[Run], list[Run]]

# A final gap that changes by this factor counts, even if it crosses none of the judged gaps.
GAP_FACTOR = 2

# The target lies just above the worse final gap, so that rounding does not decide when it is met.
SLACK = 1.01


@dataclass(frozen=True)
class Accuracy:
    """The change in a case's accuracy. At most one of `loss`, `doubt` and `gain` has a reason.

    `doubt` says why the case cannot be judged. If `target` is finite, it is a gap that the old and
    the new `runs` both reach. These runs are truncated by `_to_equal_calls`.
    """

    loss: str = ""
    doubt: str = ""
    gain: str = ""
    target: float = inf
    runs: Sides = ([], [])


def accuracy_of(old: Case, new: Case, gaps: Gaps, time_threshold: float) -> Accuracy:
    # No run is expected to be more accurate than budget.gap and the oracle's error allow.
    least = max(case.settings.get("budget.gap") or 0 for case in (old, new))
    excused = max(case.run.excused_gap for case in (old, new))
    gaps = tuple(max(gap, least) + excused for gap in gaps)
    unranked = _unranked(old, new)
    if unranked and not unranked.gain:
        return unranked
    before, after = runs = (old.runs, new.runs) if unranked else _to_equal_calls(old, new)
    if claim := _new_false_claim(old.runs, after, gaps):
        return Accuracy(loss=claim)
    if unranked:
        return unranked
    if loss := _loss(old, new, runs, gaps, time_threshold):
        return Accuracy(loss=loss)

    was, now = (median(float(run.gap(run.held)) for run in side) for side in runs)
    if now > GAP_FACTOR * max(was, gaps[-1]):
        return Accuracy(loss=f"less accurate: the gap grew from {was:.1e} to {now:.1e}")
    gained = [gap for gap in gaps if _solves(after, gap) and not _solves(before, gap)]
    gain = "more accurate" * (was > GAP_FACTOR * max(now, gaps[-1]))
    gain = f"now reaches {gained[-1]:.2g}" if gained else gain
    if not gain and _runs_out_of_time(old, new, gaps[-1], time_threshold):
        return Accuracy(loss="now runs out of time")
    if not was < inf:
        return Accuracy(gain=gain, doubt="no feasible points to compare" * (not gain))
    worse = max(was, now)
    return Accuracy(gain=gain, target=gaps[-1] if worse <= gaps[-1] else SLACK * worse, runs=runs)


def is_out_of_time(run: Run) -> bool:
    is_late = run.record.seconds >= NEARLY_ALL * run.conditions.seconds
    return run.record.status == "timeout" or (run.record.status == "budget" and is_late)


def timed_out(case: Case) -> bool:
    return any(map(is_out_of_time, case.runs))


def _has_time(needed: float, old: Case, new: Case, time_threshold: float) -> bool:
    """Whether the new budget exceeds the `needed` seconds by more than timing noise."""
    is_alike = old.record.provenance.hardware == new.record.provenance.hardware
    margin = 1 + time_threshold if is_alike and not timed_out(old) else BUSY
    queued = max((run.record.queued_seconds or 0) for run in new.runs)
    return needed * margin < new.run.conditions.seconds - queued


def _to_equal_calls(old: Case, new: Case) -> Sides:
    """Return the runs, truncated at the fewest calls after which any of them ran out of time."""
    stopped = [r for r in (*old.repeats, *new.repeats) if is_out_of_time(r.run)]
    if not stopped:
        return old.runs, new.runs
    ends = [(r.trace, bisect_right(r.trace["seconds"], r.run.conditions.seconds)) for r in stopped]
    calls = min(trace["calls"][length - 1] if length else 0 for trace, length in ends)

    def cut(repeat: Repeat) -> Run:
        # The run of a solver that never calls the oracle is truncated by iterations.
        length = bisect_left(repeat.trace["calls"], calls) if calls else min(n for _, n in ends)
        if length >= repeat.run.iterations:
            return repeat.run
        trace = Trace(**{name: column[:length] for name, column in repeat.trace.items()})
        objective = trace.objective[-1] if length else inf
        bound = max(trace.lower_bound, default=-inf)
        record = replace(repeat.run.record, trace=trace, objective=objective, lower_bound=bound)
        record.end("error" if repeat.run.broke else "calls", record.message)
        run = Run.of(record)
        run.optimum = repeat.run.optimum
        return run

    return list(map(cut, old.repeats)), list(map(cut, new.repeats))


def _unranked(old: Case, new: Case) -> Accuracy | None:
    """Return the verdict if the old or the new runs failed, or cannot be ranked."""
    if old.record.oracle_fault:
        return Accuracy(doubt="the oracle was wrong")
    if new.record.oracle_fault:
        # Only a user's problem has its oracle's code in its fingerprint.
        if new.record.user_defined and new.record.instance == old.record.instance:
            return Accuracy(doubt="the oracle is wrong")
        return Accuracy(loss="the oracle is now wrong")
    was_lost, is_lost = (all(r.broke or not r.is_ranked for r in c.runs) for c in (old, new))
    if was_lost:
        return Accuracy(doubt="no result on either side") if is_lost else Accuracy(gain="now runs")
    if not all(run.is_ranked for run in new.runs):
        return Accuracy(loss="now unsupported")
    before, after = (sum(run.record.status == "failed" for run in c.runs) for c in (old, new))
    if after and not before:
        share = f" in {after} of {len(new.runs)} repeats" * (after < len(new.runs))
        return Accuracy(loss=f"now fails{share}")
    return None


def _new_false_claim(old: list[Run], new: list[Run], gaps: Gaps) -> str:
    """Describe the claims that are false at one of the gaps, where no such old claim was false."""
    found = []
    for describe in (_false_bound, _false_convergence):
        for gap in gaps:
            texts = list(filter(None, (describe(run, gap) for run in new)))
            if texts and not any(describe(run, gap) for run in old):
                share = f" in {len(texts)} of {len(new)} repeats" * (len(texts) < len(new))
                found.append(texts[0] + share)
                break
    return "; ".join(found)


def _false_bound(run: Run, gap: float) -> str:
    if run.broke or not run.has_false_bound(gap):
        return ""
    side, relation = ("lower", "above") if run.record.sense == "min" else ("upper", "below")
    bound, reference = map(run.own_sign, (run.record.lower_bound, run.reference))
    name = "best known" if run.best_known else "optimal"
    return f"false {side} bound: {bound:.9g} is {relation} the {name} value {reference:.9g}"


def _false_convergence(run: Run, gap: float) -> str:
    without_bound = replace(run, record=replace(run.record, lower_bound=-inf))
    if without_bound.outcome(gap) is not Outcome.FALSE_CLAIM:
        return ""
    where = f"a gap of {run.final_gap:.1e}" if run.final_gap < inf else "an infeasible point"
    return f"false claim of convergence at {where}"


def _loss(old: Case, new: Case, equal: Sides, gaps: Gaps, time_threshold: float) -> str:
    """Say which gap is no longer reached, or that the solver hangs. Return "" if neither holds."""
    for gap in gaps:
        if not _solves(old.runs, gap) or _solves(new.runs, gap):
            continue
        outcome = usual_outcome(new.runs, gap)
        lost = f"no longer reaches {gap:.2g}"
        if outcome is Outcome.FALSE_CLAIM:
            return f"{lost}: {_new_false_claim([], new.runs, (gap,))}"
        if not (timed_out(old) or timed_out(new)):
            return lost + f": {outcome}" * (outcome is not Outcome.SHORT)
        calls, needed = (median_cost(old.runs, unit, gap) for unit in ("calls", "seconds"))
        was_cut_short = not calls or min(run.spent("calls") for run in new.runs) <= calls
        if _solves(equal[0], gap) and not _solves(equal[1], gap):
            return lost
        if was_cut_short and not timed_out(new):
            return lost
        if was_cut_short and _has_time(needed, old, new, time_threshold):
            return f"{lost}: timeout"
    if all(run.broke for run in new.runs):
        first = median(min(repeat.trace["seconds"], default=inf) for repeat in old.repeats)
        return "now hangs" * _has_time(first, old, new, time_threshold)
    return ""


def _runs_out_of_time(old: Case, new: Case, tightest: float, time_threshold: float) -> bool:
    """Whether the new code runs out of time where the old one finished or got much further."""
    if 2 * sum(map(is_out_of_time, new.runs)) <= len(new.runs):
        return False
    needed = median(run.record.seconds for run in old.runs)
    if timed_out(old):
        beyond = median(float(run.gap(run.held)) for run in new.runs) / GAP_FACTOR
        value = old.run.reference + beyond * max(1, abs(old.run.reference))
        calls, needed = (
            median(run.cost_of_value(unit, value) for run in old.runs)
            for unit in ("calls", "seconds")
        )
        if not beyond > tightest or 0 < calls < min(run.spent("calls") for run in new.runs):
            return False
    return _has_time(needed, old, new, time_threshold)


def _solves(runs: list[Run], gap: float) -> bool:
    return usual_outcome(runs, gap) is Outcome.SOLVED

"""Decides which cautions a report gives, by looking for whatever weakens its comparisons.

This covers the runs and their references, times that are too short to rank, and unequal tuning.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.analysis.matching import Comparison, missing_pairs
from harness.analysis.means import ENOUGH_REPEATS, SHORT_SECONDS, crowding, short_times
from harness.analysis.measures import UNITS
from harness.analysis.runs import Run, grouped
from harness.analysis.study import Study
from harness.wording.cautions import (
    DOUBTFUL,
    TOO_SHORT,
    TRAINING_BIAS,
    about,
    doubtful_reference,
    wrong_oracle,
    wrong_sign,
)
from harness.wording.text import MOST_NAMED, counted, listed, power

CONFIRMED_TO = 1e-7
MOST_FAULTS = 3

# Besides the number of trials, these must be equal for two methods to be tuned equally.
TERMS = {
    "instances": "training instances",
    "cost": "costs to minimize",
    "gap": "gaps",
    "budget": "limits on a run",
}


def cautions(study: Study) -> Iterator[str]:
    """Yield a sentence for each problem with the runs, their origins or their references."""
    runs = study.runs
    faults = {run.problem: run.record.oracle_fault for run in runs if run.record.oracle_fault}
    for problem, fault in list(faults.items())[:MOST_FAULTS]:
        yield about([problem], wrong_oracle(fault, "no method is blamed or ranked on it"))
    if others := list(faults)[MOST_FAULTS:]:
        yield f"The oracle is also wrong for {listed(others)}; see the table of failures."
    if faults and any(run.is_ranked for run in runs):
        yield (
            "An oracle's cuts are tested only after a run has missed the optimum, so leaving out "
            "those instances may favour the methods that missed it."
        )
    origins = [run.record.provenance for run in runs if not run.is_unsupported]
    if len(hardware := {origin.hardware or "unknown" for origin in origins}) > 1:
        yield f"Times from different hardware are not comparable: {listed(sorted(hardware))}."
    if len(workers := sorted({origin.workers for origin in origins})) > 1:
        counts = listed(map(str, workers))
        yield f"Times are not comparable: the sweeps had different worker counts ({counts})."
    if len(commits := {origin.commit for origin in origins}) > 1:
        yield f"The runs come from {len(commits)} different commits."
    if unchosen := len(study.stored) - len(runs):
        yield f"Left out by the selection: {counted(unchosen, 'run')}."
    if (gap := study.options.gaps[-1]) < CONFIRMED_TO:
        yield (
            f"Reference values are confirmed only to {power(CONFIRMED_TO)}, which is too coarse to "
            f"judge a gap of {power(gap)}."
        )
    if looser := sorted({run.conditions.gap for run in runs if run.conditions.gap > gap}):
        yield (
            f"Runs with a budget.gap of {listed(map(power, looser))} end there, so they are not "
            "judged at tighter gaps."
        )
    if study.stale:
        names = listed(run.solver for run in study.stale)
        count = counted(len(study.stale), "record")
        yield f"Left out: {count} from older code ({names}), in favour of newer runs of the case."
    if older := [run for run in runs if run.is_older]:
        yield (
            f"A method's code has changed, and its versions are not pooled: {_runs_of(older)} "
            f"{'is' if len(older) == 1 else 'are'} compared apart from the newest version, which "
            "keeps the plain name. Run the whole sweep again to replace the older runs."
        )
    if study.damaged:
        yield f"Left out: {counted(len(study.damaged), 'damaged record')}: {listed(study.damaged)}."
    if missing := list(missing_pairs(runs)):
        yield (
            f"Missing: {counted(len(missing), 'run')} of "
            f"{listed(solver for _, solver in missing)}. "
            "Methods are compared only on instances that all of them ran."
        )
    signs = {run.problem: clause for run in runs if (clause := _sign_caution(run))}
    for problem, clause in list(signs.items())[:MOST_FAULTS]:
        yield about([problem], clause)
    for status in DOUBTFUL:
        if doubtful := [run.problem for run in runs if run.optimum.status == status]:
            yield about(doubtful, doubtful_reference(status))
    yield from _run_cautions(runs, gap)


def time_cautions(found: Sequence[Comparison]) -> Iterator[str]:
    short = [
        (each.instances[row], each.solvers[column])
        for each in found
        for row, column in np.argwhere(short_times(each, each.summary_gap))
    ]
    if short:
        instances, methods = zip(*short, strict=True)
        yield (
            f"On {counted(len(set(instances)), 'instance')}, some times are {TOO_SHORT} against "
            f"each other: {listed(methods, MOST_NAMED)} took under {SHORT_SECONDS} s and were "
            f"timed fewer than {ENOUGH_REPEATS} times. No test compares two such times. Compare "
            "oracle calls instead, or run the sweep again with repeats=5, which reuses the stored "
            "runs."
        )
    if crowded := crowding(dict.fromkeys(run for each in found for run in each.runs)):
        yield f"{crowded} Compare oracle calls, or run again on an idle machine with force=true."


def aim_of(run: Run) -> str:
    return f"{UNITS[run.tuning['cost']].title} to {power(run.tuning['gap'])}"


def seen_in_training(runs: Sequence[Run]) -> list[str]:
    """Return the instances of these runs on which their method was tuned."""
    return list(dict.fromkeys(run.problem for run in runs if run.was_trained_on))


def tuning_cautions(found: Sequence[Comparison]) -> Iterator[str]:
    """Warn of unequal tuning, and of methods that are judged on their training instances."""
    yield from dict.fromkeys(filter(None, map(_unequal_budgets, found)))
    by_method = grouped((run for each in found for run in each.runs), lambda run: run.solver)
    seen = {method: tuple(seen_in_training(runs)) for method, runs in by_method.items()}
    for instances, methods in grouped(seen, seen.__getitem__).items():
        if instances:
            verbs = ("is", "it was") if len(methods) == 1 else ("are", "they were")
            yield (
                f"{listed(methods, MOST_NAMED)} {verbs[0]} judged on "
                f"{counted(len(instances), 'instance')} that {verbs[1]} tuned on "
                f"({'; '.join(instances[:3])}{'; …' * (len(instances) > 3)}). {TRAINING_BIAS}"
            )


def _run_cautions(runs: list[Run], gap: float) -> Iterator[str]:
    if found := [run for run in runs if run.broke and not run.record.oracle_fault]:
        yield f"Crashed or hung: {_runs_of(found)}."
    if found := [run for run in runs if run.was_killed and not run.broke]:
        yield (
            f"Stopped in the middle of a step when the time ran out: {_runs_of(found)}. Each is "
            "judged on the last point that it reported within the budget."
        )
    if found := [run for run in runs if run.is_unsupported]:
        yield f"Unsupported, and so not ranked: {_runs_of(found)}."
    if names := [run.problem for run in runs if run.stopped_early]:
        yield (
            f"Not ranked: {counted(len(names), 'run')} on {listed(names)}, which budget.gap ended "
            "too early because the reference value was wrong. Run these cases again with "
            "force=true."
        )
    if names := [run.problem for run in runs if run.rounding_gap > gap]:
        yield (
            f"The oracle's rounding error on {listed(names)} is too large for the tightest gap. A "
            "claim of convergence that is wrong by less than that error is not called false."
        )
    if names := [run.oracle for run in runs if run.policy.get("error") == "synthetic"]:
        yield (
            f"The error of {listed(names)} is added on purpose to exact answers. It tests "
            "robustness, and saves no work."
        )
    if count := sum(run.policy.get("error") == "lp_tolerance" for run in runs):
        yield (
            f"Uncertified oracle in {counted(count, 'run')}: its LPs are stopped at a tolerance, "
            "so no bound on its error is known."
        )
    if names := [run.oracle for run in runs if run.record.use.audited_breaches]:
        yield (
            f"The audit found invalid oracle answers in {counted(len(names), 'run')}, under "
            f"{listed(names)}: a cut lay above f, or a value was less accurate than requested or "
            "stated."
        )


def _sign_caution(run: Run) -> str:
    record, (value, status, beaten) = run.record, run.optimum
    if beaten is not None:
        return wrong_sign(record.sense, beaten, value)
    is_doubted = status == "given" and record.status == "converged"
    return wrong_sign(record.sense, value, record.objective) if is_doubted else ""


def _runs_of(runs: list[Run]) -> str:
    return f"{counted(len(runs), 'run')} of {listed(run.solver for run in runs)}"


def _unequal_budgets(comparison: Comparison) -> str:
    tunings = {run.solver: run.tuning for run in comparison.runs}
    by_trials = grouped(comparison.solvers, lambda method: tunings[method].get("trials", 0))
    causes = []
    if len(by_trials) > 1:
        causes = [
            f"{listed(methods, MOST_NAMED)} had {counted(trials, 'trial') if trials else 'none'}"
            for trials, methods in sorted(by_trials.items(), reverse=True)
        ]
    tuned = {method: tuning for method, tuning in tunings.items() if tuning}
    kind = "origins" if all("origins" in tuning for tuning in tuned.values()) else "instances"
    tuned = {method: each | {"instances": sorted(each[kind])} for method, each in tuned.items()}
    unequal = [
        words for key, words in TERMS.items() if len({repr(t.get(key)) for t in tuned.values()}) > 1
    ]
    if unequal:
        causes.append(f"{listed(tuned, MOST_NAMED)} were tuned with different {listed(unequal)}")
    if not causes:
        return ""
    return f"Tuning budgets differ, so a difference may be due to tuning: {'; '.join(causes)}."

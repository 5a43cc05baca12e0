"""What should make a reader careful."""

from collections.abc import Callable, Iterator

from harness.analysis.matching import missing_pairs
from harness.analysis.runs import Run, policy_settings
from harness.analysis.study import Study
from harness.analysis.wording import counted, listed, power

CONFIRMED_TO = 1e-7
MOST_FAULTS = 3


def cautions(study: Study) -> Iterator[str]:
    runs = study.runs
    faults = {run.problem: run.record.oracle_fault for run in runs if run.record.oracle_fault}
    for problem, fault in list(faults.items())[:MOST_FAULTS]:
        yield f"The oracle of {problem} is wrong, so no method is blamed or ranked on it: {fault}."
    if others := list(faults)[MOST_FAULTS:]:
        yield f"The oracle is also wrong for {listed(others)}; see the table of failures."
    origins = [run.record.provenance for run in runs if run.record.status != "unsupported"]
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
    if study.damaged:
        yield f"Left out: {counted(len(study.damaged), 'damaged record')}: {listed(study.damaged)}."
    if missing := list(missing_pairs(runs)):
        yield (
            f"Missing: {counted(len(missing), 'run')} of "
            f"{listed(solver for _, solver in missing)}. "
            "Methods are compared only on instances that all of them ran."
        )

    def among(chosen: Callable[[Run], object], name: str, text: str) -> Iterator[str]:
        if found := [run for run in runs if chosen(run)]:
            names = listed(getattr(run, name) for run in found)
            yield text.format(runs=counted(len(found), "run"), names=names)

    yield from among(
        lambda run: run.broke and not run.record.oracle_fault,
        "solver",
        "Crashed or hung: {runs} of {names}.",
    )
    yield from among(
        lambda run: run.was_killed and not run.broke,
        "solver",
        "Stopped in the middle of a step when the time ran out: {runs} of {names}. Each is judged "
        "on the last point that it reported within the budget.",
    )
    yield from among(
        lambda run: run.record.status == "unsupported",
        "solver",
        "Unsupported, and so not ranked: {runs} of {names}.",
    )
    yield from among(
        lambda run: run.stopped_early,
        "problem",
        "Not ranked: {runs} on {names}, which budget.gap ended too early because the reference "
        "value was wrong. Run these cases again with force=true.",
    )
    yield from among(
        lambda run: run.rounding_gap > gap,
        "problem",
        "The oracle's rounding error on {names} is too large for the tightest gap. A claim of "
        "convergence that is wrong by less than that error is not called false.",
    )
    yield from among(
        lambda run: run.optimum.status == "best known",
        "problem",
        "No confirmed optimum for {names}: gaps there are measured from the best known value, and "
        "may be too small.",
    )
    yield from among(
        lambda run: run.optimum.status == "beaten",
        "problem",
        "The reference is wrong for {names}: a run found a better feasible point. Gaps there are "
        "measured from the best known value, and may be too small.",
    )
    yield from among(
        lambda run: run.optimum.status == "unchecked",
        "problem",
        "An earlier version stored the reference of {names} unchecked. To check it, run any solver "
        "on each of these instances again.",
    )
    yield from among(
        lambda run: policy_settings(run.record).get("error") == "synthetic",
        "oracle",
        "The error of {names} is added on purpose to exact answers. It tests robustness, "
        "and saves no work.",
    )
    yield from among(
        lambda run: policy_settings(run.record).get("error") == "lp_tolerance",
        "solver",
        "Uncertified oracle in {runs}: its LPs are stopped at a tolerance, so no bound on its "
        "error is known.",
    )
    yield from among(
        lambda run: run.record.use.audited_breaches,
        "oracle",
        "The audit found invalid oracle answers in {runs}, under {names}: a cut "
        "lay above f, or a value was less accurate than requested or stated.",
    )

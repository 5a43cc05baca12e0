"""Decides which changes are regressions, and notes what qualifies these verdicts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from statistics import geometric_mean
from typing import Any, Literal

from harness.analysis.options import Gaps
from harness.analysis.runs import grouped
from harness.analysis.significance import Sample, differences
from harness.regression.accuracy import accuracy_of, is_out_of_time, timed_out
from harness.regression.cases import Case, portable
from harness.regression.costs import (
    COUNTS,
    LEAST_SECONDS,
    TIMES,
    TO_TARGET,
    Cost,
    Thresholds,
    costs_of,
    exceeds,
    time_allowance,
    uses_cpu_time,
    why_untimed,
)
from harness.regression.pairing import Pair, newest_pairs
from harness.wording.cautions import Remark, best_known_gaps
from harness.wording.text import counted, listed, percent

Verdict = Literal["regression", "improvement", "ok", "not judged", "new"]


@dataclass(eq=False)
class Change:
    """The verdict on one case. `reason` contains no user's text, so it needs no escaping."""

    pair: Pair
    verdict: Verdict
    reason: str = ""
    costs: dict[str, Cost] = field(default_factory=dict)
    target: float | None = None

    @property
    def is_judged(self) -> bool:
        return self.verdict not in ("not judged", "new")

    def judged(self, measures: tuple[str, ...]) -> dict[str, Cost]:
        return {name: c for name in measures if (c := self.costs.get(name)) and c.is_judged}

    def worsen(self, reason: str) -> None:
        if self.verdict != "regression":
            self.verdict, self.reason = "regression", reason


def judge(
    pairs: list[Pair], gaps: Gaps, thresholds: Thresholds
) -> tuple[list[Change], list[Remark]]:
    """Return the verdict on each case, and a sentence for each regression."""
    changes = [_change(pair, gaps, thresholds) for pair in pairs]
    timed = [change for change in changes if change.judged(TIMES)]
    for (change,), ratio in _slower([[change] for change in timed], thresholds):
        change.worsen(_more(ratio, *change.judged(TIMES)))
    found = [
        Remark(f"{{}}: {change.reason}.", (change.pair.name,))
        for change in changes
        if change.verdict == "regression"
    ]
    # A mean over all solvers would hide one that was edited among many that were not.
    solvers = list(grouped(changes, lambda change: change.pair.case.run.solver).values())
    for own in solvers:
        found += _higher_counts(own, thresholds)
    timed_solvers = [[change for change in own if change in timed] for own in solvers]
    for own, ratio in _slower([own for own in timed_solvers if own], thresholds):
        slower = [c for c in own if exceeds(_time(c).ratio, thresholds.time)]
        if any(change.verdict != "regression" for change in slower):
            found.append(_of_solver(own, _more(ratio, "seconds")))
        for change in slower:
            change.worsen(_more(_time(change).ratio, *change.judged(TIMES)))
    return changes, found


def unjudged_solvers(changes: list[Change]) -> list[str]:
    """Name the solvers whose newest runs have no verdict, so that a pass would mean nothing."""
    solver = {change.pair: change.pair.case.run.solver for change in changes}
    judged = {change.pair for change in changes if change.is_judged}
    if judged.isdisjoint(newest := newest_pairs(list(solver))):
        return list(dict.fromkeys(solver[pair] for pair in newest))
    # Unchanged baselines must not pass for an edited solver that fails on both sides.
    edited = [
        solver[pair]
        for pair in solver
        if pair.old
        and pair.new
        and not pair.new.run.is_unsupported
        and (pair.old.version, portable(pair.old.settings))
        != (pair.new.version, portable(pair.new.settings))
    ]
    passed = {solver[pair] for pair in judged}
    return [name for name in dict.fromkeys(edited) if name not in passed]


def notes_on(changes: list[Change], thresholds: Thresholds) -> Iterator[Remark]:
    every = (change.pair for change in changes)
    pairs = [(old, new) for old, new, is_common in every if old and new and is_common]

    def among(holds: Callable[[Case, Case], object], text: str) -> Iterator[Remark]:
        if count := sum(bool(holds(*pair)) for pair in pairs):
            yield Remark(text.format(counted(count, "case")))

    if old_code := _commits([old for old, _ in pairs]):
        new_code = _commits([new for _, new in pairs]) or "an unknown commit"
        yield Remark("The old runs were made at {}, and the new runs at {}.", (old_code, new_code))
    for reason, alike in grouped(pairs, lambda pair: why_untimed(*pair)).items():
        if reason:
            yield Remark(f"Time is not judged on {counted(len(alike), 'case')}: {reason}.")
    passed = [change for change in changes if change.verdict != "regression"]
    times = [cost for change in passed for cost in change.judged(TIMES).values()]
    if slower := sum(exceeds(cost.ratio, thresholds.time) for cost in times):
        yield Remark(
            f"The time increased on {counted(slower, 'case')}, but not significantly: "
            "a busy machine can change such times as much. More repeats or longer cases would "
            "show whether the increase is real."
        )
    yield from _changed("Settings", pairs, lambda case: portable(case.settings))
    yield from _changed("Libraries", pairs, lambda case: case.record.provenance.versions)
    yield from among(
        lambda old, new: _stamps(old) == _stamps(new),
        "The old and new records of {} are the same. Has the sweep been run again?",
    )
    yield from among(
        lambda old, new: old.record.instance != new.record.instance and new.run.best_known,
        "The problem's code has changed in {}. Without a reference value, it is unknown "
        "whether the optimum has changed too.",
    )
    yield from among(
        lambda old, new: new.run.best_known,
        f"In {{}}, {best_known_gaps('the best value of the old or the new code')}.",
    )
    yield from among(
        lambda *both: any(map(timed_out, both)),
        "Time ran out in {}, so the old and new runs are compared after equally many calls.",
    )
    yield from among(
        lambda *both: any(_counts_vary(case) for case in both),
        "The counts vary between the repeats of {}, so changes within that range are ignored.",
    )
    yield from among(
        uses_cpu_time,
        "CPU time is compared on {}, because the time spent waiting for a CPU is unknown.",
    )
    failed = [new for old, new in pairs if new.run.broke and not old.run.broke]
    for message, same in list(grouped(failed, lambda case: case.record.message).items())[:3]:
        yield Remark("{} fails with {}.", (same[0].run.solver, message[:300]))


def _change(pair: Pair, gaps: Gaps, thresholds: Thresholds) -> Change:
    if pair.old is None:
        return Change(pair, "new")
    if pair.new is None:
        if not pair.old.run.is_ranked and not pair.old.record.oracle_fault:
            return Change(pair, "not judged", "was unsupported, and is missing")
        return Change(pair, "regression", "missing")
    if not pair.is_common:
        return Change(pair, "regression", "missing: the problem of this name has changed")
    accuracy = accuracy_of(pair.old, pair.new, gaps, thresholds.time)
    change = Change(pair, "ok", "", costs_of(pair.old, pair.new, accuracy), accuracy.target)
    ratios = {name: cost.certain_ratio for name, cost in change.judged(COUNTS).items()}
    fewer = [name for name, ratio in ratios.items() if exceeds(1 / ratio, thresholds.mean)]
    if accuracy.loss:
        change.worsen(accuracy.loss)
    elif accuracy.doubt:
        change.verdict, change.reason = "not judged", accuracy.doubt
    elif accuracy.gain or (fewer and max(ratios.values()) <= 1):
        change.verdict = "improvement"
        change.reason = accuracy.gain or _more(ratios[fewer[0]], fewer[0])
    for name, ratio in ratios.items():
        if exceeds(ratio, thresholds.case):
            change.worsen(_more(ratio, name))
    return change


def _higher_counts(changes: list[Change], thresholds: Thresholds) -> list[Remark]:
    """Check one solver's geometric mean counts, and report the first that has grown too much."""
    for name in COUNTS:
        ratios = {c: cost.certain_ratio for c in changes for cost in c.judged((name,)).values()}
        if ratios and exceeds(mean := geometric_mean(ratios.values()), thresholds.mean):
            is_news = len(ratios) > 1 or next(iter(ratios)).verdict != "regression"
            for change, ratio in ratios.items():
                if exceeds(ratio, thresholds.mean):
                    change.worsen(_more(ratio, name))
            return [_of_solver(list(ratios), _more(mean, name))] * is_news
    return []


def _slower(
    groups: list[list[Change]], thresholds: Thresholds
) -> Iterator[tuple[list[Change], float]]:
    """Yield each group whose time has grown by more than noise explains, with the ratio.

    A paired test with Holm's correction rules out the scatter among the repeats. It cannot see a
    slow spell that they all share, so its p-value is not reported, and `time_allowance` must be
    exceeded too.
    """
    samples = []
    for group in groups:
        times = [both for c in group for both in zip(_time(c).new, _time(c).old, strict=False)]
        new, old = zip(*times, strict=True)
        # The sign-flip test is meant for penalties and tied counts, and times have neither.
        samples.append(replace(Sample.of(new, old, LEAST_SECONDS), flips_signs=False))
    for group, tested in zip(groups, differences(samples), strict=True):
        ratio = geometric_mean(_time(change).ratio for change in group)
        allowance = time_allowance(list(map(_time, group)), thresholds.time)
        if tested.significant and tested.ratio > 1 and exceeds(ratio, allowance):
            yield group, ratio


def _time(change: Change) -> Cost:
    (cost,) = change.judged(TIMES).values()
    return cost


def _of_solver(changes: list[Change], growth: str) -> Remark:
    where = f"in the geometric mean of {len(changes)} cases" if changes[1:] else "on its one case"
    return Remark(f"{{}}: {growth} {where}.", (changes[0].pair.case.run.solver,))


def _more(ratio: float, measure: str) -> str:
    unit = measure.removesuffix(TO_TARGET).replace("seconds", "time")
    direction = "more" if ratio > 1 else "fewer" if unit == "calls" else "less"
    extent = " to the target" if measure.endswith(TO_TARGET) else ""
    return f"{percent(abs(ratio - 1))} {direction} {unit}{extent}"


def _commits(cases: list[Case]) -> str:
    origins = [case.record.provenance for case in cases]
    found = [(o.checkout.commit, bool(o.edited)) for o in origins if o.checkout]
    owner = "commit " if found else "bundlebench commit "
    found = found or [(origin.commit, origin.dirty) for origin in origins]
    return listed(owner + commit[:8] + " with edits" * dirty for commit, dirty in found if commit)


def _changed(
    subject: str, pairs: list[tuple[Case, Case]], values_of: Callable[[Case], dict[str, Any]]
) -> Iterator[Remark]:
    texts = []
    for old, new in pairs:
        before, after = values_of(old), values_of(new)
        keys = [key for key in before if key in after and before[key] != after[key]]
        texts += [f"{key} from {before[key]} to {after[key]}" for key in keys]
    if texts:
        yield Remark(f"{subject} have changed: {{}}.", (listed(texts),))


def _stamps(case: Case) -> set[tuple[str, str]]:
    return {(run.record.key, run.record.provenance.started) for run in case.runs}


def _counts_vary(case: Case) -> bool:
    finished = [run.record for run in case.runs if not (run.broke or is_out_of_time(run))]
    return len({(record.use.calls, record.use.work) for record in finished}) > 1

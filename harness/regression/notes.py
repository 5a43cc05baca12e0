"""What a reader must know to trust a comparison of two stores."""

from collections.abc import Callable, Iterator

from harness.analysis.groups import grouped
from harness.analysis.wording import counted, listed
from harness.regression.cases import Case, portable
from harness.regression.costs import (
    TIMES,
    Thresholds,
    exceeds,
    is_out_of_time,
    timed_out,
    uses_cpu_time,
    why_untimed,
)
from harness.regression.remarks import Remark
from harness.regression.verdict import Change


def notes_on(changes: list[Change], thresholds: Thresholds) -> Iterator[Remark]:
    common = [(c.pair.old, c.pair.new) for c in changes if c.pair.is_common]
    pairs = [(old, new) for old, new in common if old and new]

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
            f"The time increased on {counted(slower, 'case')}, but not significantly. "
            "More repeats would show whether the increase is real."
        )
    if settings := [text for pair in pairs for text in _changed_settings(*pair)]:
        yield Remark("Settings have changed: {}.", (listed(settings),))
    if versions := [text for pair in pairs for text in _changed_versions(*pair)]:
        yield Remark("Libraries have changed: {}.", (listed(versions),))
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
        "In {}, gaps are measured from the best value that the old or the new code found.",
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


def _commits(cases: list[Case]) -> str:
    origins = [case.record.provenance for case in cases]
    found = [(o.checkout.commit, bool(o.edited)) for o in origins if o.checkout]
    owner = "commit " if found else "bundlebench commit "
    found = found or [(origin.commit, origin.dirty) for origin in origins]
    return listed(owner + commit[:8] + " with edits" * dirty for commit, dirty in found if commit)


def _changed_settings(old: Case, new: Case) -> list[str]:
    before, after = portable(old.settings), portable(new.settings)
    keys = [key for key in before if key in after and before[key] != after[key]]
    return [f"{key} from {before[key]} to {after[key]}" for key in keys]


def _changed_versions(old: Case, new: Case) -> list[str]:
    before, after = (case.record.provenance.versions for case in (old, new))
    names = [name for name in before if after.get(name, before[name]) != before[name]]
    return [f"{name} from {before[name]} to {after[name]}" for name in names]


def _stamps(case: Case) -> set[tuple[str, str]]:
    return {(run.record.key, run.record.provenance.started) for run in case.runs}


def _counts_vary(case: Case) -> bool:
    finished = [run.record for run in case.runs if not (run.broke or is_out_of_time(run))]
    return len({(record.use.calls, record.use.work) for record in finished}) > 1

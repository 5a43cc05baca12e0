"""Whether an edit made a solver worse: two sets of records, compared case by case."""

from collections.abc import Iterable

from harness.analysis.options import GAPS, checked_gaps
from harness.regression.changes import Changes
from harness.regression.costs import USUAL, Thresholds
from harness.regression.edits import present_cases, replaced_cases
from harness.regression.origins import CommitChecker
from harness.regression.pairing import (
    chosen_pairs,
    pair_cases,
    pair_with_replaced,
    pairs_of_last_edit,
)
from harness.regression.verdict import judge, notes_on
from harness.storage.selection import Patterns
from harness.storage.store import StorePath
from problems.core.errors import InputError

_MATCHING = "a case needs the same instance, seed, and labels of solver and oracle on both sides"


def compare_stores(
    old: StorePath,
    new: StorePath | None = None,
    *,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
    gaps: str | float | Iterable[float] = GAPS,
    mean_threshold: float | str = USUAL.mean,
    case_threshold: float | str = USUAL.case,
    time_threshold: float | str = USUAL.time,
) -> Changes:
    """Check whether new runs are worse than old ones, as `bundlebench compare` does.

    A threshold is a relative increase, such as 0.05 or "5%". A larger increase is a regression.

    old, new: the two stores. Without `new`, the current records of `old` are compared with those
        that they replaced after the last edit of the code or of a config file.
    solver, problem, oracle, experiment: select cases, as in `load_results`.
    gaps: relative gaps. A case that reached one of them must still reach it.
    mean_threshold: for a solver's oracle calls and work, in the geometric mean over its cases.
    case_threshold: for the oracle calls and work of a single case.
    time_threshold: for time, which is judged only if the runs were repeated.

    Returns an object with `regressions` and `notes`, which are lists of sentences, and `cases`, a
    pandas DataFrame with one row for each case. Printing it shows the command's table.
    """
    thresholds = Thresholds.checked(mean_threshold, case_threshold, time_threshold)
    accuracies = checked_gaps(gaps)
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    if new is None:
        pairs = chosen_pairs(pair_with_replaced(replaced_cases(old)), selection)
        pairs, notes = pairs_of_last_edit(pairs)
    else:
        sides = present_cases(old), present_cases(new, follows_configs=True)
        pairs, notes = chosen_pairs(pair_cases(*sides), selection), []
    if not any(pair.is_common for pair in pairs):
        stores = f"{old} and {new}" if new else f"the present and the replaced records of {old}"
        changed = [pair.name for pair in pairs if pair.old and pair.new]
        cause = f"the problem itself differs in {changed[0]}" if changed else _MATCHING
        raise InputError(f"{stores} have no case in common: {cause}")
    common = [(p.old.record, p.new.record) for p in pairs if p.old and p.new]
    CommitChecker().require_apart(common, old, new or old)
    changes, regressions = judge(pairs, accuracies, thresholds)
    return Changes(changes, regressions, [*notes_on(changes, thresholds), *notes], thresholds)

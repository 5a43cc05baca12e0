"""Whether an edit made a solver worse: two sets of records, compared case by case."""

from collections.abc import Iterable

from harness.analysis.options import GAPS, checked_gaps
from harness.regression.cases import last_edit, present_cases
from harness.regression.changes import Changes
from harness.regression.notes import notes_on
from harness.regression.pairing import chosen_pairs, pair_cases, pairs_of_last_edit
from harness.regression.thresholds import USUAL, Thresholds
from harness.regression.verdict import judge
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
    """Compare two stores, or one store's records with those that the last edit replaced.

    A case that reached one of the `gaps` must still reach it. The thresholds, such as 0.05 or "5%",
    limit the growth of a solver's calls and work in the geometric mean over its cases, that on one
    case, and that of its time. The other keywords choose cases as in `load_results`.
    """
    thresholds = Thresholds.checked(mean_threshold, case_threshold, time_threshold)
    accuracies = checked_gaps(gaps)
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    if new is None:
        pairs = chosen_pairs(pair_cases(*last_edit(old)), selection)
        pairs, notes = pairs_of_last_edit(pairs)
    else:
        pairs = chosen_pairs(pair_cases(present_cases(old), present_cases(new)), selection)
        notes = []
    if not any(pair.is_common for pair in pairs):
        stores = f"{old} and {new}" if new else f"the present and the replaced records of {old}"
        changed = [pair.name for pair in pairs if pair.old and pair.new]
        cause = f"the problem itself differs in {changed[0]}" if changed else _MATCHING
        raise InputError(f"{stores} have no case in common: {cause}")
    changes, regressions = judge(pairs, accuracies, thresholds)
    return Changes(changes, regressions, [*notes_on(changes, thresholds), *notes], thresholds)

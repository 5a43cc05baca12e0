"""The paired test of every two methods in a comparison."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harness.analysis.matching import Comparison, comparisons
from harness.analysis.means import SHORT, marks
from harness.analysis.measures import UNITS
from harness.analysis.options import Options, checked_choice, checked_gap
from harness.analysis.runs import conditions_of
from harness.analysis.significance import Difference, Sample, differences
from harness.analysis.study import read_study
from harness.storage.selection import Patterns
from harness.storage.store import StorePath
from problems.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    **{"first": str, "second": str, "instances": int},
    **dict.fromkeys(("ratio", "low", "high", "p_value"), float),
    **{"significant": bool, "instances_needed": float, "first_solved": int, "second_solved": int},
    **{"test": str, "too_short": bool, "oracle": str, "conditions": str},
}


class Pair(NamedTuple):
    """The result of testing two methods against each other.

    `is_short` says that the times of both are too short to rank. `solved` counts the instances that
    each solved. `is_charged` says that only one of them solved some instance, so that the ratio
    depends on the budget.
    """

    first: str
    second: str
    difference: Difference
    is_short: bool
    solved: tuple[int, int]
    is_charged: bool

    def led_by(self, method: str) -> "Pair":
        """Return the same result with this method first."""
        if method == self.first:
            return self
        return self._replace(
            first=self.second,
            second=self.first,
            difference=self.difference.inverted(),
            solved=self.solved[::-1],
        )


def paired_tests(
    *stores: StorePath,
    cost: str = "calls",
    gap: float = 1e-4,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
) -> "pd.DataFrame":
    """Test, for each pair of methods, whether their costs to reach a relative gap differ.

    Methods are paired if they ran on the same instances under the same conditions. Repeated runs
    count once, at their median. A run that does not reach the gap is charged its budget. Runs with
    a looser `budget.gap` are left out.

    stores: one or more stores.
    cost: "calls", "seconds" or "work".
    gap: the relative gap to reach.
    solver, problem, oracle, experiment: select runs, as in `load_results`.

    Returns a pandas DataFrame with one row for each pair. `ratio` is the geometric mean, over the
    instances, of the cost of `first` divided by that of `second`. Its 95% confidence interval, from
    `low` to `high`, and `p_value` are corrected for the number of pairs by Holm's method. With only
    one instance, these three are NaN.
    """
    import pandas as pd

    if not stores:
        raise InputError("paired_tests needs at least one store")
    cost, gap = checked_choice("cost", cost, UNITS), checked_gap(gap)
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    study = read_study(stores, Options(selection, (gap,)))
    rows: dict[object, tuple[object, ...]] = {}
    # A pair that is in several comparisons is judged in the one with the most instances.
    sets = comparisons(study.runs, study.options)
    judged = [found for found in sets if gap in found.gaps]
    if sets and not judged:
        least = min(found.conditions.gap for found in sets)
        raise InputError(
            f"gap: these runs ended at budget.gap={least:g}, and say nothing of {gap:g}"
        )
    for found in sorted(judged, key=lambda c: -len(c.instances)):
        run = found.runs[0]
        for first, second, tested, is_short, solved, _ in pairs_of(found, cost, gap):
            needed = math.nan if tested.significant else tested.needed
            row = first, second, *tested[:5], tested.significant, needed, *solved, tested.test
            key = first, second, found.conditions
            rows.setdefault(key, (*row, is_short, run.oracle, conditions_of(run)))
    return pd.DataFrame(list(rows.values()), columns=list(COLUMNS)).astype(COLUMNS)


def pairs_of(comparison: Comparison, unit: str, gap: float) -> list[Pair]:
    """Test every pair of the methods that this unit ranks, with Holm's correction."""
    solvers, doubts = comparison.ranked(unit), marks(comparison, unit, gap)
    costs, solved = (
        comparison.charged_costs(unit, gap).T,
        np.isfinite(comparison.costs(unit, gap)).T,
    )
    places = list(combinations(range(len(solvers)), 2))
    resolution = UNITS[unit].resolution
    family = [Sample.of(costs[i], costs[j], resolution, solved[i] != solved[j]) for i, j in places]
    return [
        Pair(
            solvers[i],
            solvers[j],
            found,
            is_short=doubts[solvers[i]] == doubts[solvers[j]] == SHORT,
            solved=(int(solved[i].sum()), int(solved[j].sum())),
            is_charged=bool((solved[i] != solved[j]).any()),
        )
        for (i, j), found in zip(places, differences(family), strict=True)
    ]

"""The paired test of every two methods in a comparison."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harness.analysis.matching import Comparison, comparisons
from harness.analysis.means import short_times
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
    **{"test": str, "too_short": bool, "oracle": str, "conditions": str, "left_out": str},
}


class Pair(NamedTuple):
    """The result of testing two methods against each other.

    `is_short` says that the times of both are too short to rank, so that there is no test. `solved`
    counts the instances that each solved. `is_charged` says that only one of them solved some
    instance, so that the ratio depends on the budget. `rests_on_misses` says that the one that
    looks cheaper solved fewer. `skipped` counts the instances that are left out as too short.
    """

    first: str
    second: str
    difference: Difference
    is_short: bool
    solved: tuple[int, int]
    is_charged: bool
    rests_on_misses: bool
    skipped: int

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
    count once, at their median. A run that does not reach the gap is charged its budget. That is
    only a lower bound, so a method that solved fewer instances is never significantly cheaper. Runs
    with a looser `budget.gap` are left out.

    stores: one or more stores.
    cost: "calls", "seconds" or "work".
    gap: the relative gap to reach.
    solver, problem, oracle, experiment: select runs, as in `load_results`.

    Returns a pandas DataFrame with one row for each pair. `ratio` is the geometric mean, over the
    instances, of the cost of `first` divided by that of `second`. Its 95% confidence interval, from
    `low` to `high`, is corrected for the number of pairs by Bonferroni's method, and `p_value` by
    Holm's. These three are NaN with only one instance, or if the times are `too_short` to rank.
    `left_out` counts what the comparison does not include.
    """
    import pandas as pd

    if not stores:
        raise InputError("paired_tests needs at least one store")
    cost, gap = checked_choice("cost", cost, UNITS), checked_gap(gap)
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    study = read_study(stores, Options(selection, (gap,)))
    rows: dict[object, tuple[object, ...]] = {}
    # A pair that is in several comparisons is judged in the one with the most instances.
    sets = comparisons(study.runs, study.options, study.set_aside)
    judged = [found for found in sets if gap in found.gaps]
    if sets and not judged:
        least = min(found.conditions.gap for found in sets)
        raise InputError(
            f"gap: these runs ended at budget.gap={least:g}, and say nothing of {gap:g}"
        )
    for found in sorted(judged, key=lambda c: -len(c.instances)):
        run = found.runs[0]
        for first, second, tested, is_short, solved, *_ in pairs_of(found, cost, gap):
            needed = math.nan if tested.significant else tested.needed
            row = first, second, *tested[:5], tested.significant, needed, *solved, tested.test
            key = first, second, found.conditions
            rows.setdefault(key, (*row, is_short, run.oracle, conditions_of(run), found.left_out))
    return pd.DataFrame(list(rows.values()), columns=list(COLUMNS)).astype(COLUMNS)


def pairs_of(comparison: Comparison, unit: str, gap: float) -> list[Pair]:
    """Test every pair of the methods that this unit ranks, with Holm's correction.

    A test of time leaves out the instances on which both times are too short to rank. If those are
    half of the instances that either method solved, the pair is not tested.
    """
    solvers, costs = comparison.ranked(unit), comparison.charged_costs(unit, gap).T
    solved = np.isfinite(comparison.costs(unit, gap)).T
    short = short_times(comparison, gap).T if unit == "seconds" else np.zeros_like(solved)
    pairs, family = [], []
    for i, j in combinations(range(len(solvers)), 2):
        both_short, missed = short[i] & short[j], solved[j].astype(int) - solved[i]
        is_short = bool(both_short.any() and 2 * both_short.sum() >= (solved[i] | solved[j]).sum())
        kept = ~both_short | is_short
        sample = Sample.of(costs[i, kept], costs[j, kept], UNITS[unit].resolution, missed[kept])
        if not is_short:
            family.append(sample)
        pairs.append(
            Pair(
                solvers[i],
                solvers[j],
                Difference.untested(sample),
                is_short,
                solved=(int(solved[i].sum()), int(solved[j].sum())),
                is_charged=bool(missed.any()),
                rests_on_misses=sample.rests_on_misses,
                skipped=int((~kept).sum()),
            )
        )
    tests = iter(differences(family))
    return [pair if pair.is_short else pair._replace(difference=next(tests)) for pair in pairs]


def leading_pairs(comparison: Comparison, unit: str, gap: float) -> list[Pair]:
    """Return the `pairs_of` with the better method first in each, and the best one's pairs first.

    A method is better if it solved more instances, or as many at a lower geometric mean cost. The
    method in focus comes before all others.
    """
    solvers = comparison.ranked(unit)
    costs = np.maximum(comparison.charged_costs(unit, gap), UNITS[unit].resolution)
    means = dict(zip(solvers, np.log(costs).mean(axis=0), strict=True))
    order = sorted(
        solvers, key=lambda s: (s != comparison.focus, -comparison.solved(s, gap), means[s])
    )
    found = {frozenset(pair[:2]): pair for pair in pairs_of(comparison, unit, gap)}
    return [found[frozenset(both)].led_by(both[0]) for both in combinations(order, 2)]

"""The tables of a comparison: instances solved, costs and paired tests."""

import math
from collections import Counter

import numpy as np

from harness.analysis.matching import Comparison
from harness.analysis.means import (
    CHARGED,
    SHORT,
    are_mostly_short,
    crowding,
    mean_costs,
    oracle_share,
    short_times,
)
from harness.analysis.measures import UNITS, Estimate, performance_ratios
from harness.analysis.pairs import Pair, leading_pairs
from harness.analysis.runs import Outcome, conditions_of
from harness.analysis.significance import MOST_NEEDED
from harness.analysis.verdict import unranked_note
from harness.report.tables.table import Cell, Table
from harness.wording.cautions import TOO_SHORT, about, best_known_gaps
from harness.wording.text import counted, power, probability

MISSES = (
    "An unsolved instance counts as the full budget or, if that cost has no budget, as twice the "
    "most that any run spent."
)
MEANS = (
    f"Costs are shifted geometric means over the instances, with 95% t-intervals. {MISSES} The "
    "intervals reflect how much the instances differ, so use the paired tests to compare methods."
)


def ranking(comparison: Comparison) -> Table:
    gap = comparison.summary_gap
    means = {unit: mean_costs(comparison, unit, gap) for unit in UNITS}
    ratios = performance_ratios(comparison.costs("seconds", gap), UNITS["seconds"].resolution)
    is_fastest = (ratios == 1) & ~short_times(comparison, gap)
    wins = dict(zip(comparison.solvers, is_fastest.sum(axis=0).tolist(), strict=True))
    deciding = means["calls" if are_mostly_short(comparison) else "seconds"]

    def merit(solver: str) -> tuple[float, ...]:
        cost = deciding.get(solver, (math.inf,))[0]
        solved, loosely_solved = (comparison.solved(solver, g) for g in (gap, comparison.gaps[0]))
        return solver != comparison.focus, -solved, cost, -loosely_solved

    is_ordered = comparison.options.order is not None
    solvers = comparison.solvers if is_ordered else sorted(comparison.solvers, key=merit)
    rows: list[dict[str, Cell]] = [
        {
            "method": solver,
            "uses": ", ".join(comparison.access[solver]),
            **{
                f"solved to {power(each)}": comparison.solved(solver, each)
                for each in comparison.gaps
            },
            "false claims": comparison.outcomes(solver, gap).count(Outcome.FALSE_CLAIM),
            "fastest on": wins[solver],
            **{UNITS[unit].title: means[unit].get(solver) for unit in UNITS},
        }
        for solver in solvers
    ]
    caption = (
        f"The number of instances, out of {len(comparison.instances):,}, that each method solved "
        f"to each relative gap ({conditions_of(comparison.runs[0])}). The costs are those of "
        f"reaching {power(gap)}, as shifted geometric means. {MISSES} Only the paired "
        f"tests show whether two methods differ significantly.{unranked_note(comparison)}"
    )
    unshown = ["fastest on"]
    if len({row["uses"] for row in rows}) == 1:
        unshown.append("uses")
    if any(row["false claims"] for row in rows):
        caption += f" A false claim is a report of convergence at a gap above {power(gap)}."
    else:
        unshown.append("false claims")
    return Table(
        "ranking",
        "Instances solved and mean costs",
        caption,
        rows,
        keys=("method",),
        notes=_notes(comparison),
        csv_only=tuple(unshown),
        not_in_latex=("uses",),
        shows_intervals=False,
        left_out=unranked_note(comparison).strip(),
    )


def details(comparison: Comparison) -> Table:
    rows: list[dict[str, Cell]] = []
    for gap in comparison.gaps:
        means = {unit: mean_costs(comparison, unit, gap) for unit in UNITS}
        for solver in comparison.solvers:
            counts = Counter(comparison.outcomes(solver, gap))
            rows.append(
                {
                    "gap": gap,
                    "method": solver,
                    "success rate": counts[Outcome.SOLVED] / len(comparison.instances),
                    **{str(outcome): counts[outcome] or None for outcome in Outcome},
                    **{UNITS[unit].title: means[unit].get(solver) for unit in UNITS},
                    "time in oracle": oracle_share(comparison, solver),
                }
            )
    formats = {
        "gap": ".0e" if _are_round(comparison.gaps) else "g",
        "success rate": ".0%",
        "time in oracle": ".0%",
    }
    return Table(
        "means",
        "Outcomes and mean costs at each gap",
        f"How each method's runs ended at each relative gap, counted over the instances. {MEANS}",
        rows,
        formats,
        folded=True,
        keys=("gap", "method"),
        notes=_notes(comparison),
    )


def cost_table(comparison: Comparison) -> Table:
    """Tabulate the cost on each instance, from which the profiles are drawn."""
    rows: dict[tuple[str, str], dict[str, Cell]] = {
        (instance, solver): {"instance": instance, "method": solver, "repeats": len(repeats)}
        for (instance, solver), repeats in comparison.cells.items()
    }
    for unit in UNITS:
        solvers = comparison.ranked(unit)
        for gap in comparison.gaps:
            for (i, s), cost in np.ndenumerate(comparison.costs(unit, gap)):
                rows[comparison.instances[i], solvers[s]][f"{unit} to {power(gap)}"] = float(cost)
    counts = {
        f"{unit} to {power(gap)}": ",.0f" for unit in ("calls", "work") for gap in comparison.gaps
    }
    caption = (
        "What each method had spent when it came within each relative gap and stayed there. "
        "Repeated runs give their median, and a dash means that the gap was not reached or that "
        "this cost is not compared for the method."
    )
    return Table(
        "costs",
        "Cost on each instance",
        caption,
        [*rows.values()],
        counts,
        folded=True,
        keys=("instance", "method"),
        notes=_notes(comparison),
    )


def pair_tables(comparison: Comparison) -> list[Table]:
    """Return a table of paired tests for each unit, or none if there is only one instance."""
    units = [unit for unit in ("calls", "seconds", "work") if unit in comparison.distinct_units]
    tested = [unit for unit in units if len(comparison.ranked(unit)) > 1]
    return [_pair_table(comparison, unit) for unit in tested if len(comparison.instances) > 1]


def _notes(comparison: Comparison, has_times: bool = True) -> list[str]:
    names = [run.problem for run in comparison.runs if run.best_known]
    notes = [about(names, best_known_gaps())] if names else []
    return notes + [text for text in [crowding(comparison.runs)] if text and has_times]


def _are_round(gaps: tuple[float, ...]) -> bool:
    return all(float(f"{gap:.0e}") == gap for gap in gaps)


def _pair_table(comparison: Comparison, unit: str) -> Table:
    gap, title = comparison.summary_gap, UNITS[unit].title
    pairs, notes = leading_pairs(comparison, unit, gap), _notes(comparison, unit == "seconds")
    rows = [_pair_row(pair) for pair in pairs]
    if skips := any(pair.skipped for pair in pairs):
        notes.append(
            f"Of the {len(comparison.instances):,} instances, a test leaves out those on which "
            f"both times are {TOO_SHORT}."
        )
    caption = (
        f"The ratio is the first method's cost divided by the second's, in {title} to reach a "
        f"relative gap of {power(gap)}. It is a geometric mean over "
        f"{counted(len(comparison.instances), 'instance')}, with its 95% confidence interval; "
        f"below 1, the first method is cheaper. {MISSES} The test is a paired t-test on the "
        "logarithms, or a sign-flip permutation test if an instance was solved by only one of the "
        "two methods or all ratios are alike. A difference is significant if p < 0.05, "
        "and never in favour of the method that solved fewer instances."
    )
    if len(rows) > 1:
        caption += (
            " The p-values are adjusted for the number of pairs by Holm's method. The intervals "
            "hold together, by Bonferroni's method, so one may include 1 although p < 0.05."
        )
    unranked = unranked_note(comparison) * (unit != "seconds")
    return Table(
        f"pairs-{unit}",
        f"Paired tests of {'time' if unit == 'seconds' else title}",
        caption + unranked,
        rows,
        {"p-value": probability, "instances needed to settle it": _count},
        folded=unit == "work" or len(rows) > math.comb(5, 2),
        keys=("first", "second"),
        notes=notes,
        csv_only=("test", *["instances"] * (not skips)),
        not_in_latex=("significant at 5%", "instances needed to settle it"),
        left_out=unranked.strip(),
    )


def _pair_row(pair: Pair) -> dict[str, Cell]:
    found, mark = pair.difference, SHORT if pair.is_short else CHARGED * pair.rests_on_misses
    return {
        "first": pair.first,
        "second": pair.second,
        "instances": found.instances,
        "ratio": Estimate(found.ratio, found.low, found.high, mark),
        "p-value": None if pair.is_short else found.p_value,
        "significant at 5%": "yes" if found.significant else "no",
        "instances needed to settle it": None if found.significant or mark else found.needed,
        "test": found.test,
    }


def _count(needed: float) -> str:
    return f"{needed:,.0f}" if needed < math.inf else f"> {MOST_NEEDED:,}"

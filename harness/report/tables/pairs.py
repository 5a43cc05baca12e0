"""The paired test of every two methods."""

import math

from harness.analysis.doubts import SHORT
from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS, Estimate
from harness.analysis.pairs import pairs_of
from harness.analysis.significance import MOST_NEEDED
from harness.analysis.verdict import unranked_note
from harness.analysis.wording import counted, power, probability
from harness.report.tables.ranking import MISSES, reference_notes
from harness.report.tables.table import Cell, Table


def pair_tables(comparison: Comparison) -> list[Table]:
    """One for each measure. A single instance allows no test."""
    units = [unit for unit in ("calls", "seconds", "work") if unit in comparison.distinct_units]
    tested = [unit for unit in units if len(comparison.ranked(unit)) > 1]
    return [_table(comparison, unit) for unit in tested if len(comparison.instances) > 1]


def _table(comparison: Comparison, unit: str) -> Table:
    gap, title = comparison.telling_gap, UNITS[unit].title
    rows: list[dict[str, Cell]] = [
        {
            "first": first,
            "second": second,
            "instances": found.instances,
            "ratio": Estimate(found.ratio, found.low, found.high, SHORT * is_short),
            "p-value": found.p_value,
            "significant at 5%": "yes" if found.significant else "no",
            "instances needed to settle it": None if found.significant else found.needed,
            "test": found.test,
        }
        for first, second, found, is_short, *_ in pairs_of(comparison, unit, gap)
    ]
    caption = (
        f"The ratio is the first method's cost divided by the second's, in {title} to reach a "
        f"relative gap of {power(gap)}. It is a geometric mean over "
        f"{counted(len(comparison.instances), 'instance')}, with its 95% confidence interval; "
        f"below 1, the first method is cheaper. {MISSES} The test is a paired t-test on the "
        "logarithms, or a sign-flip permutation test if an instance was solved by only one of the "
        "two methods or all ratios are alike. The p-values and intervals are adjusted for the "
        "number of pairs by Holm's method, and a difference is significant if p < 0.05."
    )
    return Table(
        f"pairs-{unit}",
        f"Paired tests of {'time' if unit == 'seconds' else title}",
        caption + unranked_note(comparison) * (unit != "seconds"),
        rows,
        {"p-value": probability, "instances needed to settle it": _count},
        folded=unit == "work" or len(rows) > math.comb(5, 2),
        keys=("first", "second"),
        notes=reference_notes(comparison),
        csv_only=("instances", "test"),
        not_in_latex=("significant at 5%", "instances needed to settle it"),
    )


def _count(needed: float) -> str:
    return f"{needed:,.0f}" if needed < math.inf else f"> {MOST_NEEDED:,}"

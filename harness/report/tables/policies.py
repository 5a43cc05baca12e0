"""The oracle policies in numbers."""

import numpy as np

from harness.analysis.measures import UNITS
from harness.analysis.policies import Contrast
from harness.analysis.runs import Outcome, usual_outcome
from harness.analysis.wording import limits_of, power
from harness.report.tables.table import Cell, Table

RATIOS = (
    "Each ratio is a geometric mean over the instances. On each instance, the costs are taken at "
    "the smallest gap that both runs reached; if there is none, the instance is left out. A ratio "
    "is significant if its 95% confidence interval (paired test, Holm's correction) excludes 1."
)


def policy_table(contrasts: list[Contrast]) -> Table:
    several_limits = len({contrast.run.conditions[1:] for contrast in contrasts}) > 1
    rows: list[dict[str, Cell]] = []
    for contrast in contrasts:
        cells = [repeats for repeats, _ in contrast.pairs]
        uses = [run.record.use for repeats in cells for run in repeats]
        shares = [use.work / use.full_work for use in uses if use.full_work]
        audited = [use for use in uses if use.audited_error is not None]
        is_base = contrast.run.oracle == contrast.baseline
        solved = {gap: [usual_outcome(cell, gap) for cell in cells] for gap in contrast.gaps}
        rows.append(
            {
                "method": contrast.run.solver,
                "oracle": contrast.run.oracle,
                "limits": limits_of(contrast.run) if several_limits else None,
                "instances": len(cells),
                **{f"solved to {power(g)}": solved[g].count(Outcome.SOLVED) for g in solved},
                **{f"{unit} ratio": None if is_base else contrast.ratio(unit) for unit in UNITS},
                "work done": float(np.mean(shares)) if shares else None,
                "error bound": max(use.largest_error_bound for use in uses),
                "audited error": max((use.audited_error or 0.0 for use in audited), default=None),
                "breaches": sum(use.audited_breaches or 0 for use in audited) if audited else None,
            }
        )
    caption = (
        f"Each cost is divided by that in the method's first row. {RATIOS} The share of exact work "
        "is the work done, divided by what an exact oracle would do for the same calls. The error "
        "bound is the largest one that the oracle stated."
    )
    if any(row["audited error"] is not None for row in rows):
        caption += (
            " The audited error is the largest true error, measured with an exact oracle. An "
            "answer is invalid if its cut lies above f or it is less accurate than required."
        )
    formats = {"work done": ".0%", "error bound": ".2g", "audited error": ".2g"}
    return Table(
        "policies",
        "Costs and errors under each oracle policy",
        caption,
        rows,
        formats,
        keys=("method", "oracle", "limits"),
    )

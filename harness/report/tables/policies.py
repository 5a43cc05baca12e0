"""The oracle policies in numbers."""

import numpy as np

from harness.analysis.measures import UNITS
from harness.analysis.policies import Contrast
from harness.analysis.runs import Outcome, usual_outcome
from harness.analysis.wording import limits_of, power
from harness.report.tables.table import Cell, Table

RATIOS = (
    "A ratio is a geometric mean over the instances, each at the tightest gap that both runs "
    "reached; an instance with no such gap is left out. It is significant only if its 95% "
    "interval, from a paired test with Holm's correction, excludes 1."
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
        f"Costs are relative to the method's first row. {RATIOS} Work done is the share of the "
        "work that an exact oracle would do for the same calls. The error bound is the largest "
        "that the oracle stated, and the audited error the largest that was measured."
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

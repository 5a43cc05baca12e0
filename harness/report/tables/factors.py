"""The tables of cost against the oracle policy, and against the number of scenarios."""

import numpy as np

from harness.analysis.factors import Contrast, Series, Timing
from harness.analysis.measures import UNITS
from harness.analysis.runs import Outcome, limits_of, usual_outcome
from harness.report.tables.table import Cell, Table
from harness.wording.cautions import TOO_SHORT
from harness.wording.text import power

RATIOS = (
    "Each ratio is a geometric mean over the instances. On each instance, the costs are taken at "
    "the smallest gap that both runs reached; if there is none, the instance is left out. A ratio "
    "is significant if its 95% confidence interval (paired test, Bonferroni's correction) excludes "
    "1, and never in favour of a policy that left more instances unsolved."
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
                **{
                    f"{unit} ratio": None if is_base else contrast.ratios.get(unit)
                    for unit in UNITS
                },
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


def scaling_table(found: dict[str, Series]) -> Table:
    rows: list[dict[str, Cell]] = []
    for title, series in found.items():
        for size in sorted({size for timings in series.values() for size in timings}):
            timings = {solver: own[size] for solver, own in series.items() if size in own}
            finished = [timing for timing in timings.values() if timing.finished]
            whole = [timing for timing in finished if timing.run.record.access == "whole problem"]
            fastest = min(whole, key=lambda timing: timing.run.record.seconds, default=None)
            for solver, timing in timings.items():
                record = timing.run.record
                ending = record.status if timing.outcome is Outcome.SOLVED else str(timing.outcome)
                rows.append(
                    {
                        "problem": title,
                        "scenarios": size,
                        "method": solver,
                        "ending": ending,
                        "seconds": record.seconds,
                        "speed-up": _speed_up(timing, fastest),
                        "peak MB": record.peak_memory / 1e6 or None,
                    }
                )
    caption = (
        "Time and peak memory at each number of scenarios. The speed-up is the time of the fastest "
        "monolithic solve of the extensive form, divided by the method's time. It is omitted "
        f"if both times are {TOO_SHORT}."
    )
    return Table(
        "scaling",
        "Time and memory against scenarios",
        caption,
        rows,
        folded=len(rows) > 30,
        keys=("problem", "scenarios", "method"),
    )


def _speed_up(timing: Timing, whole: Timing | None) -> float | None:
    seconds = timing.run.record.seconds
    if whole is None or not (timing.finished and seconds) or (timing.is_short and whole.is_short):
        return None
    return whole.run.record.seconds / seconds

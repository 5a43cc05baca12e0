"""Performance profiles and data profiles of a comparison."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from harness.analysis.doubts import are_mostly_short
from harness.analysis.matching import Comparison, Costs
from harness.analysis.measures import UNITS, performance_ratios, share_within
from harness.analysis.verdict import unranked_note
from harness.analysis.wording import power
from harness.report.figures.canvas import Plot, line_legend, say
from harness.report.figures.layout import grid, label_row
from harness.report.figures.scales import logarithmic, span
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell

WORK_REPEATS = " Work is left out, being all but proportional to oracle calls."


class Row(NamedTuple):
    """Of panels, with a table for each gap."""

    unit: str
    label: str
    tables: list[Costs]
    limits: tuple[float, float]


def performance_profiles(comparison: Comparison, styles: Styles) -> Plot:
    rows = []
    for unit in comparison.distinct_units:
        title, resolution, _ = UNITS[unit]
        ratios = [
            performance_ratios(comparison.costs(unit, g), resolution) for g in comparison.gaps
        ]
        limits = 1.0, max(2.0, span(np.ravel(ratios))[1])
        rows.append(Row(unit, f"{title} / least", ratios, limits))
    caption = (
        "The share of the instances that a method solved within a multiple of the best method's "
        "cost (Dolan and Moré). Higher is better: the left end is how often it was the best, the "
        f"right end how often it got there at all.{unranked_note(comparison)}"
    )
    caption += WORK_REPEATS * (len(rows) < len(UNITS))
    return _plot("profiles", "Performance profiles", caption, rows, comparison, styles)


def data_profiles(comparison: Comparison, styles: Styles) -> Plot:
    variables = {run.problem: run.record.variables for run in comparison.runs if run.iterations}
    sizes = np.array([[variables.get(instance, 0) + 1] for instance in comparison.instances])
    rows = []
    measures = (("calls", sizes, "oracle calls / (variables + 1)"), ("seconds", 1, "seconds"))
    for unit, divisor, label in measures:
        least = UNITS[unit].resolution
        costs = [np.maximum(comparison.costs(unit, g), least) / divisor for g in comparison.gaps]
        rows.append(Row(unit, label, costs, span(np.ravel(costs), 1.5)))
    caption = (
        "The share of the instances that a method solved within a given budget (Moré and Wild). "
        "Unlike a performance profile, a curve does not depend on the other methods."
    )
    return _plot("data-profiles", "Data profiles", caption, rows, comparison, styles)


def _plot(
    name: str, title: str, caption: str, rows: list[Row], comparison: Comparison, styles: Styles
) -> Plot:
    legend = line_legend(comparison.solvers, styles)
    figure, axes = grid(len(rows), len(comparison.gaps), legend, "instances solved")
    for panels, row in zip(axes, rows, strict=True):
        is_short = row.unit == "seconds" and are_mostly_short(comparison)
        label_row(panels, row.label + " (too short to rank)" * is_short)
        _draw_row(panels, row, comparison, styles)
    return Plot(
        name, title, caption, figure, [n for row in rows for n in _numbers(row, comparison)]
    )


def _numbers(row: Row, comparison: Comparison) -> Iterator[dict[str, Cell]]:
    """The corners of each curve, with its two ends."""
    for gap, table in zip(comparison.gaps, row.tables, strict=True):
        for solver, values in zip(comparison.ranked(row.unit), table.T, strict=True):
            x = np.unique([*row.limits, *values[np.isfinite(values)]])
            for at, share in zip(x.tolist(), share_within(values, x).tolist(), strict=True):
                yield {"measure": row.label, "gap": gap, "method": solver, "x": at, "solved": share}


def _draw_row(axes: Sequence[Axes], row: Row, comparison: Comparison, styles: Styles) -> None:
    # Imported only now: it takes longer than the whole report of one instance.
    import seaborn as sns

    solvers, (low, high) = comparison.ranked(row.unit), row.limits
    markers = 3 if len(solvers) <= 6 else 2
    for panel, gap, table in zip(axes, comparison.gaps, row.tables, strict=True):
        panel.set(ylim=(-0.03, 1.04), title=f"gap {power(gap)}")
        panel.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "50%", "", "100%"])
        logarithmic(panel.xaxis, low, high)
        for place, (solver, values) in enumerate(zip(solvers, table.T, strict=True)):
            # Staggered markers tell apart curves that lie on each other.
            stagger = (np.arange(markers) + (place + 0.5) / len(solvers)) / markers
            marked = low * (high / low) ** stagger
            x = np.unique([low, high, *marked, *values[np.isfinite(values)]])
            sns.lineplot(
                x=x,
                y=share_within(values, x),
                ax=panel,
                estimator=None,
                drawstyle="steps-post",
                markevery=np.searchsorted(x, marked).tolist(),
                markeredgewidth=0,
                markersize=4.5,
                **styles[solver].line,
            )
        if not np.isfinite(table).any():
            say(panel, "none solved")

"""Drawing a profile: the share of a table's costs that are within each limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from harness.analysis.doubts import are_mostly_short
from harness.analysis.matching import Comparison, Costs
from harness.analysis.measures import share_within
from harness.analysis.wording import power
from harness.report.figures.canvas import Plot, line_legend, say
from harness.report.figures.layout import grid, label_row
from harness.report.figures.scales import logarithmic
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell


class Row(NamedTuple):
    """Of panels, with a table for each gap. `measure` names it in the CSV file."""

    unit: str
    label: str
    measure: str
    tables: dict[float, Costs]
    limits: tuple[float, float]


def profile_plot(
    name: str, title: str, caption: str, rows: list[Row], comparison: Comparison, styles: Styles
) -> Plot:
    drawn = {solver for row in rows for solver in comparison.ranked(row.unit)}
    legend = line_legend(filter(drawn.__contains__, comparison.solvers), styles)
    figure, axes = grid(len(rows), len(rows[0].tables), legend, "instances solved")
    numbers: list[dict[str, Cell]] = []
    for panels, row in zip(axes, rows, strict=True):
        label_row(panels, axis_label(row, comparison))
        for panel, (gap, table) in zip(panels, row.tables.items(), strict=True):
            panel.set_title(f"gap {power(gap)}")
            draw_shares(panel, row, table, comparison, styles)
            corners = corners_of(row, table, comparison)
            numbers += ({"measure": row.measure, "gap": gap, **corner} for corner in corners)
    return Plot(name, title, caption, figure, numbers)


def axis_label(row: Row, comparison: Comparison) -> str:
    is_short = row.unit == "seconds" and are_mostly_short(comparison)
    return row.label + " (too short to rank)" * is_short


def corners_of(row: Row, table: Costs, comparison: Comparison) -> Iterator[dict[str, Cell]]:
    """Of each curve, with its two ends."""
    for solver, values in zip(comparison.ranked(row.unit), table.T, strict=True):
        x = np.unique([*row.limits, *values[np.isfinite(values)]])
        for at, share in zip(x.tolist(), share_within(values, x).tolist(), strict=True):
            yield {"method": solver, "x": at, "solved": share}


def draw_shares(
    panel: Axes, row: Row, table: Costs, comparison: Comparison, styles: Styles
) -> None:
    # Imported only now: it takes longer than the whole report of one instance.
    import seaborn as sns

    solvers, (low, high) = comparison.ranked(row.unit), row.limits
    markers = 3 if len(solvers) <= 6 else 2
    panel.set_ylim(-0.03, 1.04)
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

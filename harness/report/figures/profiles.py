"""Performance profiles, data profiles, log-ratio profiles, and the share of targets reached."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from harness.analysis.matching import Comparison, Costs
from harness.analysis.means import are_mostly_short
from harness.analysis.measures import UNITS, Vector, log_ratios, performance_ratios, share_within
from harness.report.figures.canvas import Plot, line_legend, say, time_only_note
from harness.report.figures.layout import (
    grid,
    label_row,
    logarithmic,
    most_panels,
    panel_for_each,
    span,
)
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell
from harness.wording.cautions import TOO_SHORT
from harness.wording.text import listed, power

WORK_REPEATS = " Work is left out, because it is nearly proportional to oracle calls."
PERFORMANCE = (
    "The share of the instances that each method solved{} within τ times the least {} of any "
    "method (Dolan and Moré). Higher is better. The left end shows how often a method was the "
    "cheapest, and the right end how often it solved the instance at all."
)
DATA = (
    "The share of the instances that each method solved{} within a given {} (Moré and Wild). "
    "Higher is better, and a curve does not depend on the other methods."
)


class Row(NamedTuple):
    """A row of panels, with a table of costs for each. `measure` is its name in the CSV file.

    The key of a table is its gap, or None if the table pools all gaps.
    """

    unit: str
    label: str
    measure: str
    tables: dict[Any, Costs]
    limits: tuple[float, float]


def performance_profiles(comparison: Comparison, styles: Styles) -> Plot:
    rows = _performance_rows(comparison)
    caption = PERFORMANCE.format("", "cost") + time_only_note(comparison, styles)
    caption += WORK_REPEATS * (len(rows) < len(UNITS))
    return _profile_plot("profiles", "Performance profiles", caption, rows, comparison, styles)


def data_profiles(comparison: Comparison, styles: Styles) -> Plot:
    rows = _data_rows(comparison)
    caption = DATA.format("", "budget") + time_only_note(comparison, styles)
    return _profile_plot("data-profiles", "Data profiles", caption, rows, comparison, styles)


def separate_profiles(comparison: Comparison, styles: Styles) -> Iterator[Plot]:
    """Yield each panel of the performance and data profiles as a figure of its own."""
    kinds = (
        ("profile", "Performance profile", PERFORMANCE, _performance_rows(comparison)),
        ("data-profile", "Data profile", DATA, _data_rows(comparison)),
    )
    for stem, kind, text, rows in kinds:
        for row, gap in product(rows, comparison.gaps):
            digits = np.format_float_scientific(gap, trim="-", exp_digits=1).replace(".", "p")
            measure = UNITS[row.unit].title
            caption = text.format(f" to a relative gap of {power(gap)}", f"cost in {measure}")
            caption += time_only_note(comparison, styles) * (row.unit != "seconds")
            name, title = f"{stem}-{row.unit}-{digits}", f"{kind} of {measure} at {power(gap)}"
            alone = row._replace(tables={gap: row.tables[gap]})
            yield _profile_plot(name, title, caption, [alone], comparison, styles)


def target_profiles(comparison: Comparison, styles: Styles) -> Plot:
    rows = []
    for unit in ("calls", "seconds"):
        title, resolution, _ = UNITS[unit]
        pooled = np.vstack([comparison.costs(unit, gap) for gap in comparison.gaps])
        costs = np.maximum(pooled, resolution)
        rows.append(Row(unit, title, title, {None: costs}, span(costs.ravel(), 1.5)))
    caption = (
        "The share of the targets that each method reached within a given cost. A target is one "
        f"instance at one relative gap, and the gaps are {listed(map(power, comparison.gaps))}. "
        f"Higher is better.{time_only_note(comparison, styles)}"
    )
    return _profile_plot(
        "targets", "Targets reached against cost", caption, rows, comparison, styles
    )


def log_ratio_profiles(comparison: Comparison, unit: str, styles: Styles) -> list[Plot]:
    """Plot one of two methods against the other, or the method in focus against each of the others.

    With more than two methods and no focus, there is no figure.
    """
    solvers, gap = comparison.ranked(unit), comparison.summary_gap
    if len(solvers) < 2 or (len(solvers) > 2 and comparison.focus not in solvers):
        return []
    first, *others = solvers[: most_panels() + 1]
    costs, title = comparison.costs(unit, gap).T, UNITS[unit].title
    legend: dict[str, Artist] = {
        f"{styles[solver].name} is cheaper": Patch(color=styles[solver].colour, linewidth=0)
        for solver in (first, *others)
    }
    titles = [f"{styles[first].name} / {styles[other].name}" for other in others]
    figure, axes = panel_for_each(titles, legend, "log₂ of the ratio")
    is_short = unit == "seconds" and are_mostly_short(comparison)
    numbers: list[dict[str, Cell]] = []
    for panel, other, theirs in zip(axes, others, costs[1:], strict=False):
        ratios = log_ratios(costs[0], theirs, UNITS[unit].resolution)
        order = np.argsort(ratios, kind="stable")
        _draw_log_ratios(panel, ratios[order], styles[first].colour, styles[other].colour)
        panel.set_xlabel(f"({TOO_SHORT})" if is_short else f"instances, by {title}")
        names = [comparison.instances[place] for place in order]
        numbers += (
            {"first": first, "second": other, "instance": name, "log2 ratio": ratio}
            for name, ratio in zip(names, ratios[order].tolist(), strict=True)
        )
    caption = (
        f"Each bar is one instance, and shows log₂ of the ratio of two methods' {title} to reach "
        f"a relative gap of {power(gap)}. The bars are sorted; at −1, the first method needs half "
        "as much as the second. A pale bar of full length is an instance that only one of them "
        "solved, and an instance that neither solved has no bar."
    )
    if len(others) < len(solvers) - 1:
        caption += f" The figure shows {len(others)} of the {len(solvers) - 1} other methods."
    return [Plot(f"log-ratio-{unit}", f"Log-ratio profile of {title}", caption, figure, numbers)]


def _profile_plot(
    name: str, title: str, caption: str, rows: list[Row], comparison: Comparison, styles: Styles
) -> Plot:
    drawn = {solver for row in rows for solver in comparison.ranked(row.unit)}
    legend = line_legend(filter(drawn.__contains__, comparison.solvers), styles)
    label = "targets reached" if None in rows[0].tables else "instances solved"
    figure, axes = grid(len(rows), len(rows[0].tables), legend, label)
    numbers: list[dict[str, Cell]] = []
    for panels, row in zip(axes, rows, strict=True):
        is_short = row.unit == "seconds" and are_mostly_short(comparison)
        label_row(panels, row.label + f" ({TOO_SHORT})" * is_short)
        for panel, (gap, table) in zip(panels, row.tables.items(), strict=True):
            keys: dict[str, Cell] = {"measure": row.measure}
            if gap is not None:
                panel.set_title(f"gap {power(gap)}")
                keys["gap"] = gap
            _draw_shares(panel, row, table, comparison, styles)
            numbers += (keys | corner for corner in _corners_of(row, table, comparison))
    return Plot(name, title, caption, figure, numbers)


def _corners_of(row: Row, table: Costs, comparison: Comparison) -> Iterator[dict[str, Cell]]:
    """Yield the corners and the two ends of each method's step curve."""
    for solver, values in zip(comparison.ranked(row.unit), table.T, strict=True):
        x = np.unique([*row.limits, *values[np.isfinite(values)]])
        for at, share in zip(x.tolist(), share_within(values, x).tolist(), strict=True):
            yield {"method": solver, "x": at, "solved": share}


def _draw_shares(
    panel: Axes, row: Row, table: Costs, comparison: Comparison, styles: Styles
) -> None:
    # This is imported late, since it takes longer than the whole report of one instance.
    import seaborn as sns

    solvers, (low, high) = comparison.ranked(row.unit), row.limits
    markers = 3 if len(solvers) <= 6 else 2
    panel.set_ylim(-0.03, 1.04)
    panel.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "50%", "", "100%"])
    logarithmic(panel.xaxis, low, high)
    for place, (solver, values) in enumerate(zip(solvers, table.T, strict=True)):
        # Staggered markers distinguish curves that coincide.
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


def _performance_rows(comparison: Comparison) -> list[Row]:
    rows = []
    for unit in comparison.distinct_units:
        title, resolution, _ = UNITS[unit]
        ratios = {
            g: performance_ratios(comparison.costs(unit, g), resolution) for g in comparison.gaps
        }
        limits = 1.0, max(2.0, span(np.ravel([*ratios.values()]))[1])
        rows.append(Row(unit, f"performance ratio τ, {title}", f"{title} / least", ratios, limits))
    return rows


def _data_rows(comparison: Comparison) -> list[Row]:
    variables = {run.problem: run.record.variables for run in comparison.runs if run.iterations}
    sizes = np.array([[variables.get(instance, 0) + 1] for instance in comparison.instances])
    rows = []
    measures = (("calls", sizes, "oracle calls / (variables + 1)"), ("seconds", 1, "seconds"))
    for unit, divisor, label in measures:
        least = UNITS[unit].resolution
        costs = {g: np.maximum(comparison.costs(unit, g), least) / divisor for g in comparison.gaps}
        rows.append(Row(unit, label, label, costs, span(np.ravel([*costs.values()]), 1.5)))
    return rows


def _draw_log_ratios(panel: Axes, ratios: Vector, below: str, above: str) -> None:
    limit = 1.2 * np.abs(ratios[np.isfinite(ratios)]).max(initial=1)
    colours = [
        (below if ratio < 0 else above, 1 if np.isfinite(ratio) else 0.35) for ratio in ratios
    ]
    places, heights = np.arange(1, ratios.size + 1), np.clip(ratios, -limit, limit)
    panel.bar(places, heights, 0.85, color=colours, linewidth=0)
    panel.axhline(0, color="#555555", linewidth=0.7)
    panel.set(xlim=(0.4, ratios.size + 0.6), ylim=(-limit, limit))
    panel.grid(False, axis="x")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))

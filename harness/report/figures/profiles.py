"""Performance profiles, data profiles, and the share of targets reached."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS, performance_ratios
from harness.analysis.wording import listed, power
from harness.report.figures.canvas import Plot, line_legend, time_only_note
from harness.report.figures.layout import grid
from harness.report.figures.scales import span
from harness.report.figures.shares import Row, axis_label, corners_of, draw_shares, profile_plot
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell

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


def performance_profiles(comparison: Comparison, styles: Styles) -> Plot:
    rows = _performance_rows(comparison)
    caption = PERFORMANCE.format("", "cost") + time_only_note(comparison, styles)
    caption += WORK_REPEATS * (len(rows) < len(UNITS))
    return profile_plot("profiles", "Performance profiles", caption, rows, comparison, styles)


def data_profiles(comparison: Comparison, styles: Styles) -> Plot:
    caption, rows = (
        DATA.format("", "budget") + time_only_note(comparison, styles),
        _data_rows(comparison),
    )
    return profile_plot("data-profiles", "Data profiles", caption, rows, comparison, styles)


def separate_profiles(comparison: Comparison, styles: Styles) -> Iterator[Plot]:
    """Each panel of the two figures above, as a figure of its own."""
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
            yield profile_plot(name, title, caption, [alone], comparison, styles)


def target_profiles(comparison: Comparison, styles: Styles) -> Plot:
    legend = line_legend(comparison.solvers, styles)
    figure, axes = grid(2, 1, legend, "targets reached")
    numbers: list[dict[str, Cell]] = []
    for (panel,), unit in zip(axes, ("calls", "seconds"), strict=True):
        title, resolution, _ = UNITS[unit]
        costs = np.maximum(
            np.vstack([comparison.costs(unit, g) for g in comparison.gaps]), resolution
        )
        row = Row(unit, title, title, {}, span(costs.ravel(), 1.5))
        panel.set_xlabel(axis_label(row, comparison))
        draw_shares(panel, row, costs, comparison, styles)
        numbers += ({"measure": title, **corner} for corner in corners_of(row, costs, comparison))
    caption = (
        "The share of the targets that each method reached within a given cost. A target is one "
        f"instance at one relative gap, and the gaps are {listed(map(power, comparison.gaps))}. "
        f"Higher is better.{time_only_note(comparison, styles)}"
    )
    return Plot("targets", "Targets reached against cost", caption, figure, numbers)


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

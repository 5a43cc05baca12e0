"""Figures with a row for each method: outcomes, mean costs and the split of time."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from harness.analysis.matching import Comparison
from harness.analysis.means import CHARGED, MARKS, SHORT, mean_costs, oracle_share
from harness.analysis.measures import UNITS, Estimate
from harness.analysis.runs import Outcome
from harness.report.figures.canvas import Plot
from harness.report.figures.layout import logarithmic, panels, span
from harness.report.figures.profiles import WORK_REPEATS
from harness.report.figures.styles import Style, Styles
from harness.report.tables.ranking import MEANS
from harness.report.tables.table import Cell
from harness.wording.text import power

ROW = 0.2
# Colours stand for methods, so outcomes are told apart by shade and hatching.
RED = "#9b1c1c"
FILLS: dict[Outcome, dict[str, Any]] = {
    Outcome.SOLVED: {"facecolor": "#4a5568"},
    Outcome.SHORT: {"facecolor": "#e2e5ea"},
    Outcome.FALSE_CLAIM: {"facecolor": "#f4c7bd", "hatch": "//////", "edgecolor": RED},
    Outcome.INFEASIBLE: {"facecolor": "#f7f7f7", "hatch": "xxxxx", "edgecolor": RED},
    Outcome.FAILED: {"facecolor": RED},
}
FILL_OF_MARK: dict[str, dict[str, Any]] = {
    CHARGED: {"markerfacecolor": "white", "markersize": 4.5},
    SHORT: {"fillstyle": "left", "markerfacecoloralt": "white", "markersize": 4.5},
}


def outcomes(comparison: Comparison, styles: Styles) -> Plot:
    solvers = comparison.solvers
    found = {
        gap: [comparison.outcomes(solver, gap) for solver in solvers] for gap in comparison.gaps
    }
    seen = {outcome for rows in found.values() for row in rows for outcome in row}
    fills = {outcome: fill for outcome, fill in FILLS.items() if outcome in seen}
    legend: dict[str, Artist] = {name: Patch(linewidth=0, **fill) for name, fill in fills.items()}
    figure, axes = panels(len(found), len(found), ROW, legend, _names(comparison, styles))
    for panel, (gap, rows) in zip(axes, found.items(), strict=True):
        left = [0] * len(solvers)
        for outcome, fill in fills.items():
            counts = [row.count(outcome) for row in rows]
            panel.barh(range(len(solvers)), counts, 0.7, left, linewidth=0, **fill)
            left = [before + count for before, count in zip(left, counts, strict=True)]
        panel.set(title=f"gap {power(gap)}", xlabel="instances", xlim=(0, left[0]))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    caption = (
        "How each method's runs ended, counted over the instances at each relative gap. A false "
        "claim is a run that reported convergence at a point outside the gap, or a lower bound "
        "that exceeds the optimum by more than the gap."
    )
    numbers: list[dict[str, Cell]] = [
        {"gap": gap, "method": solver, **{str(outcome): row.count(outcome) for outcome in FILLS}}
        for gap, rows in found.items()
        for solver, row in zip(solvers, rows, strict=True)
    ]
    return Plot("outcomes", "Success rates", caption, figure, numbers)


def means(comparison: Comparison, styles: Styles) -> Plot:
    gaps, units, solvers = comparison.gaps, comparison.distinct_units, comparison.solvers
    found = {
        (unit, gap, solver): mean
        for unit in units
        for gap in gaps
        for solver, mean in mean_costs(comparison, unit, gap).items()
    }
    height = ROW * max(1, len(gaps) / 2)
    legend = doubt_legend(found.values())
    figure, axes = panels(
        len(units), len(units), height, legend, _names(comparison, styles), title_lines=0
    )
    for (unit, gap, solver), mean in found.items():
        place = gaps.index(gap)
        row = solvers.index(solver) + 0.78 * ((place + 0.5) / len(gaps) - 0.5)
        alpha = 0.6 ** (len(gaps) - 1 - place)
        draw_estimate(axes[units.index(unit)], mean, row, styles[solver], alpha)
    for panel, unit in zip(axes, units, strict=True):
        panel.set_xlabel(UNITS[unit].title)
        ends = (end for key, mean in found.items() if key[0] == unit for end in extent(mean))
        logarithmic(panel.xaxis, *span(ends))
    listed = ", ".join(map(power, gaps))
    caption = f"Each method's mean cost to reach the gaps {listed}, from pale to dark. {MEANS}"
    caption += WORK_REPEATS * (len(units) < len(UNITS))
    numbers: list[dict[str, Cell]] = [
        {"measure": UNITS[unit].title, "gap": gap, "method": solver, "mean": mean}
        for (unit, gap, solver), mean in found.items()
    ]
    return Plot("means", "Mean costs", caption, figure, numbers)


def time_split(comparison: Comparison, styles: Styles) -> Plot:
    figure, (panel,) = panels(1, 1, ROW, {}, _names(comparison, styles), title_lines=0)
    shares = {solver: oracle_share(comparison, solver) for solver in comparison.solvers}
    for row, (solver, share) in enumerate(shares.items()):
        if share is not None:
            panel.barh(row, share, 0.7, color=styles[solver].colour, linewidth=0)
            panel.barh(row, 1 - share, 0.7, share, color="#e2e5ea", linewidth=0)
            inside = share > 0.8
            side, colour = ("right", "white") if inside else ("left", "black")
            panel.text(share, row, f"  {share:.0%}  ", ha=side, va="center", color=colour)
    panel.set(xlim=(0, 1), xlabel="share of the time in the oracle")
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    caption = (
        "The share of each method's time that was spent in the oracle, averaged over the "
        "instances. Time in a proximal operator of f or in a monolithic solve is not included."
    )
    numbers: list[dict[str, Cell]] = [{"method": s, "time in oracle": shares[s]} for s in shares]
    return Plot("time-split", "Time spent in the oracle", caption, figure, numbers)


def draw_estimate(panel: Axes, mean: Estimate, row: float, style: Style, alpha: float = 1) -> None:
    if not math.isnan(mean.low):
        # An unbounded interval is drawn to beyond the edge of the panel.
        ends = np.clip([mean.low, mean.high], 1e-12, 1e18)
        panel.plot(ends, [row, row], color=style.colour, alpha=alpha, linewidth=1)
    fill = FILL_OF_MARK.get(mean.mark, {})
    panel.plot(mean.value, row, color=style.colour, marker=style.marker, alpha=alpha, **fill)


def extent(mean: Estimate) -> list[float]:
    """Return the values that an axis should cover, which is at most a factor 10 around the mean."""
    return [mean.value, max(mean.low, mean.value / 10), min(mean.high, mean.value * 10)]


def doubt_legend(means: Iterable[Estimate]) -> dict[str, Artist]:
    used = {mean.mark for mean in means}
    return {
        MARKS[mark][0]: Line2D([], [], color="#555555", marker="o", linestyle="", **fill)
        for mark, fill in FILL_OF_MARK.items()
        if mark in used
    }


def _names(comparison: Comparison, styles: Styles) -> list[str]:
    return [styles[solver].name for solver in comparison.solvers]

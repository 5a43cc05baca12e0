"""The gap against the cost, one panel an instance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from harness.analysis.groups import grouped
from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS
from harness.analysis.runs import LEAST_GAP, Run, typical
from harness.report.figures.canvas import Plot, line_legend, say
from harness.report.figures.layout import columns_for, is_wide, panels, titled
from harness.report.figures.scales import logarithmic, span
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell

MOST_PANELS = 9


def convergence(comparison: Comparison, unit: str, styles: Styles) -> Plot:
    instances, solvers = _sample(comparison), comparison.ranked(unit)
    columns = columns_for(len(instances))
    best_known = {run.problem for run in comparison.runs if run.best_known}
    titles = [
        titled(name + " (best known)" * (name in best_known), columns, 2) for name in instances
    ]
    lines = 1 + any("\n" in title for title in titles)
    legend = line_legend(solvers, styles)
    height = (3.9 if is_wide() else 2.1) / columns
    figure, axes = panels(len(instances), columns, min(height, 2.6), legend, title_lines=lines)
    numbers: list[dict[str, Cell]] = []
    for panel, instance, title in zip(axes, instances, titles, strict=True):
        panel.set(title=title, xlabel=UNITS[unit].title)
        runs = [typical(comparison.cells[instance, solver]) for solver in solvers]
        runs = [run for run in runs if run.has_curve]
        _draw(panel, runs, unit, styles)
        numbers += (row for run in runs for row in _numbers(run, unit))
    for panel in axes[::columns]:
        panel.set_ylabel("gap")

    caption = (
        "The gap that the incumbents stay within, scored with an exact oracle. A marker ends each "
        "run; one that crashed or hung has no curve."
    )
    if len(instances) < len(comparison.instances):
        caption += f" Shown: {len(instances)} of the {len(comparison.instances)} instances."
    if best_known.intersection(instances):
        caption += " Where a title says so, the gap is to the best known value."
    return Plot(
        f"convergence-{unit}", f"Convergence by {UNITS[unit].title}", caption, figure, numbers
    )


def _sample(comparison: Comparison) -> list[str]:
    """One instance of each family, then of each problem, before a second of any."""
    records = {run.problem: run.record for run in comparison.runs}
    turns: dict[str, tuple[int, int]] = {}
    for family in grouped(records, lambda name: records[name].family).values():
        for place, namesakes in enumerate(grouped(family, lambda n: records[n].problem).values()):
            turns |= {name: (turn, place) for turn, name in enumerate(namesakes)}
    chosen = sorted(comparison.instances, key=turns.__getitem__)[: MOST_PANELS if is_wide() else 6]
    return [name for name in comparison.instances if name in chosen]


def _numbers(run: Run, unit: str) -> Iterator[dict[str, Cell]]:
    names: dict[str, Cell] = {"instance": run.problem, "method": run.solver}
    curve, reference = run.curve(), run.optimum.status
    for cost, gap, value in np.column_stack([curve[unit], curve["gap"], curve["value"]]).tolist():
        yield {**names, UNITS[unit].title: cost, "gap": gap, "value": value, "reference": reference}


def _draw(panel: Axes, runs: list[Run], unit: str, styles: Styles) -> None:
    ends, highest = [], 1.0
    for run in runs:
        curve = run.curve()
        costs = np.maximum(curve[unit], UNITS[unit].resolution)
        gaps = np.maximum(curve["gap"], LEAST_GAP)
        panel.plot(costs, gaps, drawstyle="steps-post", markevery=[-1], **styles[run.solver].line)
        ends += [costs[0], costs[-1]]
        highest = max(highest, gaps[0])
    logarithmic(panel.xaxis, *span(ends))
    logarithmic(panel.yaxis, LEAST_GAP / 3, 3 * min(highest, 1e6))
    if not ends:
        say(panel, "no feasible point")

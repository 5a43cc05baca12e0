"""The gap against the cost, with one panel for each problem and its seeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from harness.analysis.matching import Comparison
from harness.analysis.means import Band, median_curve
from harness.analysis.measures import UNITS
from harness.analysis.runs import Run, grouped
from harness.report.figures.canvas import Plot, line_legend, say, time_only_note
from harness.report.figures.layout import logarithmic, most_panels, panel_for_each, span
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell
from harness.storage.optima import LEAST_GAP
from harness.wording.cautions import best_known_gaps
from harness.wording.text import power


def convergence(comparison: Comparison, unit: str, styles: Styles) -> Plot:
    every, solvers = _problems(comparison), comparison.ranked(unit)
    problems = _sample(every)
    titles = [_title(name, runs) for name, runs in problems.items()]
    figure, axes = panel_for_each(titles, line_legend(solvers, styles), "relative gap")
    numbers: list[dict[str, Cell]] = []
    for panel, (name, runs) in zip(axes, problems.items(), strict=True):
        panel.set_xlabel(UNITS[unit].title)
        bands = {}
        for solver in solvers:
            cells = [comparison.cells[run.problem, solver] for run in runs]
            if band := median_curve(cells, unit):
                bands[solver] = band
                numbers += _numbers(name, cells, band, unit)
        _draw(panel, bands, UNITS[unit].resolution, styles, comparison)

    caption = (
        f"The relative gap to the optimum against {UNITS[unit].title}. Each curve shows the "
        "largest gap from that point of the run onwards."
    )
    if len(comparison.runs) > len(every) * len(comparison.solvers):
        caption += (
            " Each curve is the median over the seeds, starts or repeats, and its band covers "
            "at least the middle half of them. Its marker shows where the median run ended."
        )
    else:
        caption += " Its marker shows the end of the run."
    if gap := comparison.conditions.gap:
        caption += f" The runs were ended at a gap of {power(gap)}, so no smaller gap is drawn."
    if any(run.broke for run in comparison.runs):
        caption += " A run that crashed or hung counts with an infinite gap."
    if len(problems) < len(every):
        caption += f" The figure shows {len(problems)} of the {len(every)} problems."
    if any(run.best_known for runs in problems.values() for run in runs):
        caption += f" Where a title says so, {best_known_gaps()}."
    caption += time_only_note(comparison, styles) * (unit != "seconds")
    return Plot(
        f"convergence-{unit}", f"Convergence by {UNITS[unit].title}", caption, figure, numbers
    )


def _problems(comparison: Comparison) -> dict[str, list[Run]]:
    """Return one run for each instance, grouping instances that differ only in their seed."""
    runs = [comparison.cells[name, comparison.solvers[0]][0] for name in comparison.instances]
    alike = grouped(runs, lambda run: min(run.aliases["problem"]))
    return {name if len(same) > 1 else same[0].problem: same for name, same in alike.items()}


def _title(name: str, runs: list[Run]) -> str:
    extent = f", {len(runs)} instances" * (len(runs) > 1)
    return name + extent + " (best known)" * any(run.best_known for run in runs)


def _sample(problems: dict[str, list[Run]]) -> dict[str, list[Run]]:
    """Choose a problem for each panel, with as many families and labels as possible."""
    records = {name: runs[0].record for name, runs in problems.items()}
    turns: dict[str, tuple[int, int]] = {}
    for family in grouped(records, lambda name: records[name].family).values():
        for place, namesakes in enumerate(grouped(family, lambda n: records[n].problem).values()):
            turns |= {name: (turn, place) for turn, name in enumerate(namesakes)}
    chosen = sorted(problems, key=turns.__getitem__)[: most_panels()]
    return {name: runs for name, runs in problems.items() if name in chosen}


def _numbers(name: str, cells: list[list[Run]], band: Band, unit: str) -> Iterator[dict[str, Cell]]:
    run, is_single = cells[0][0], len(cells) == 1
    status = ", ".join(dict.fromkeys(runs[0].optimum.status for runs in cells))
    for cost, gap, low, high in np.column_stack(band[:4]).tolist():
        value = run.own_sign(run.reference + gap * max(1, abs(run.reference)))
        yield {
            **{"instance": name, "method": run.solver, UNITS[unit].title: cost, "gap": gap},
            **{"value": value if is_single else None, "reference": status},
            **{"gap low": low, "gap high": high, "end marker": band.end},
        }


def _draw(
    panel: Axes, bands: dict[str, Band], least: float, styles: Styles, comparison: Comparison
) -> None:
    floor = max(LEAST_GAP, comparison.conditions.gap)
    firsts = (band.median[np.isfinite(band.median)][:1] for band in bands.values())
    top = 3 * min(np.concatenate([[1.0], *firsts]).max(), 1e6)
    ends = []
    for solver, band in bands.items():
        costs, style = np.maximum(band.costs, least), styles[solver]
        gaps = np.maximum(band.median, floor)
        # The line goes past its marker only as far as slower runs still lower the median.
        end = int(np.searchsorted(band.costs, band.end, side="right")) - 1
        line = slice(1 + max(end, int(gaps.argmin())))
        panel.plot(costs[line], gaps[line], drawstyle="steps-post", markevery=[end], **style.line)
        if np.any(band.low < band.high):
            low, high = np.clip([band.low, band.high], floor, 2 * top)
            # The band starts where it has an upper edge, if it ever gets one.
            shown = np.arange(costs.size) >= np.isfinite(band.high).argmax()
            fill: dict[str, Any] = {"color": style.colour, "alpha": 0.18, "linewidth": 0}
            panel.fill_between(costs[shown], low[shown], high[shown], step="post", **fill)
        ends += [costs[np.isfinite(gaps).argmax()], costs[-1]]
    if comparison.options.cost_axis == "log":
        logarithmic(panel.xaxis, *span(ends))
    else:
        panel.set_xlim(0, 1.04 * max(ends, default=1))
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=least == 1))
    logarithmic(panel.yaxis, floor / 3, top)
    if not ends:
        say(panel, "no feasible point")

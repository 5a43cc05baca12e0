"""The figures of cost against the oracle policy, and against the number of scenarios."""

from typing import Any

from matplotlib.axes import Axes

from harness.analysis.factors import Contrast, Series
from harness.analysis.measures import UNITS
from harness.analysis.runs import grouped, methods_of
from harness.report.figures.bars import ROW, doubt_legend, draw_estimate, extent
from harness.report.figures.canvas import Plot, line_legend
from harness.report.figures.layout import logarithmic, panel_for_each, panels, span
from harness.report.figures.styles import Styles
from harness.report.tables.factors import RATIOS, scaling_table
from harness.report.tables.table import Cell
from harness.wording.text import power

MOST_PANELS = 12
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white"}


def policy_plot(contrasts: list[Contrast], styles: Styles) -> Plot:
    def name(contrast: Contrast) -> str:
        against = "" if contrast.baseline == "exact" else f" against {contrast.baseline}"
        return contrast.run.oracle + against

    contrasts = [c for c in contrasts if c.run.oracle != c.baseline]
    rows = grouped(contrasts, name)
    legend = line_legend(dict.fromkeys(contrast.run.solver for contrast in contrasts), styles)
    legend |= doubt_legend(filter(None, (contrast.ratios.get("seconds") for contrast in contrasts)))
    numbers: list[dict[str, Cell]] = []
    height = ROW * max(1, 0.55 * max(map(len, rows.values())))
    figure, axes = panels(3, 3, height, legend, list(rows), title_lines=0)
    for panel, unit in zip(axes, UNITS, strict=True):
        ends = [0.7, 1.4]
        for row, (policy, members) in enumerate(rows.items()):
            for place, contrast in enumerate(members):
                if ratio := contrast.ratios.get(unit):
                    offset = 0.7 * ((place + 0.5) / len(members) - 0.5)
                    draw_estimate(panel, ratio, row + offset, styles[contrast.run.solver])
                    ends += extent(ratio)
                    names = {"oracle": policy, "method": contrast.run.solver}
                    numbers.append({"measure": UNITS[unit].title, **names, "ratio": ratio})
        panel.axvline(1, color="#555555", linewidth=0.7)
        panel.set_xlabel(f"{UNITS[unit].title}, ratio")
        logarithmic(panel.xaxis, *span(ends, 1.1))
    caption = (
        "An oracle policy sets how accurately f is evaluated. The figure shows each method's cost "
        "under a policy, divided by its cost under the exact oracle or the other policy named. A "
        f"marker to the left of the line is a saving. {RATIOS}"
    )
    return Plot("policies", "Relative cost under each oracle policy", caption, figure, numbers)


def scaling_plot(found: dict[str, Series], styles: Styles, gap: float) -> Plot:
    found = dict(list(found.items())[:MOST_PANELS])
    solvers = methods_of(t.run for s in found.values() for own in s.values() for t in own.values())
    figure, axes = panel_for_each(list(found), line_legend(solvers, styles), "seconds", 3)
    for panel, series in zip(axes, found.values(), strict=True):
        panel.set_xlabel("scenarios")
        _draw_timings(panel, series, styles)
    caption = (
        "The time until each method stopped by its own test within a relative gap of "
        f"{power(gap)}, as the median over seeds and repeats. A hollow marker is a run that ended "
        "in another way, shown at the time that it had used."
    )
    return Plot("scaling", "Time against scenarios", caption, figure, scaling_table(found).rows)


def _draw_timings(panel: Axes, series: Series, styles: Styles) -> None:
    for solver, timings in series.items():
        for finished in (True, False):
            points = {n: t.run.record.seconds for n, t in timings.items() if t.finished == finished}
            line = styles[solver].line | ({} if finished else HOLLOW)
            panel.plot(list(points), list(points.values()), **line)
    seconds = [t.run.record.seconds for timings in series.values() for t in timings.values()]
    logarithmic(panel.xaxis, *span(size for timings in series.values() for size in timings))
    logarithmic(panel.yaxis, *span(seconds, 1.5))

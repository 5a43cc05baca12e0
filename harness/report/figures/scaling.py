"""Time against the number of scenarios."""

from typing import Any

from matplotlib.axes import Axes

from harness.analysis.runs import methods_of
from harness.analysis.scaling import Series
from harness.analysis.wording import power
from harness.report.figures.canvas import Plot, line_legend
from harness.report.figures.layout import columns_for, is_wide, logarithmic, panels, span, titled
from harness.report.figures.styles import Styles
from harness.report.tables.scaling import scaling_table

MOST_PANELS = 12


def scaling_plot(found: dict[str, Series], styles: Styles, gap: float) -> Plot:
    found = dict(list(found.items())[:MOST_PANELS])
    solvers = methods_of(t.run for s in found.values() for own in s.values() for t in own.values())
    columns = columns_for(len(found))
    titles = [titled(title, columns) for title in found]
    lines = 1 + max(title.count("\n") for title in titles)
    figure, axes = panels(
        len(found),
        columns,
        2.0 if is_wide() else 1.4,
        line_legend(solvers, styles),
        title_lines=lines,
    )
    for panel, title, series in zip(axes, titles, found.values(), strict=True):
        panel.set(title=title, xlabel="scenarios")
        _draw(panel, series, styles)
    for panel in axes[::columns]:
        panel.set_ylabel("seconds")
    caption = (
        "The time until each method stopped by its own test within a relative gap of "
        f"{power(gap)}, as the median over seeds and repeats. A hollow marker is a run that ended "
        "in another way, shown at the time that it had used."
    )
    return Plot("scaling", "Time against scenarios", caption, figure, scaling_table(found).rows)


def _draw(panel: Axes, series: Series, styles: Styles) -> None:
    for solver, timings in series.items():
        for finished in (True, False):
            points = {n: t.run.record.seconds for n, t in timings.items() if t.finished == finished}
            hollow: dict[str, Any] = (
                {} if finished else {"linestyle": "", "markerfacecolor": "white"}
            )
            panel.plot(list(points), list(points.values()), **(styles[solver].line | hollow))
    seconds = [t.run.record.seconds for timings in series.values() for t in timings.values()]
    logarithmic(panel.xaxis, *span(size for timings in series.values() for size in timings))
    logarithmic(panel.yaxis, *span(seconds, 1.5))

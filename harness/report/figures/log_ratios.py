"""Log-ratio profiles: one method against another, instance by instance."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from harness.analysis.doubts import are_mostly_short
from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS, Vector, log_ratios
from harness.analysis.wording import power
from harness.report.figures.canvas import Plot
from harness.report.figures.layout import most_panels, panel_for_each
from harness.report.figures.styles import Styles
from harness.report.tables.table import Cell


def log_ratio_profiles(comparison: Comparison, unit: str, styles: Styles) -> list[Plot]:
    """Of two methods, or of the one in focus against each other one. Otherwise there is none."""
    solvers, gap = comparison.ranked(unit), comparison.telling_gap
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
        _draw(panel, ratios[order], styles[first].colour, styles[other].colour)
        panel.set_xlabel(f"instances, by {title}" if not is_short else "(too short to rank)")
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


def _draw(panel: Axes, ratios: Vector, below: str, above: str) -> None:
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

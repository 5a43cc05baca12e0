"""What all figures share: the look and the legend."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.analysis.options import WIDTHS
from harness.report.figures.fonts import families
from harness.report.figures.styles import Styles
from harness.report.tables.table import Rows

# Seaborn's style, as Matplotlib ships it, so that only the figures that call seaborn load it.
STYLE = "seaborn-v0_8-ticks"
LOOK = {
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.labelsize": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "legend.fontsize": 7.5,
    "legend.handlelength": 3.0,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.35,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    # Fixed, since placing a title by its neighbours doubles the time to draw.
    "axes.titley": 1.0,
}


@dataclass(frozen=True)
class Plot:
    """`name` is its files' stem, and `rows` are the numbers that it draws."""

    name: str
    title: str
    caption: str
    figure: Figure
    rows: Rows


def look(width: float = WIDTHS["page"]) -> AbstractContextManager[None]:
    own: Any = {**LOOK, "font.family": families(), "figure.figsize": (width, width)}
    return matplotlib.style.context([STYLE, own], after_reset=True)


def line_legend(solvers: Iterable[str], styles: Styles) -> dict[str, Artist]:
    return {solver: Line2D([], [], **styles[solver].line) for solver in solvers}


def say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", color="#777777")

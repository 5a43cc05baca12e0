"""What all figures share: the look, the layout, logarithmic axes and the legend."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from harness.report.styles import Styles
from harness.report.wording import power

# In inches. The width is that of a two-column page.
WIDTH = 7.2
CHARACTER = 0.062
LINE = 0.135

LOOK = {
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "font.family": "DejaVu Sans",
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
    """`name` is its files' stem."""

    name: str
    title: str
    caption: str
    figure: Figure


def look() -> AbstractContextManager[None]:
    settings: Any = {**sns.axes_style("ticks"), **LOOK}
    return matplotlib.rc_context(settings)


def panels(
    count: int,
    columns: int,
    height: float,
    legend: dict[str, Artist],
    names: Sequence[str] = (),
    title_lines: int = 1,
) -> tuple[Figure, list[Axes]]:
    """Panels `height` inches high, under a legend. With `names`, each has a row for each name.

    Margins are computed here: a layout engine would take longer than the drawing.
    """
    labels = [wrapped(label, 95) for label in legend]
    entry = 0.62 + CHARACTER * _longest(labels)
    across = max(1, min(len(labels), int(WIDTH / entry)))
    legend_lines = math.ceil(len(labels) / across) * max((_lines(t) for t in labels), default=0)
    names = [wrapped(name, 34) for name in names]
    if names:
        height = 0.1 + len(names) * (height + LINE * (max(map(_lines, names)) - 1))

    rows = math.ceil(count / columns)
    left, between = (0.2 + CHARACTER * _longest(names), 0.25) if names else (0.6, 0.42)
    title, below = 0.08 + LINE * title_lines, 0.44
    top = 0.1 + 0.165 * legend_lines
    total = top + rows * (title + height + below)
    width = (WIDTH - left - 0.2 - between * (columns - 1)) / columns

    left += (columns - min(count, columns)) * (width + between) / 2

    figure = Figure(figsize=(WIDTH, total))
    axes = []
    for index in range(count):
        row, column = divmod(index, columns)
        x, y = (
            left + column * (width + between),
            below + (rows - 1 - row) * (title + height + below),
        )
        panel = figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total))
        if names:
            panel.set_yticks(range(len(names)), names if column == 0 else [""] * len(names))
            panel.set_ylim(len(names) - 0.4, -0.6)
            panel.tick_params(axis="y", length=0)
            panel.grid(False, axis="y")
        axes.append(panel)
    if legend:
        handles = list(legend.values())
        figure.legend(handles, labels, loc="upper center", ncols=across, handlelength=3.4)
    return figure, axes


def columns_for(count: int) -> int:
    """A few panels are drawn wider, and four as a square."""
    return 2 if count in (1, 2, 4) else 3


def line_legend(solvers: Iterable[str], styles: Styles) -> dict[str, Artist]:
    return {solver: Line2D([], [], **styles[solver].line) for solver in solvers}


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Set the scale and the limits, with a few round ticks."""
    panel, name = axis.axes, "x" if axis is axis.axes.xaxis else "y"
    panel.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    decades = math.log10(high / low)
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    leads: tuple[float, ...] = (1,) if decades > 2.2 else (1, 3) if decades > 1.5 else (1, 2, 5)
    if decades < 0.8:
        leads = (1, 1.5, 2, 3, 5, 7)
    stride = math.ceil(decades / 5.5)
    ticks = [lead * 10.0**e for e in exponents if e % stride == 0 for lead in leads]
    ticks = [tick for tick in ticks if low <= tick <= high]
    plain = len(leads) > 1 or all(0.001 <= tick <= 1000 for tick in ticks)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: _plain(x) if plain else power(x)))


def span(values: Iterable[float], margin: float = 1.3) -> tuple[float, float]:
    """Limits for a logarithmic axis, around the values that it can show."""
    shown = [value for value in values if 0 < value < math.inf] or [1.0]
    return min(shown) / margin, max(shown) * margin


def say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", color="#777777")


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder=" …")


def _plain(tick: float) -> str:
    return f"{tick / 1e6:g}M" if tick >= 1e6 else f"{tick / 1e3:g}k" if tick >= 1e4 else f"{tick:g}"


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _longest(texts: Iterable[str]) -> int:
    return max((len(line) for text in texts for line in text.split("\n")), default=0)

"""The layout of a figure at any width: its panels, labels, legend and logarithmic axes."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from harness.report.tables.typesetting import plain
from harness.wording.text import power

# Font sizes in points. The margins are designed for these, and scale with them.
TYPE_SIZES = {
    **dict.fromkeys(("font.size", "axes.labelsize", "legend.fontsize"), 7.5),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 7),
    "axes.titlesize": 8,
}
# The height of a line of text and the least width of a panel, in inches.
LINE = 0.135
LEAST_PANEL = 1.0
# A narrow figure must leave room for its caption on the shorter page of an `article`.
MOST_HEIGHT, MOST_NARROW_HEIGHT = 8.2, 6.6


def most_panels() -> int:
    return 9 if _is_wide() else 6


def panels(
    count: int,
    columns: int,
    height: float,
    legend: dict[str, Artist],
    names: Sequence[str] = (),
    title_lines: int = 1,
    same_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` panels under a legend. Each is at most `height` inches high.

    With `names`, each panel has a row for each name, and `height` is that of a row. The margins are
    computed here, because Matplotlib's layout engines would take longer than the drawing.
    """
    full, scale = _figure_width(), _type_scale()
    line = LINE * scale
    # If there are many labels, they are wrapped so that two fit side by side.
    labels = [wrapped(label, (full / 2 if len(legend) > 6 else full) - 0.52, 2) for label in legend]
    across = max(1, min(len(labels), int(full / (0.5 * scale + _inches(labels)))))
    stacks = np.array_split([_lines(label) for label in labels], across)
    top = 0.1 + max(line * stack.sum() + 0.02 * stack.size for stack in stacks)
    title, below = 0.08 + line * title_lines, 0.44 * scale

    names = [wrapped(name, 0.33 * full, 2) for name in names]
    left = 0.15 + _inches(names) if names else 0.56 * scale
    between = (0.25 if names else 0.2 if same_y else 0.42) * scale

    def panel_width() -> float:
        return (full - left - 0.18 - between * (columns - 1)) / columns

    if names and panel_width() < LEAST_PANEL:
        columns = 1
    rows, width = math.ceil(count / columns), panel_width()
    room = ((MOST_HEIGHT if _is_wide() else MOST_NARROW_HEIGHT) - top) / rows - title - below
    if names:
        text = line * max(map(_lines, names))
        height = 0.1 + len(names) * max(text, min(height, (room - 0.1) / len(names)))
    else:
        height = max(0.7, min(height, room))
    total = top + rows * (title + height + below)
    left += (columns - min(count, columns)) * (width + between) / 2

    figure = Figure(figsize=(full, total))
    axes = []
    for index in range(count):
        row, column = divmod(index, columns)
        x = left + column * (width + between)
        y = below + (rows - 1 - row) * (title + height + below)
        panel = figure.add_axes((x / full, y / total, width / full, height / total))
        if names:
            panel.set_yticks(range(len(names)), names)
            panel.set_ylim(len(names) - 0.4, -0.6)
            panel.tick_params(axis="y", length=0)
            panel.grid(False, axis="y")
        if column and (names or same_y):
            panel.tick_params(axis="y", labelleft=False)
        # Placing axis labels automatically would take as long as drawing the axes.
        panel.xaxis.set_label_coords(0.5, -0.23 * scale / height)
        panel.yaxis.set_label_coords(-0.4 * scale / width, 0.5)
        axes.append(panel)
    if legend:
        figure.legend(list(legend.values()), labels, loc="upper center", ncols=across)
    return figure, axes


def panel_for_each(
    titles: Sequence[str], legend: dict[str, Artist], label: str, title_lines: int = 2
) -> tuple[Figure, list[Axes]]:
    """Make a panel with its own scales for each title. `label` is that of the y axes."""
    columns = _columns_for(len(titles))
    titles = [
        wrapped(each, (_figure_width() - 0.6) / columns / 1.1, title_lines) for each in titles
    ]
    height = min((3.9 if _is_wide() else 2.1) / columns, 2.6)
    figure, axes = panels(
        len(titles), columns, height, legend, title_lines=max(map(_lines, titles))
    )
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
    for panel in axes[::columns]:
        panel.set_ylabel(label)
    return figure, axes


def grid(
    rows: int, columns: int, legend: dict[str, Artist], label: str
) -> tuple[Figure, list[list[Axes]]]:
    """Make rows of panels with a shared y scale. A single column becomes a row in a wide figure."""
    across = rows if columns == 1 and _is_wide() else columns
    shape = 0.55 if len(legend) <= 6 else 0.75
    height = min(max(_figure_width() / across * shape, 1.0), 2.2)
    figure, axes = panels(rows * columns, across, height, legend, same_y=True)
    for panel in axes[::across]:
        panel.set_ylabel(label)
    return figure, [axes[columns * row :][:columns] for row in range(rows)]


def label_row(axes: Sequence[Axes], label: str) -> None:
    """Put one x label under the middle of a row of panels."""
    first, last = axes[0].get_position(), axes[-1].get_position()
    axes[0].set_xlabel(label)
    axes[0].xaxis.label.set_x((last.x1 - first.x0) / first.width / 2)


def wrapped(text: str, inches: float, lines: int) -> str:
    """Wrap the text. If it needs too many lines, cut its middle, since labels differ at the end."""
    text = plain(text)
    found, letters = [text], len(text)
    while letters > 2 and (needed := _inches(found)) > inches:
        letters = max(2, min(letters - 1, int(max(map(len, found)) * inches / needed)))
        if len(found := textwrap.wrap(text, letters)) > lines:
            found[lines - 1 :] = ["…" + text[1 - letters :]]
    return "\n".join(found)


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Set the scale and the limits, with a few round ticks."""
    panel, name = axis.axes, "x" if axis is axis.axes.xaxis else "y"
    panel.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    across, upwards = np.divide(panel.bbox.size, panel.figure.dpi * _type_scale())
    most = np.clip(across / 0.3 if name == "x" else upwards / 0.2, 2, 7)
    ticks = _ticks(low, high, most)
    plain = high < 1000 * low or all(0.001 <= tick <= 1000 for tick in ticks)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: _plain(x) if plain else power(x)))


def span(values: Iterable[float], margin: float = 1.3) -> tuple[float, float]:
    """Return limits for a logarithmic axis that enclose the positive, finite values."""
    shown = [value for value in values if 0 < value < math.inf] or [1.0]
    return min(shown) / margin, max(shown) * margin


def _figure_width() -> float:
    return float(matplotlib.rcParams["figure.figsize"][0])


def _is_wide() -> bool:
    return _figure_width() >= 6


def _type_scale() -> float:
    settings: Any = matplotlib.rcParams
    points = {name: FontProperties(size=settings[name]).get_size() for name in TYPE_SIZES}
    return max(points[name] / usual for name, usual in TYPE_SIZES.items())


def _columns_for(count: int) -> int:
    """Choose the number of columns, so that a few panels are wider and four form a square."""
    if count == 1 or (count <= 3 and _figure_width() < 4):
        return 1
    return 3 if _is_wide() and count not in (2, 4) else 2


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _inches(texts: Iterable[str]) -> float:
    """Return the width of the widest line in the current font."""
    font = FontProperties(size=TYPE_SIZES["font.size"] * _type_scale())
    lines = (line for text in texts for line in text.split("\n"))
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return float(max(widths, default=0)) / 72


def _ticks(low: float, high: float, most: float) -> list[float]:
    """Return as many round ticks as fit, and at least two if possible, since one shows no scale."""
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    finest = (1, 1.5, 2, 3, 5, 7)
    choices = [(leads, 1) for leads in (finest, (1, 2, 5), (1, 3))]
    finer: list[float] = []
    for leads, stride in [*choices, *(((1,), n) for n in range(1, len(exponents) + 1))]:
        ticks = [lead * 10.0**e for e in exponents if e % stride == 0 for lead in leads]
        ticks = [tick for tick in ticks if low <= tick <= high]
        # The finest ticks are unevenly spaced, so they need more room.
        if len(ticks) <= most and (leads != finest or math.log10(high / low) <= 0.12 * most):
            break
        finer = ticks
    return [finer[0], finer[-1]] if len(ticks) < 2 <= len(finer) else ticks


def _plain(tick: float) -> str:
    return f"{tick / 1e6:g}M" if tick >= 1e6 else f"{tick / 1e3:g}k" if tick >= 1e4 else f"{tick:g}"

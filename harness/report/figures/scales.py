"""Logarithmic axes."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from harness.analysis.wording import power
from harness.report.figures.layout import type_scale


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Set the scale and the limits, with a few round ticks."""
    panel, name = axis.axes, "x" if axis is axis.axes.xaxis else "y"
    panel.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    across, upwards = np.divide(panel.bbox.size, panel.figure.dpi * type_scale())
    most = np.clip(across / 0.3 if name == "x" else upwards / 0.2, 2, 7)
    ticks = _ticks(low, high, most)
    plain = high < 1000 * low or all(0.001 <= tick <= 1000 for tick in ticks)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: _plain(x) if plain else power(x)))


def _ticks(low: float, high: float, most: float) -> list[float]:
    """The roundest that fill the room, and two at least: one tick gives no scale."""
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    finest = (1, 1.5, 2, 3, 5, 7)
    choices = [(leads, 1) for leads in (finest, (1, 2, 5), (1, 3))]
    finer: list[float] = []
    for leads, stride in [*choices, *(((1,), n) for n in range(1, len(exponents) + 1))]:
        ticks = [lead * 10.0**e for e in exponents if e % stride == 0 for lead in leads]
        ticks = [tick for tick in ticks if low <= tick <= high]
        # The finest are unevenly spaced, and need more room.
        if len(ticks) <= most and (leads != finest or math.log10(high / low) <= 0.12 * most):
            break
        finer = ticks
    return [finer[0], finer[-1]] if len(ticks) < 2 <= len(finer) else ticks


def span(values: Iterable[float], margin: float = 1.3) -> tuple[float, float]:
    """Limits for a logarithmic axis, around the values that it can show."""
    shown = [value for value in values if 0 < value < math.inf] or [1.0]
    return min(shown) / margin, max(shown) * margin


def _plain(tick: float) -> str:
    return f"{tick / 1e6:g}M" if tick >= 1e6 else f"{tick / 1e3:g}k" if tick >= 1e4 else f"{tick:g}"

"""The HTML page of a search, in the style of a report."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from harness.analysis.measures import UNITS
from harness.config.overrides import spelled
from harness.report.figures.canvas import Plot
from harness.report.figures.layout import logarithmic, panel_for_each, span, wrapped
from harness.report.page.glossary import terms
from harness.report.page.rendering import Section, write_sections
from harness.report.tables.table import Cell, Table
from harness.tuning.candidates import Dimension
from harness.tuning.trials import Trial, Tuning, result_text, settings_text
from harness.wording.cautions import TRAINING_BIAS
from harness.wording.text import counted, power

_POINT = {"linestyle": "none", "clip_on": False}
MARKS: dict[str, dict[str, Any]] = {
    "trial": {**_POINT, "marker": "o", "color": "#0072B2", "alpha": 0.6},
    "missed or failed": {**_POINT, "marker": "x", "color": "#888888"},
    "defaults": {**_POINT, "marker": "s", "color": "#222222", "fillstyle": "none", "markersize": 7},
    "chosen": {**_POINT, "marker": "*", "color": "#D55E00", "markersize": 9},
}
BEST_SO_FAR: dict[str, Any] = {"color": "#D55E00", "drawstyle": "steps-post"}
SCALES = (
    "The cost is the shifted geometric mean over the training instances. A trial that did not "
    "solve all of them is drawn at the top. If no trial did, the y axis shows the mean final gap."
)


def write_tuning_page(
    tunings: list[Tuning], page: Path, cost: str, gap: float, cautions: list[str], command: str
) -> None:
    instances = {instance for tuning in tunings for instance in tuning.instances}
    extent = [counted(len(tunings), "method"), counted(len(instances), "training instance")]
    write_sections(
        page,
        _sections(tunings, cost, gap),
        title="tuning",
        extent=" · ".join(extent),
        cautions=cautions,
        commands=[command],
        styles={},
        terms=terms(),
    )


def _progress_plot(tunings: list[Tuning], cost: str) -> Plot:
    legend = _legend() | {"best so far": Line2D([], [], **BEST_SO_FAR)}
    measures = {_measure(tuning, cost) for tuning in tunings}
    titles = [
        each.candidate.label + f" ({_measure(each, cost)})" * (len(measures) > 1)
        for each in tunings
    ]
    figure, axes = panel_for_each(titles, legend, " or ".join(sorted(measures, reverse=True)))
    rows: list[dict[str, Cell]] = []
    for panel, tuning in zip(axes, tunings, strict=True):
        numbers = range(1, len(tuning.trials) + 1)
        leaders = (min(tuning.trials[:count], key=lambda trial: trial.score) for count in numbers)
        bests = [_height(tuning, trial) for trial in leaders]
        panel.plot(numbers, bests, **BEST_SO_FAR)
        _draw_trials(panel, tuning, numbers)
        panel.set_xlabel("trial")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        rows += [
            {
                "method": tuning.candidate.label,
                "trial": number,
                "y axis": _measure(tuning, cost),
                "value": _height(tuning, trial),
                "best so far": best,
            }
            for number, trial, best in zip(numbers, tuning.trials, bests, strict=True)
        ]
    caption = f"The cost of each trial, and the best cost so far. {SCALES}"
    return Plot("progress", "Best cost against trials", caption, figure, rows)


def _settings_plot(tuning: Tuning, cost: str, name: str) -> Plot:
    label, space = tuning.candidate.label, tuning.candidate.space
    figure, axes = panel_for_each([""] * len(space), _legend(), _measure(tuning, cost))
    rows: list[dict[str, Cell]] = []
    for panel, (setting, dimension) in zip(axes, space.items(), strict=True):
        values = [tuning.values(trial)[setting] for trial in tuning.trials]
        _draw_trials(panel, tuning, _placed(panel, dimension, values))
        panel.set_xlabel(wrapped(setting, 1.8, 1))
        rows += [
            {"setting": setting, "value": _text(value), _measure(tuning, cost): _height(tuning, t)}
            for value, t in zip(values, tuning.trials, strict=True)
        ]
    others = " The other settings vary from trial to trial as well." * (len(space) > 1)
    caption = f"The cost of each trial of {label} against each setting.{others} {SCALES}"
    return Plot(name, f"Cost against the settings of {label}", caption, figure, rows)


def _legend() -> dict[str, Artist]:
    return {name: Line2D([], [], **mark) for name, mark in MARKS.items()}


def _measure(tuning: Tuning, cost: str) -> str:
    return "final gap" if tuning.best.misses else UNITS[cost].title


def _height(tuning: Tuning, trial: Trial) -> float:
    if trial.failure and trial.misses:
        return math.inf
    return trial.gap if tuning.best.misses else trial.cost


def _draw_trials(panel: Axes, tuning: Tuning, places: Sequence[float]) -> None:
    heights = [_height(tuning, trial) for trial in tuning.trials]
    low, high = span(heights, 1.1)
    top = high * (high / low) ** 0.1 if math.inf in heights else high
    if top > 4 * low:
        logarithmic(panel.yaxis, low, top)
    else:
        panel.set_ylim(low, top)
        panel.yaxis.set_major_formatter("{x:.3g}" if top < 1000 else lambda x, _: f"{x / 1e3:g}k")
    for trial, place, height in zip(tuning.trials, places, heights, strict=True):
        marks = ["trial" if height < math.inf else "missed or failed"]
        marks += ["defaults"] * (trial is tuning.trials[0]) + ["chosen"] * (trial is tuning.best)
        for mark in marks:
            panel.plot(place, min(max(height, low), top), **MARKS[mark])


def _placed(panel: Axes, dimension: Dimension, values: list[Any]) -> list[float]:
    """Set up the x axis and return each value's position, which is NaN if it cannot be drawn."""
    if not dimension.is_ordered:
        names = list(dict.fromkeys(map(_text, [*dimension.values, *values])))
        panel.set_xticks(range(len(names)), [wrapped(n, 1.8 / len(names), 1) for n in names])
        panel.set_xlim(-0.5, len(names) - 0.5)
        return [names.index(_text(value)) for value in values]
    least = 0 if dimension.is_log else -math.inf
    places = [v if type(v) in (int, float) and least < v < math.inf else math.nan for v in values]
    if dimension.is_log:
        logarithmic(panel.xaxis, *span([dimension.low, dimension.high, *places], 1.15))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=dimension.is_whole))
    return places


def _text(value: Any) -> str:
    return value if isinstance(value, str) else spelled(value)


def _sections(tunings: list[Tuning], cost: str, gap: float) -> Iterator[Section]:
    lead = (
        f"Each method had {counted(len(tunings[0].trials), 'trial')}. A trial runs one choice of "
        "settings on every training instance, and the first trial uses the defaults. The cost is "
        f"measured in {UNITS[cost].title} to reach a relative gap of {power(gap)}. {TRAINING_BIAS}"
    )
    yield Section("Summary", lead, [_summary(tunings, cost), _progress_plot(tunings, cost)])
    for place, tuning in enumerate(tunings, 1):
        plot = _settings_plot(tuning, cost, f"settings-{place}")
        yield Section(tuning.candidate.label, "", [plot, _trials(tuning, cost, f"trials-{place}")])


def _summary(tunings: list[Tuning], cost: str) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "config": tuning.candidate.config_name,
            "defaults": result_text(tuning.trials[0], cost),
            "tuned": result_text(tuning.best, cost),
            "best trial": tuning.best_number,
            "settings": settings_text(tuning.best.settings) or "the defaults",
        }
        for tuning in tunings
    ]
    caption = "The shifted geometric mean cost on the training instances, before and after tuning."
    return Table("tuned", "Tuned settings", caption, rows, keys=("config",))


def _trials(tuning: Tuning, cost: str, name: str) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "trial": number,
            "settings": settings_text(tuning.values(trial)),
            UNITS[cost].title: trial.cost,
            "misses": trial.misses,
            "final gap": trial.gap if trial.misses and not trial.failure else None,
            "failure": trial.failure,
        }
        for number, trial in enumerate(tuning.trials, 1)
    ]
    ranges = "; ".join(f"{name} in {each.text}" for name, each in tuning.candidate.space.items())
    title, formats = f"All trials of {tuning.candidate.label}", {"final gap": ".1e"}
    return Table(name, title, f"The search ranges were: {ranges}.", rows, formats, True, ("trial",))

"""The data of the page's interactive convergence curves, and the library that draws them."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from harness.analysis.matching import Comparison, cells_of
from harness.analysis.measures import UNITS
from harness.analysis.options import Gaps
from harness.analysis.runs import Run, conditions_of, grouped, methods_of, typical
from harness.analysis.study import Study
from harness.report.figures.styles import Style, Styles
from harness.storage.optima import LEAST_GAP
from harness.wording.cautions import BEST_KNOWN
from harness.wording.text import listed, power
from problems.core.errors import BundlebenchError

AXES = {**{unit: UNITS[unit].title for unit in UNITS}, "iterations": "iterations"}
# To keep the page small, a longer curve keeps only the steps at which its gap crosses a level.
MOST_STEPS = 100
LEVELS = 10 ** (np.arange(-72, 49) / 8)


def plotly_script() -> str:
    """Read plotly.js from the installed package, without the slow import of that package."""
    if (spec := find_spec("plotly")) is None or spec.origin is None:
        raise BundlebenchError("a report needs the package plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def explorer_data(study: Study, first: Comparison, styles: Styles) -> dict[str, Any]:
    """Return a view for each instance and set of conditions, starting with those of `first`."""
    runs = [run for run in study.runs if not run.is_unsupported]
    methods = {method: place for place, method in enumerate(methods_of(runs))}
    runs.sort(key=lambda run: run.conditions != first.conditions)
    views = []
    for alike in grouped(runs, lambda run: (run.problem, run.conditions)).values():
        cells = cells_of(alike)
        counted = Comparison([], methods_of(alike), cells, study.options).ranked("calls")
        curves = [
            {
                "method": methods[run.solver],
                "counted": run.solver in counted,
                **_points(run, study.options.gaps),
            }
            for run in map(typical, cells.values())
            if run.has_curve
        ]
        absent = [solver for (_, solver), same in cells.items() if not typical(same).has_curve]
        note = f" Crashed, hung or never feasible: {listed(absent, 8)}." if absent else ""
        if gap := alike[0].conditions.gap:
            note += f" The runs were ended near a gap of {power(gap)}: compare nothing below it."
        views.append(
            {
                "instance": alike[0].problem,
                "conditions": conditions_of(alike[0]),
                "note": _reference(alike[0]) + note,
                "sense": alike[0].record.sense,
                "curves": curves,
            }
        )
    looks = [_look(method, styles[method]) for method in methods]
    return {"axes": list(AXES.items()), "leastGap": LEAST_GAP, "methods": looks, "views": views}


def _points(run: Run, gaps: Gaps) -> dict[str, list[float]]:
    curve = run.curve()
    kept = np.isfinite(curve["gap"])
    if kept.size > MOST_STEPS:
        passed = np.searchsorted(np.sort([*LEVELS, *gaps]), curve["gap"])
        kept[1:-2] &= np.diff(passed)[:-2] != 0
    # Rounding keeps the page small.
    digits = {"seconds": 4, "gap": 3}
    return {
        name: [_rounded(value, digits.get(name, 10)) for value in curve[name][kept].tolist()]
        for name in (*AXES, "gap", "value")
    }


def _rounded(value: float, digits: int) -> float:
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _reference(run: Run) -> str:
    if not math.isfinite(run.reference):
        return "There is no reference value."
    optimum = "the maximum" if run.record.sense == "max" else "the minimum"
    text = f"Gaps are measured from {BEST_KNOWN if run.best_known else optimum}, "
    text += f"{run.own_sign(run.reference):.9g}"
    if run.optimum.beaten is not None:
        text += f"; a run has beaten the reference, {run.own_sign(run.optimum.beaten):.9g}"
    return f"{text}."


def _look(method: str, style: Style) -> dict[str, str]:
    dash = ",".join(f"{2 * length:g}px" for length in style.dashes) or "solid"
    return {"name": method, "colour": style.colour, "dash": dash}

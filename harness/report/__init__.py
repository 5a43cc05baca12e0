"""From stores to one HTML page, with each figure and table also as files for a paper."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from harness.analysis.options import (
    COST_AXES,
    GAPS,
    Options,
    checked_choice,
    checked_gaps,
    checked_width,
)
from harness.storage.selection import Patterns
from harness.storage.store import StorePath
from problems.core.errors import InputError


def write_report(
    stores: Sequence[StorePath] | StorePath,
    output: StorePath | None = None,
    *,
    solver: Patterns = None,
    problem: Patterns = None,
    oracle: Patterns = None,
    experiment: Patterns = None,
    gaps: str | float | Iterable[float] = GAPS,
    order: Patterns = None,
    names: Mapping[str, str] | None = None,
    width: str | float = "page",
    all_figures: bool = True,
    focus: str | None = None,
    style: StorePath | None = None,
    cost_axis: str = "log",
    separate_profiles: bool = False,
) -> Path:
    """Write the report of the stores, and return the page's path.

    `output` is a folder or an .html file; by default, `report` in the first store. The next four
    choose runs by labels or globs, and `order` lists methods in the same way. `names` maps a
    method's label to the name shown. `width` is "column", "page" or a number of inches.
    Without `all_figures`, a single instance gets no profiles, success rates or means.
    `focus` is the label of a method that leads the text and the tables. `style` is "latex", or
    the name or file of a Matplotlib style. `cost_axis`, "log" or "linear", is the x axis of the
    convergence figures. `separate_profiles` also writes each profile as a figure of its own.
    """
    paths = [stores] if isinstance(stores, str | os.PathLike) else list(stores)
    if not paths:
        raise InputError("a report needs at least one store")
    page = Path(paths[0], "report") if output is None else Path(output)
    if page.suffix.lower() not in (".html", ".htm"):
        page /= "index.html"
    selection = {"experiment": experiment, "problem": problem, "solver": solver, "oracle": oracle}
    options = Options(
        selection,
        checked_gaps(gaps),
        order,
        names or {},
        checked_width(width),
        all_figures,
        focus,
        None if style is None else str(style),
        checked_choice("cost_axis", cost_axis, COST_AXES),
        separate_profiles,
    )

    # Each is imported only now, so that a mistake is told before the plotting libraries load.
    from harness.analysis.study import read_study

    study = read_study(paths, options)

    from harness.report.page.writer import write_page

    write_page(study, page)
    return page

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
    """Write the HTML report that compares the runs in the stores, and return the page's path.

    stores: a store, or a list of stores.
    output: a folder or an .html file. The default is the folder `report` in the first store.
    solver, problem, oracle, experiment: select runs, as in `load_results`.
    gaps: the relative gaps at which the methods are compared.
    order: the order of the methods, as a list of labels or patterns.
    names: a mapping from a method's label to the name to show.
    width: the width of the figures, as "column", "page" or a number of inches.
    all_figures: if false, a single instance gets no performance profiles, success rates or means.
    focus: the label of a method to put first in the text and the tables.
    style: "latex", or the name or file of a Matplotlib style.
    cost_axis: the scale of the x axis in the convergence figures, "log" or "linear".
    separate_profiles: also write each profile as a figure of its own.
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

    # These are imported late, so that bad input is reported before the plotting libraries load.
    from harness.analysis.study import read_study

    study = read_study(paths, options)

    from harness.report.page.writer import write_page

    write_page(study, page)
    return page

"""The page of a study."""

from dataclasses import replace
from pathlib import Path

from harness.analysis.cautions import cautions
from harness.analysis.doubts import time_cautions
from harness.analysis.matching import comparisons
from harness.analysis.runs import Run
from harness.analysis.study import Study
from harness.analysis.tuning import tuning_cautions
from harness.analysis.wording import counted, listed
from harness.report.figures.styles import styles_of
from harness.report.page.explorer import explorer_data, plotly_script
from harness.report.page.rendering import linked_files, write_sections
from harness.report.page.sections import sections
from harness.report.page.terms import terms
from harness.report.tables.accounts import commands


def write_page(study: Study, page: Path) -> None:
    earlier = linked_files(page)
    runs, styles = study.runs, styles_of(study.runs, study.stored)
    # A document may already include the profiles that an earlier report wrote here.
    all_figures = study.options.all_figures or "figures/profiles.pdf" in earlier
    separate = study.options.separate_profiles or any("/profile-" in name for name in earlier)
    options = replace(study.options, all_figures=all_figures, separate_profiles=separate)
    found = comparisons(runs, options)
    write_sections(
        page,
        sections(study, found, styles),
        options,
        title=listed(sorted({run.record.experiment or "" for run in runs} - {""})),
        extent=_extent(runs),
        cautions=[*tuning_cautions(found), *time_cautions(found), *cautions(study)],
        commands=commands(runs),
        styles=styles,
        terms=terms(runs),
        explorer=explorer_data(study, found[0], styles) if found else None,
        library=plotly_script(),
    )


def _extent(runs: list[Run]) -> str:
    counts = {
        "run": len(runs),
        "method": len({run.solver for run in runs}),
        "instance": len({run.problem for run in runs}),
    }
    return " · ".join(counted(count, noun) for noun, count in counts.items())

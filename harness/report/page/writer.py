"""The page, and the files beside it."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import jinja2

from harness.analysis.cautions import cautions
from harness.analysis.doubts import time_cautions
from harness.analysis.matching import comparisons
from harness.analysis.runs import Run
from harness.analysis.study import Study
from harness.analysis.wording import counted, listed
from harness.report.figures.canvas import look
from harness.report.figures.styles import styles_of
from harness.report.page.explorer import explorer_data, plotly_script
from harness.report.page.files import save
from harness.report.page.sections import sections
from harness.report.tables.accounts import commands

OWN_LINK = re.compile(r'data-file="((?:figures|tables|captions)/[a-z0-9-]+\.(?:pdf|png|csv|tex))"')


def write_page(study: Study, page: Path) -> None:
    folder = page.parent if page.stem == "index" else page.with_name(f"{page.stem}_files")
    earlier = OWN_LINK.findall(page.read_text("utf-8", "replace")) if page.exists() else []

    runs, styles = study.runs, styles_of(study.runs, study.stored)
    # A document may already include the profiles that an earlier report wrote here.
    all_figures = study.options.all_figures or "figures/profiles.pdf" in earlier
    separate = study.options.separate_profiles or any("/profile-" in name for name in earlier)
    options = replace(study.options, all_figures=all_figures, separate_profiles=separate)
    found = comparisons(runs, options)
    width = study.options.width
    library = plotly_script()
    with look(width, study.options.style):
        for kind in ("figures", "tables", "captions"):
            (folder / kind).mkdir(parents=True, exist_ok=True)
        saved = [
            replace(section, parts=parts)
            for section in sections(study, found, styles)
            if (parts := [save(part, folder, width) for part in section.parts]) or section.lead
        ]
    loader = jinja2.PackageLoader("harness.report.page", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = environment.get_template("page.html").render(
        title=listed(sorted({run.record.experiment or "" for run in runs} - {""})),
        extent=_extent(runs),
        sections=saved,
        cautions=[*time_cautions(found), *cautions(study)],
        commands=commands(runs),
        styles=styles,
        explorer=explorer_data(study, found[0], styles) if found else None,
        library=library,
        inches=width,
        folder="" if folder == page.parent else f"{quote(folder.name)}/",
    )
    page.write_text(html, encoding="utf-8", errors="replace")
    # What an earlier report left here would pass for a result of this one.
    for name in set(earlier) - set(OWN_LINK.findall(html)):
        (folder / name).unlink(missing_ok=True)


def _extent(runs: list[Run]) -> str:
    counts = {
        "run": len(runs),
        "method": len({run.solver for run in runs}),
        "instance": len({run.problem for run in runs}),
    }
    return " · ".join(counted(count, noun) for noun, count in counts.items())

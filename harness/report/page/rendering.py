"""From sections to a page, with each figure and table also in files beside it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import jinja2

from harness.analysis.options import DEFAULTS, Options
from harness.report.figures.canvas import Plot, look
from harness.report.page.files import Picture, save
from harness.report.tables.table import Table

OWN_LINK = re.compile(r'data-file="((?:figures|tables|captions)/[a-z0-9-]+\.(?:pdf|png|csv|tex))"')


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    parts: Iterable[Plot | Picture | Table]
    folded: bool = False


def linked_files(page: Path) -> list[str]:
    return OWN_LINK.findall(page.read_text("utf-8", "replace")) if page.exists() else []


def write_sections(
    page: Path, sections: Iterable[Section], options: Options = DEFAULTS, **content: object
) -> None:
    """Pass a generator, so that figures are drawn in the page's look. page.html names `content`."""
    folder = page.parent if page.stem == "index" else page.with_name(f"{page.stem}_files")
    earlier, width = linked_files(page), options.width
    with look(width, options.style):
        for kind in ("figures", "tables", "captions"):
            (folder / kind).mkdir(parents=True, exist_ok=True)
        saved = [
            replace(section, parts=parts)
            for section in sections
            if (parts := [save(part, folder, width) for part in section.parts]) or section.lead
        ]
    loader = jinja2.PackageLoader("harness.report.page", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    prefix = "" if folder == page.parent else f"{quote(folder.name)}/"
    template = environment.get_template("page.html")
    html = template.render(sections=saved, inches=width, folder=prefix, **content)
    page.write_text(html, encoding="utf-8", errors="replace")
    # What an earlier report left here would pass for a result of this one.
    for name in set(earlier) - set(OWN_LINK.findall(html)):
        (folder / name).unlink(missing_ok=True)

"""Renders sections as an HTML page, and writes each figure and table to files beside it."""

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import jinja2

from harness.analysis.options import DEFAULTS, Options
from harness.report.figures.canvas import Plot, look
from harness.report.tables.table import Table, as_csv
from harness.report.tables.typesetting import as_caption, as_latex

DOTS_PER_INCH = 220

OWN_LINK = re.compile(r'data-file="((?:figures|tables|captions)/[a-z0-9-]+\.(?:pdf|png|csv|tex))"')


@dataclass(frozen=True)
class Picture:
    """A plot that has been saved. `png` is the image, encoded in Base64."""

    name: str
    title: str
    caption: str
    png: str


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    parts: Iterable[Plot | Picture | Table]
    folded: bool = False


def write_sections(
    page: Path, sections: Iterable[Section], options: Options = DEFAULTS, **content: object
) -> None:
    """Write the page. `content` holds the other variables of the template page.html.

    Pass the sections as a generator, so that their figures are drawn while the page's style is
    active.
    """
    folder = page.parent if page.stem == "index" else page.with_name(f"{page.stem}_files")
    earlier, width = linked_files(page), options.width
    with look(width, options.style):
        for kind in ("figures", "tables", "captions"):
            (folder / kind).mkdir(parents=True, exist_ok=True)
        saved = [
            replace(section, parts=parts)
            for section in sections
            if (parts := [_save(part, folder, width) for part in section.parts]) or section.lead
        ]
    loader = jinja2.PackageLoader("harness.report.page", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    prefix = "" if folder == page.parent else f"{quote(folder.name)}/"
    template = environment.get_template("page.html")
    html = template.render(sections=saved, inches=width, folder=prefix, **content)
    page.write_text(html, encoding="utf-8", errors="replace")
    # Files left by an earlier report could be mistaken for results of this one.
    for name in set(earlier) - set(OWN_LINK.findall(html)):
        (folder / name).unlink(missing_ok=True)


def linked_files(page: Path) -> list[str]:
    """Return the figures, tables and captions that an existing page links to."""
    return OWN_LINK.findall(page.read_text("utf-8", "replace")) if page.exists() else []


def _save(part: Plot | Picture | Table, folder: Path, inches: float) -> Picture | Table:
    kind, prefix = ("table", "tab") if isinstance(part, Table) else ("figure", "fig")
    caption = as_caption(part.title, part.caption, f"{prefix}:{part.name}")
    _write(folder / "captions" / f"{kind}-{part.name}.tex", caption)
    if isinstance(part, Table):
        _write(folder / "tables" / f"{part.name}.csv", as_csv(part.rows, part.columns))
        _write(folder / "tables" / f"{part.name}.tex", as_latex(part, inches))
    if not isinstance(part, Plot):
        return part
    png = folder / "figures" / f"{part.name}.png"
    part.figure.savefig(png, dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    part.figure.savefig(png.with_suffix(".pdf"), metadata={"CreationDate": None})
    columns = dict.fromkeys(name for row in part.rows for name in row)
    _write(png.with_suffix(".csv"), as_csv(part.rows, list(columns)))
    return Picture(part.name, part.title, part.caption, base64.b64encode(png.read_bytes()).decode())


def _write(file: Path, text: str) -> None:
    file.write_text(text, encoding="utf-8", errors="replace", newline="")

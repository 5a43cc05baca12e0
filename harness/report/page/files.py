"""The files beside the page: each figure and each table, with its numbers and caption."""

import base64
from dataclasses import dataclass
from pathlib import Path

from harness.report.figures.canvas import Plot
from harness.report.tables.table import Table, as_csv
from harness.report.tables.typesetting import as_caption, as_latex

DOTS_PER_INCH = 220


@dataclass(frozen=True)
class Picture:
    """A plot that has been saved. `png` is in base 64."""

    name: str
    title: str
    caption: str
    png: str


def save(part: Plot | Picture | Table, folder: Path, inches: float) -> Picture | Table:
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

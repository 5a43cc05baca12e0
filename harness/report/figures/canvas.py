"""What all figures share: the look and the legend."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
import matplotlib.style
from fontTools import subset
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.lines import Line2D

from harness.analysis.matching import Comparison
from harness.analysis.options import WIDTHS
from harness.analysis.verdict import unranked_note
from harness.report.figures.layout import TYPE_SIZES
from harness.report.figures.styles import Styles
from harness.report.tables.table import Rows
from problems.core.errors import InputError

ASCII = "".join(map(chr, range(32, 127)))
FAMILIES = ["DejaVu Sans for bundlebench", "DejaVu Sans"]
# The file and the letters of each excerpt. A later family supplies the other letters.
EXCERPTS = {
    # Each PDF embeds what it uses of a font. Cutting that from the whole one, with its tables for
    # every script, takes as long as drawing the figure.
    FAMILIES[0]: ("DejaVuSans.ttf", ASCII + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹×−…†‡τ"),
    # TeX's encoding has other signs in the places that are left out.
    "Computer Modern for bundlebench": ("cmr10.ttf", "".join(set(ASCII) - set('"<>\\^_`{|}~'))),
}


def register_excerpts() -> None:
    """Those that the current style asks for."""
    for family in EXCERPTS.keys() & matplotlib.rcParams["font.family"]:
        _register(family)


@cache
def _register(family: str) -> TemporaryDirectory[str]:
    """The cache holds the folder until the process ends."""
    source, letters = EXCERPTS[family]
    # Computer Modern's file has no valid date, which is nothing that a user could mend.
    logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)
    options = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "PCLT"]
    folder = TemporaryDirectory(prefix="bundlebench-font-", ignore_cleanup_errors=True)
    file = str(Path(folder.name, "excerpt.ttf"))
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts/ttf", source), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=letters)
        subsetter.subset(font)
        font.save(file)
    fontManager.ttflist.append(FontEntry(fname=file, name=family, size="scalable"))
    return folder


# Seaborn's style, as Matplotlib ships it, so that only the figures that call seaborn load it.
STYLE = "seaborn-v0_8-ticks"
SHIPPED = {"latex": Path(__file__).with_name("latex.mplstyle")}
LOOK = {
    "pdf.fonttype": 42,
    "font.family": FAMILIES,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "legend.handlelength": 3.0,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.35,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    # Fixed, since placing a title by its neighbours doubles the time to draw.
    "axes.titley": 1.0,
}
# No style changes these: labels are users' text, and the layout is computed for the width.
FIXED = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


@dataclass(frozen=True)
class Plot:
    """`name` is its files' stem, and `rows` are the numbers that it draws."""

    name: str
    title: str
    caption: str
    figure: Figure
    rows: Rows


@contextmanager
def look(width: float = WIDTHS["page"], style: str | None = None) -> Iterator[None]:
    """A style goes on top of our own look. All type grows with its `font.size`."""
    theirs = {} if style is None else _settings(style)
    growth = theirs.get("font.size", TYPE_SIZES["font.size"]) / TYPE_SIZES["font.size"]
    sizes = {name: growth * size for name, size in TYPE_SIZES.items()}
    settings: Any = {**LOOK, **sizes, **theirs, **FIXED, "figure.figsize": (width, width)}
    with matplotlib.style.context([STYLE, settings], after_reset=True):
        register_excerpts()
        yield


def _settings(style: str) -> dict[Any, Any]:
    known: dict[str, Any] = {"default": {}, **matplotlib.style.library}
    if style in known and style not in SHIPPED:
        return dict(known[style])
    if not (file := SHIPPED.get(style, Path(style))).is_file():
        names = ", ".join(name for name in [*SHIPPED, *known] if not name.startswith("_"))
        raise InputError(f"style: {style!r} is no style file, and not one of {names}")
    try:
        return dict(matplotlib.rc_params_from_file(file, True, use_default_template=False))
    except ValueError as error:
        raise InputError(f"style: {file}: {error}") from error


def line_legend(solvers: Iterable[str], styles: Styles) -> dict[str, Artist]:
    return {styles[solver].name: Line2D([], [], **styles[solver].line) for solver in solvers}


def time_only_note(comparison: Comparison, styles: Styles) -> str:
    return unranked_note(comparison, lambda solver: styles[solver].name)


def say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", color="#777777")

"""What all figures share: the Matplotlib style, the fonts and the legend."""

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
# The source file and the characters of each font subset. Other characters come from the next family
# in the style's list.
FONT_SUBSETS = {
    # Each PDF embeds the glyphs that it uses. Extracting them from the full font takes as long as
    # drawing the figure.
    FAMILIES[0]: ("DejaVuSans.ttf", ASCII + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹×−…†‡τ"),
    # TeX's encoding has different symbols at the positions of the omitted characters.
    "Computer Modern for bundlebench": ("cmr10.ttf", "".join(set(ASCII) - set('"<>\\^_`{|}~'))),
}

# This is Matplotlib's copy of seaborn's style, so that using it does not import seaborn.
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
    # Placing titles automatically would double the time to draw a figure.
    "axes.titley": 1.0,
}
# No style may change these, because labels are users' text and the layout is computed here.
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
    """A figure. `name` is the stem of its files, and `rows` are the numbers that it shows."""

    name: str
    title: str
    caption: str
    figure: Figure
    rows: Rows


@contextmanager
def look(width: float = WIDTHS["page"], style: str | None = None) -> Iterator[None]:
    """Apply the report's style, and a user's on top of it. All text scales with its `font.size`."""
    theirs = {} if style is None else _settings(style)
    growth = theirs.get("font.size", TYPE_SIZES["font.size"]) / TYPE_SIZES["font.size"]
    sizes = {name: growth * size for name, size in TYPE_SIZES.items()}
    settings: Any = {**LOOK, **sizes, **theirs, **FIXED, "figure.figsize": (width, width)}
    with matplotlib.style.context([STYLE, settings], after_reset=True):
        for family in FONT_SUBSETS.keys() & matplotlib.rcParams["font.family"]:
            _register_subset(family)
        yield


def line_legend(solvers: Iterable[str], styles: Styles) -> dict[str, Artist]:
    return {styles[solver].name: Line2D([], [], **styles[solver].line) for solver in solvers}


def time_only_note(comparison: Comparison, styles: Styles) -> str:
    return unranked_note(comparison, lambda solver: styles[solver].name)


def say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", color="#777777")


@cache
def _register_subset(family: str) -> TemporaryDirectory[str]:
    """Make a font subset and register it. The cache keeps its folder until the process ends."""
    source, letters = FONT_SUBSETS[family]
    # The file of Computer Modern has an invalid date, and a user could not act on that warning.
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

"""The font of the figures."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, fontManager

WHOLE, EXCERPT = "DejaVu Sans", "DejaVu Sans for bundlebench"
USUAL = "".join(map(chr, range(32, 127))) + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹×−…†‡"


def families() -> list[str]:
    """An excerpt of the font, and the whole for letters that it lacks.

    Each PDF embeds what it uses of a font. Cutting that from the whole one, with its tables for
    every script, takes as long as drawing the figure.
    """
    _register_excerpt()
    return [EXCERPT, WHOLE]


@cache
def _register_excerpt() -> TemporaryDirectory[str]:
    """The cache holds the folder until the process ends."""
    options = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    folder = TemporaryDirectory(prefix="bundlebench-font-", ignore_cleanup_errors=True)
    file = str(Path(folder.name, "excerpt.ttf"))
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(whole, options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=USUAL)
        subsetter.subset(font)
        font.save(file)
    fontManager.ttflist.append(FontEntry(fname=file, name=EXCERPT, size="scalable"))
    return folder

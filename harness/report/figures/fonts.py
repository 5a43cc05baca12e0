"""The fonts of the figures."""

import logging
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, fontManager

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

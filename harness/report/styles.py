"""A colour, a dash pattern and a marker for each method, so that no figure needs colour alone."""

from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from harness.report.runs import Run
from harness.report.study import grouped, natural

# Okabe and Ito's palette for colour-blind readers, with Tol's wine in place of its pale yellow.
BUILT_IN = {
    "galbm": "#0072B2",
    "proximal_bundle": "#E69F00",
    "apl": "#009E73",
    "admm": "#D55E00",
    "admm_oracle": "#CC79A7",
    "multicut_bundle": "#882255",
    "lshaped": "#56B4E9",
    "direct": "#222222",
}
# From Tol's muted palette.
OTHER_COLOURS = ("#332288", "#999933", "#AA4499", "#44AA99", "#CC6677", "#117733", "#888888")
DASHES = (
    (),
    (5, 1.5),
    (5, 1.5, 1, 1.5),
    (1, 1.3),
    (2.5, 1.5),
    (9, 1.5),
    (4, 1.2, 1, 1.2, 1, 1.2),
    (2.5, 2.5),
    (8, 1.5, 2.5, 1.5),
)
MARKERS = "os^DvPX*<>h"


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str

    @property
    def line(self) -> dict[str, Any]:
        """Matplotlib's keywords."""
        pattern = (0, self.dashes) if self.dashes else "-"
        return {"color": self.colour, "linestyle": pattern, "marker": self.marker}


Styles: TypeAlias = dict[str, Style]


def solver_order(name: str) -> tuple[int, list[tuple[str, int]]]:
    label = _kin(name)
    return list(BUILT_IN).index(label) if label in BUILT_IN else len(BUILT_IN), natural(name)


def _kin(label: str) -> str:
    """`direct ipm` is a setting of `direct`."""
    first_word = label.partition(" ")[0]
    return first_word if first_word in BUILT_IN else label


def styles_of(runs: Iterable[Run]) -> Styles:
    """Several settings of one solver share its colour, and differ in dashes and marker."""
    styles, others = {}, count()
    for label, namesakes in sorted(grouped(runs, lambda run: _kin(run.record.solver)).items()):
        if label in BUILT_IN:
            colour, place = BUILT_IN[label], list(BUILT_IN).index(label)
        else:
            other = next(others)
            colour, place = OTHER_COLOURS[other % len(OTHER_COLOURS)], len(BUILT_IN) + other
        for variant, name in enumerate(sorted({run.solver for run in namesakes}, key=natural)):
            turn = place + 2 * variant
            styles[name] = Style(colour, DASHES[turn % len(DASHES)], MARKERS[turn % len(MARKERS)])
    return styles

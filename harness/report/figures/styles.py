"""A colour, a dash pattern and a marker for each method, so that no figure needs colour alone."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from harness.analysis.naming import BUILT_IN, base_method, proper_name, solver_order
from harness.analysis.runs import Run, grouped

# Okabe and Ito's palette for colour-blind readers, with Tol's wine in place of its pale yellow.
_OWN = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#882255", "#56B4E9", "#222222")
COLOURS = dict(zip(BUILT_IN, _OWN, strict=True))
# Any other method takes the one of these that is farthest from the colours in use.
PALETTE = (
    *_OWN,
    *("#332288", "#999933", "#AA4499", "#44AA99", "#CC6677", "#117733", "#888888"),
    *("#8C510A", "#9467E8", "#E8112D", "#7CC520"),
)
# Up to this many variants of a solver share a colour. Dashes alone cannot distinguish more.
MOST_SHADES = 3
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
MARKERS = "os^DvPX*<>hpd"


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str
    name: str

    @property
    def line(self) -> dict[str, Any]:
        """The keyword arguments of a Matplotlib line in this style."""
        pattern = (0, self.dashes) if self.dashes else "-"
        return {"color": self.colour, "linestyle": pattern, "marker": self.marker}


Styles: TypeAlias = dict[str, Style]


def styles_of(runs: Sequence[Run], among: Sequence[Run] = ()) -> Styles:
    """Choose each method's style. A few variants of one solver share its colour.

    If there are enough colours, the styles are chosen `among` all stored runs, so that a selection
    does not change how a method looks.
    """
    if 0 < len({run.solver for run in among}) <= len(PALETTE):
        runs = among
    kins = {run.solver: base_method(run.record.solver) for run in runs}
    order = {run.solver: solver_order(run.plain_name) for run in runs}
    families = grouped(sorted(kins, key=order.__getitem__), kins.__getitem__)
    colours = [COLOURS[kin] for kin in families if kin in BUILT_IN]
    taken = {BUILT_IN.index(kin) for kin in families if kin in BUILT_IN}
    turns = (turn for turn in range(len(kins) + len(BUILT_IN)) if turn not in taken)
    styles, names = {}, _names(runs)
    for kin, methods in families.items():
        for variant, method in enumerate(methods):
            if variant == 0 and kin in BUILT_IN:
                colour, turn = COLOURS[kin], BUILT_IN.index(kin)
            else:
                turn = next(turns)
                if variant == 0 or len(methods) > MOST_SHADES:
                    colours.append(colour := _farthest(colours))
            dashes, marker = DASHES[turn % len(DASHES)], MARKERS[turn % len(MARKERS)]
            styles[method] = Style(colour, dashes, marker, names[method])
    return styles


def _names(runs: Sequence[Run]) -> dict[str, str]:
    """Two methods that would get the same name keep their labels."""
    names = {run.solver: proper_name(run) for run in runs}
    counts = Counter(names.values())
    return {method: name if counts[name] == 1 else method for method, name in names.items()}


def _farthest(used: list[str]) -> str:
    def seen(colour: str) -> list[float]:
        # The weights of red, green and blue reflect that the eye is most sensitive to green.
        return [w * level for w, level in zip((3, 4, 2), bytes.fromhex(colour[1:]), strict=True)]

    def merit(colour: str) -> tuple[int, float]:
        distances = (math.dist(seen(colour), seen(other)) for other in used)
        return -used.count(colour), min(distances, default=0)

    return max(PALETTE, key=merit)

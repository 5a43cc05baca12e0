"""Measuring the rounding in an oracle's values, which cancellation can make large."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from harness.running.cut_log import Cut
from problems.core.arrays import Vector

# Uneven, so that the samples cannot fall in step with the rounding.
PLACES = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 12)) / 18
SHARES = np.logspace(-10, 0, 11)
# The error of a difference of two values, in units of the usual deviation of one.
MARGIN = 20


def rounding_near(
    x: Vector,
    known: list[Cut],
    cut_at: Callable[[Vector], Iterator[Cut]],
    seconds: float,
    rise: float = math.inf,
) -> float:
    """How far rounding may move a difference of two values of f near x.

    f is sampled on segments of many lengths, which lead towards a known point of its domain.
    They end where f varies by more than `rise`.
    An oracle that gives two values for one point is random, which rounding does not excuse.
    """
    way = max((cut.point - x for cut in known), key=lambda move: np.abs(move).max())
    if not (length := np.abs(way).max()):
        way, length = np.ones(x.size), 1.0
    # In small units, a step of the rounding may be longer than the whole run's path.
    way = way / min(length, 1.0)
    found, deadline = 0.0, time.monotonic() + seconds
    for share in SHARES:
        if time.monotonic() > deadline:
            break
        points = x + share * np.outer(PLACES, way)
        # A point that had to be projected is off the line.
        line = [cut for z in points for cut in cut_at(z) if np.array_equal(cut.point, z)]
        if line and np.ptp([cut.value for cut in line]) > rise:
            break
        if len(line) == PLACES.size and (size := _roughness(line, share * way)) > found:
            changes = (cut.value - again.value for cut in line[:3] for again in cut_at(cut.point))
            if max(map(abs, changes), default=0.0) > size / 4:
                return 0.0
            found = size
    return MARGIN * found


def _roughness(line: list[Cut], way: Vector) -> float:
    """Rounding puts values both above and below their neighbours' chord, time and again.

    A jump does so once. Where f itself is not convex, its slopes along the line fall as well.
    """
    values, steps = np.array([cut.value for cut in line]), np.diff(PLACES)
    chords = (values[:-2] * steps[1:] + values[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
    above = np.sort(values[1:-1] - chords)
    size = float(min(above[-2], -above[1]))
    falls = -np.diff([cut.slope @ way for cut in line]) * steps
    return size if size > 0 and falls.max() < size / 4 else 0.0

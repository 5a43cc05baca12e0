"""One period of a running unit, in the dynamic program of Frangioni and Gentile (2006).

The least cost of a run so far, net of revenue, is a convex piecewise linear function of the output
above the minimum. Such a function is held as its number of pieces, its value at the left end, and
a matrix whose row i has the left end of piece i and its slope. One more row has the right end.
"""

import math
from typing import Any

from problems.core.arrays import Matrix
from problems.numerics.compiled import subroutine


@subroutine
def ramp(
    function: Matrix, pieces: int, unit: Any, reserve_price: float, cap: float, ramped: Matrix
) -> tuple[int, float]:
    """Minimize over the previous output q, within the ramp limits of each new output.

    Output and reserve together reach min(cap, q + ramp_up), and that is paid the reserve price.
    The falling part of the function then moves left, and the rising part right. Returns the
    number of pieces in `ramped`, and the best q where no ramp limit binds.
    """
    kink, at, best = cap - unit.ramp_up, function[0, 0], function[pieces, 0]
    piece, count, rising = 0, 0, False
    while piece < pieces:
        end, slope = function[piece + 1, 0], function[piece, 1]
        if at < kink:
            slope -= reserve_price
        if at < kink < end:
            end = kink
        else:
            piece += 1
        if slope >= 0 and not rising:
            rising, best = True, at
            ramped[count, 0], ramped[count, 1] = at - unit.ramp_down, 0.0
            count += 1
        ramped[count, 0] = at + unit.ramp_up if rising else at - unit.ramp_down
        ramped[count, 1] = slope
        count, at = count + 1, end
    if not rising:
        ramped[count, 0], ramped[count, 1] = at - unit.ramp_down, 0.0
        count += 1
    ramped[count, 0] = at + unit.ramp_up
    return count, best


@subroutine
def produce(
    ramped: Matrix, pieces: int, unit: Any, curve: Matrix, margin: float, limit: float, out: Matrix
) -> tuple[int, float]:
    """Add the production cost less `margin` for each MW, on the outputs from 0 to `limit`.

    Returns the number of pieces in `out`, and by how much its value at the left end exceeds that
    of `ramped`. This is infinite if no output is feasible.
    """
    at, end = max(ramped[0, 0], 0.0), min(ramped[pieces, 0], limit, unit.most_output)
    if at > end + unit.slack:
        return 0, math.inf
    piece, segment, rise = 0, 0, 0.0
    while piece + 1 < pieces and ramped[piece + 1, 0] <= at:
        rise += ramped[piece, 1] * (ramped[piece + 1, 0] - ramped[piece, 0])
        piece += 1
    while curve[segment + 1, 0] <= at:
        segment += 1
    rise += ramped[piece, 1] * (at - ramped[piece, 0]) - margin * at
    rise += curve[segment, 2] + curve[segment, 1] * (at - curve[segment, 0])
    count = 0
    while at < end:
        out[count, 0], out[count, 1] = at, ramped[piece, 1] + curve[segment, 1] - margin
        count += 1
        at = min(ramped[piece + 1, 0], curve[segment + 1, 0], end)
        if ramped[piece + 1, 0] <= at:
            piece += 1
        if curve[segment + 1, 0] <= at:
            segment += 1
    out[count, 0] = at
    return count, rise


@subroutine
def advance(
    function: Matrix,
    pieces: int,
    unit: Any,
    curve: Matrix,
    price: float,
    reserve_price: float,
    cap: float,
    limit: float,
    scratch: Matrix,
    out: Matrix,
) -> tuple[int, float, float]:
    """Go on by a period in which output is at most `limit`, and with the reserve at most `cap`.

    Returns the pieces in `out`, which may be `function`, the rise of the value at the left end,
    and the best previous output.
    """
    revenue = price * unit.minimum + reserve_price * min(cap, function[0, 0] + unit.ramp_up)
    pieces, best = ramp(function, pieces, unit, reserve_price, cap, scratch)
    pieces, rise = produce(scratch, pieces, unit, curve, price - reserve_price, limit, out)
    return pieces, rise - revenue, best


@subroutine
def lowest(function: Matrix, pieces: int) -> tuple[float, float]:
    """The minimizer, and the value there less that at the left end."""
    piece, fall = 0, 0.0
    while piece < pieces and function[piece, 1] < 0:
        fall += function[piece, 1] * (function[piece + 1, 0] - function[piece, 0])
        piece += 1
    return function[piece, 0], fall

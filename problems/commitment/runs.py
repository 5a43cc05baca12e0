"""The runs of a unit, which are its spells between a start-up and a shut-down.

Run 0 goes on from before the first period, and run h + 1 starts up in period h. A run stops in
the first period in which the unit is off again, or at the number of periods.
"""

import math
from typing import Any

from problems.commitment.ramping import advance, lowest
from problems.core.arrays import Matrix, Vector
from problems.numerics.compiled import subroutine


@subroutine
def price_run(run: int, unit: Any, curve: Matrix, prices: Matrix, space: Any) -> None:
    """Set `space.run_costs[run, stop]` to the run's net cost, for each stop that is allowed.

    A run soon forgets how it began. Once its cost function differs from that of an earlier run by
    a constant, so do all its later costs. Where ramps never bind, this takes two periods.
    """
    periods, costs, function = prices.shape[1], space.run_costs[run], space.function
    first = max(run - 1, 0)
    earliest_stop = first + unit.least_up if run else unit.earliest_stop
    function[0, 0], pieces, value = 0.0 if run else unit.initial_excess, 0, 0.0
    for period in range(first, periods):
        price, reserve_price = prices[0, period], max(prices[1, period], 0.0)
        cap = unit.startup_cap if period == run - 1 else unit.span
        if earliest_stop <= period + 1 < periods:
            last_cap = min(cap, unit.shutdown_cap)
            limit = min(last_cap, unit.ramp_down)
            count, rise, _ = advance(
                function, pieces, unit, curve, price, reserve_price, last_cap, limit,
                space.scratch, space.closing,
            )  # fmt: skip
            costs[period + 1] = value + rise + lowest(space.closing, count)[1]
        else:
            costs[period + 1] = math.inf
        pieces, rise, _ = advance(
            function, pieces, unit, curve, price, reserve_price, cap, cap, space.scratch, function
        )
        value += rise
        if period + 1 == periods:
            costs[periods] = value + lowest(function, pieces)[1]
        elif _is_known(function, pieces, period, space):
            known, offset = space.run_costs[space.owners[period]], value - space.values[period]
            for stop in range(period + 2, periods + 1):
                costs[stop] = known[stop] + offset
            for stop in range(period + 2, min(earliest_stop, periods)):
                costs[stop] = math.inf
            return
        elif pieces < space.functions.shape[1]:
            space.owners[period], space.pieces[period], space.values[period] = run, pieces, value
            for piece in range(pieces + 1):
                space.functions[period, piece, 0] = function[piece, 0]
                space.functions[period, piece, 1] = function[piece, 1]


@subroutine
def _is_known(function: Matrix, pieces: int, period: int, space: Any) -> bool:
    known = space.functions[period]
    if space.pieces[period] != pieces or known[pieces, 0] != function[pieces, 0]:
        return False
    for piece in range(pieces):
        if known[piece, 0] != function[piece, 0] or known[piece, 1] != function[piece, 1]:
            return False
    return True


@subroutine
def dispatch(
    run: int, stop: int, unit: Any, curve: Matrix, prices: Matrix, space: Any, supply: Vector
) -> float:
    """Write the run's best power and reserve into `supply`, and return their production cost."""
    periods, first, function = prices.shape[1], max(run - 1, 0), space.function
    before = 0.0 if run else unit.initial_excess
    function[0, 0], pieces = before, 0
    for period in range(first, stop):
        limit = cap = unit.startup_cap if period == run - 1 else unit.span
        if period + 1 == stop < periods:
            cap = min(cap, unit.shutdown_cap)
            limit = min(cap, unit.ramp_down)
        price, reserve_price = prices[0, period], max(prices[1, period], 0.0)
        pieces, _, best = advance(
            function, pieces, unit, curve, price, reserve_price, cap, limit, space.scratch, function
        )
        space.best_previous[period], space.caps[period] = best, cap
    output, cost = lowest(function, pieces)[0], 0.0
    for period in range(stop - 1, first - 1, -1):
        previous = max(space.best_previous[period], output - unit.ramp_up)
        previous = min(previous, output + unit.ramp_down) if period > first else before
        supply[period] = unit.minimum + output
        if prices[1, period] >= 0:
            reach = min(space.caps[period], previous + unit.ramp_up)
            supply[periods + period] = max(reach - output, 0.0)
        segment = 0
        while curve[segment + 1, 0] <= output:
            segment += 1
        cost += curve[segment, 2] + curve[segment, 1] * (output - curve[segment, 0])
        output = previous
    return cost

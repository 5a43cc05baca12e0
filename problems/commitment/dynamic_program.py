"""Each unit's most profitable schedule, by the dynamic program of Frangioni and Gentile (2006).

A schedule is a shortest path over runs, which are the spells between a start-up and a shut-down.
Run 0 continues from before the first period, and run h + 1 starts up in period h. A run stops in
the first period in which the unit is off again, or at the number of periods.

The least cost of a run so far, net of revenue, is a convex piecewise linear function of the output
above the minimum. Such a function is held as its number of pieces, its value at the left end, and
a matrix whose row i has the left end of piece i and its slope. One more row has the right end.
"""

import math
from typing import Any

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, inlined

# In place of the period of the previous shut-down: the unit has been off from the beginning.
_NEVER_ON = -1


@compiled("the generators' dynamic program")
def schedule_units(
    tables: Any, chosen: Indices, prices: Matrix, space: Any, costs: Vector, supplies: Matrix
) -> None:
    """For each chosen unit, write the cost of all its copies, and their power and reserve.

    `prices` has a row for demand and one for reserve. `costs` and `supplies` must come filled with
    zeros, which stay for a number past the last unit.
    """
    for row in range(chosen.size):
        if chosen[row] >= tables.units.size:
            continue
        unit, curve = tables.units[chosen[row]], tables.curves[chosen[row]]
        stop = _shortest_path(unit, curve, tables.startups[chosen[row]], prices, space)
        # Prices that overflow leave no path.
        cost = 0.0 if stop == _NEVER_ON or math.isfinite(space.stop_costs[stop]) else math.nan
        while stop > 0 and not math.isnan(cost):
            run = space.stopped_runs[stop]
            cost += _dispatch(run, stop, unit, curve, prices, space, supplies[row])
            cost += space.startup_costs[run]
            stop = space.previous_stops[run]
        costs[row] = unit.copies * cost
        for place in range(supplies.shape[1]):
            supplies[row, place] *= unit.copies


@inlined
def _shortest_path(unit: Any, curve: Matrix, startups: Matrix, prices: Matrix, space: Any) -> int:
    """The stop of the last run in the best schedule. `space` has the way back from there."""
    periods, stop_costs = prices.shape[1], space.stop_costs
    for period in range(periods + 1):
        stop_costs[period], space.pieces[period] = math.inf, -1
    if unit.may_stop_at_once:
        stop_costs[0] = 0.0
    # The best of the stops that are at least the minimum down time ago.
    rested, rested_cost = _NEVER_ON, math.inf
    runs = periods + 1 if not unit.must_run else 1 if unit.initial_on else 2
    for run in range(0 if unit.initial_on else 1, runs):
        start = run - 1
        if run == 0:
            cost, space.startup_costs[0], space.previous_stops[0] = 0.0, 0.0, _NEVER_ON
        else:
            if not unit.initial_on and start == unit.earliest_start:
                rested_cost = 0.0
            if start >= unit.least_down and stop_costs[start - unit.least_down] < rested_cost:
                rested = start - unit.least_down
                rested_cost = stop_costs[rested]
            if rested_cost == math.inf or unit.startup_cap < -unit.slack:
                continue
            cost = _start_up(run, unit, startups, rested, rested_cost, space)
        _price_run(run, unit, curve, prices, space)
        for stop in range(max(run, 1), periods + 1):
            if cost + space.run_costs[run, stop] < stop_costs[stop]:
                stop_costs[stop], space.stopped_runs[stop] = cost + space.run_costs[run, stop], run
    last = periods
    if not unit.must_run:
        for stop in range(periods):
            if stop_costs[stop] < stop_costs[last]:
                last = stop
        if not unit.initial_on and stop_costs[last] >= 0:
            return _NEVER_ON
    return int(last)


@inlined
def _start_up(
    run: int, unit: Any, startups: Matrix, rested: int, rested_cost: float, space: Any
) -> float:
    """The least cost of all that precedes a run, with its start-up.

    The coldest category is always open. Another is open after a pause from its own lag to just
    under the next one. Earlier in the horizon than that next lag, pglib-uc's model looks only
    at the initial down time.
    """
    start, coldest = run - 1, unit.categories - 1
    best, previous, paid = rested_cost + startups[coldest, 1], rested, startups[coldest, 1]
    for category in range(coldest):
        lag, next_lag = int(startups[category, 0]), int(startups[category + 1, 0])
        fee = startups[category, 1]
        if start + 1 >= next_lag:
            for stop in range(start - next_lag + 1, start - max(lag, unit.least_down) + 1):
                if space.stop_costs[stop] + fee < best:
                    best, previous, paid = space.stop_costs[stop] + fee, stop, fee
        elif start + 1 <= next_lag - unit.initial_down and rested_cost + fee < best:
            best, previous, paid = rested_cost + fee, rested, fee
    space.previous_stops[run], space.startup_costs[run] = previous, paid
    return float(best)


@inlined
def _price_run(run: int, unit: Any, curve: Matrix, prices: Matrix, space: Any) -> None:
    """Set `space.run_costs[run, stop]` to the run's net cost, for each stop that is allowed.

    Once the run's cost function differs from that of an earlier run by a constant, so do all its
    later costs, which are then copied. Where ramp limits never bind, this takes two periods.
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
            count, rise, _ = _advance(
                function, pieces, unit, curve, price, reserve_price, last_cap, limit,
                space.scratch, space.closing,
            )  # fmt: skip
            costs[period + 1] = value + rise + _lowest(space.closing, count)[1]
        else:
            costs[period + 1] = math.inf
        pieces, rise, _ = _advance(
            function, pieces, unit, curve, price, reserve_price, cap, cap, space.scratch, function
        )
        value += rise
        if period + 1 == periods:
            costs[periods] = value + _lowest(function, pieces)[1]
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


@inlined
def _is_known(function: Matrix, pieces: int, period: int, space: Any) -> bool:
    known = space.functions[period]
    if space.pieces[period] != pieces or known[pieces, 0] != function[pieces, 0]:
        return False
    for piece in range(pieces):
        if known[piece, 0] != function[piece, 0] or known[piece, 1] != function[piece, 1]:
            return False
    return True


@inlined
def _dispatch(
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
        pieces, _, best = _advance(
            function, pieces, unit, curve, price, reserve_price, cap, limit, space.scratch, function
        )
        space.best_previous[period], space.caps[period] = best, cap
    output, cost = _lowest(function, pieces)[0], 0.0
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


@inlined
def _advance(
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
    """Add a period with output of at most `limit`, and output plus reserve of at most `cap`.

    Returns the pieces in `out`, which may be `function`, the rise of the value at the left end,
    and the best previous output.
    """
    revenue = price * unit.minimum + reserve_price * min(cap, function[0, 0] + unit.ramp_up)
    pieces, best = _ramp(function, pieces, unit, reserve_price, cap, scratch)
    pieces, rise = _produce(scratch, pieces, unit, curve, price - reserve_price, limit, out)
    return pieces, rise - revenue, best


@inlined
def _ramp(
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


@inlined
def _produce(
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


@inlined
def _lowest(function: Matrix, pieces: int) -> tuple[float, float]:
    """The minimizer, and the value there less that at the left end."""
    piece, fall = 0, 0.0
    while piece < pieces and function[piece, 1] < 0:
        fall += function[piece, 1] * (function[piece + 1, 0] - function[piece, 0])
        piece += 1
    return function[piece, 0], fall

"""Each unit's most profitable schedule, as a shortest path over its runs and pauses."""

import math
from typing import Any

from problems.commitment.runs import dispatch, price_run
from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, subroutine

# In place of the period of the previous shut-down: the unit has been off from the beginning.
_NEVER_ON = -1


@compiled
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
            cost += dispatch(run, stop, unit, curve, prices, space, supplies[row])
            cost += space.startup_costs[run]
            stop = space.previous_stops[run]
        costs[row] = unit.copies * cost
        for place in range(supplies.shape[1]):
            supplies[row, place] *= unit.copies


@subroutine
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
        price_run(run, unit, curve, prices, space)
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


@subroutine
def _start_up(
    run: int, unit: Any, startups: Matrix, rested: int, rested_cost: float, space: Any
) -> float:
    """The least cost of all that precedes a run, with its start-up.

    The coldest category is always open. Another is open after a pause from its own lag to just
    under the next one. Earlier in the horizon than that next lag, the library's model looks only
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

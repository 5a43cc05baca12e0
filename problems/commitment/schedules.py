"""The subproblems of the commitment dual: each generator maximizes its profit at the prices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from problems.commitment.model import PowerSystem, Unit
from problems.core.arrays import Indices, Matrix, Vector
from problems.decomposition.subproblems import Batch, Cuts, Subproblems

# A cost function with more pieces is not kept for later runs to compare theirs with.
_MOST_KEPT_PIECES = 64


class Schedules(Subproblems):
    """f_i is the greatest profit of all copies of unit i.

    After the units comes one subproblem for each period in which renewable power can be curtailed.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._system, self._tables = system, _tabulate(system.units, system.copies)
        self._curtailable = system.curtailable_periods
        self._spare = (system.renewable_maximum - system.renewable_minimum)[self._curtailable]
        self._capacities = system.copies * [unit.maximum for unit in system.units]
        self.count = len(system.units) + self._curtailable.size
        self.linear, self.slope_tolerance = -system.requirements, system.tolerances
        units = self._tables.units
        may_idle = ~units["must_run"] & (~units["initial_on"] | units["may_stop_at_once"])
        self.floors = np.append(np.where(may_idle, 0.0, -np.inf), np.zeros(self._curtailable.size))

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        from problems.commitment.dynamic_program import schedule_units

        system, sizes = self._system, batch.ends - batch.firsts
        heads = np.cumsum(sizes) - sizes
        members = np.repeat(batch.firsts - heads, sizes) + np.arange(sizes.sum())
        costs, supplies = np.zeros(members.size), np.zeros((members.size, x.size))
        space = _workspace(self._tables, system.periods)
        schedule_units(self._tables, members, x.reshape(2, -1), space, costs, supplies)
        rows = np.flatnonzero(members >= len(system.units))
        places = members[rows] - len(system.units)
        periods = self._curtailable[places]
        supplies[rows, periods] = self._spare[places] * (x[periods] > 0)
        # Unlike a matrix product, this sums each row alike, whichever thread has it.
        profits = np.einsum("ij,j->i", supplies, x) - costs
        if sizes.max() == 1:
            return Cuts(profits, supplies)
        return Cuts(np.add.reduceat(profits, heads), np.add.reduceat(supplies, heads))

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """Each MW of capacity gains at most the larger rise of a period's two prices."""
        (old_energy, old_reserve), (energy, reserve) = old.reshape(2, -1), new.reshape(2, -1)
        rise = np.maximum(energy - old_energy, np.maximum(reserve - np.maximum(old_reserve, 0), 0))
        of_renewables = (np.maximum(energy, 0) - np.maximum(old_energy, 0))[self._curtailable]
        rises = np.append(self._capacities * rise.sum(), self._spare * of_renewables)
        return bounds + np.add.reduceat(rises, np.cumsum(sizes) - sizes)

    def growth(self, direction: Vector) -> float:
        """As the prices grow without bound, only the revenue counts."""
        free = Schedules(self._system.without_costs())
        everything = Batch(np.array([0]), np.array([self.count]), 0.0, np.array([np.inf]), [None])
        return float(self.linear @ direction + free.solve(direction, everything).values[0])


class _Tables(NamedTuple):
    """A record for each unit, and two matrices, which are padded to the longest.

    A row of a curve has a segment's left end above the minimum, its slope, and the cost at that
    end. The last segment goes on for ever. A row of the start-ups has a lag and a cost.
    """

    units: Any
    curves: Matrix
    startups: Matrix


class _Workspace(NamedTuple):
    """What one thread writes to while it schedules a unit."""

    # Piecewise linear functions.
    function: Matrix
    closing: Matrix
    scratch: Matrix
    # By period: the function that a run last had there, its pieces and value, and that run.
    functions: Matrix
    pieces: Indices
    values: Vector
    owners: Indices
    # By run, and then by stop.
    run_costs: Matrix
    startup_costs: Vector
    previous_stops: Indices
    # By stop: the least cost of a schedule up to it, and the last run in that schedule.
    stop_costs: Vector
    stopped_runs: Indices
    # By period, for the way back through a run.
    best_previous: Vector
    caps: Vector


def _tabulate(units: Sequence[Unit], copies: Vector) -> _Tables:
    records = [_record(unit) | {"copies": float(n)} for unit, n in zip(units, copies, strict=True)]
    layout = np.dtype([(name, type(value)) for name, value in records[0].items()], align=True)
    curves = np.full((len(units), max(len(unit.curve) for unit in units) + 1, 3), np.inf)
    startups = np.zeros((len(units), max(len(unit.startups) for unit in units), 2))
    for number, unit in enumerate(units):
        power, cost = np.array(unit.curve).T
        slopes = np.diff(cost) / np.diff(power) if power.size > 1 else np.zeros(1)
        segments = np.column_stack([power[: slopes.size] - power[0], slopes, cost[: slopes.size]])
        curves[number, : slopes.size] = segments
        startups[number, : len(unit.startups)] = unit.startups
    return _Tables(np.array([tuple(r.values()) for r in records], layout), curves, startups)


def _workspace(tables: _Tables, periods: int) -> _Workspace:
    # A period adds at most the curve's breakpoints, a flat piece and the reserve's kink.
    most_pieces, size = (periods + 1) * (tables.curves.shape[1] + 2), periods + 1
    function, closing, scratch = np.zeros((3, most_pieces, 2))
    pieces, owners, previous_stops, stopped_runs = np.zeros((4, size), np.intp)
    values, startup_costs, stop_costs, best_previous, caps = np.zeros((5, size))
    return _Workspace(
        function=function,
        closing=closing,
        scratch=scratch,
        functions=np.zeros((size, _MOST_KEPT_PIECES, 2)),
        pieces=pieces,
        values=values,
        owners=owners,
        run_costs=np.empty((size, size)),
        startup_costs=startup_costs,
        previous_stops=previous_stops,
        stop_costs=stop_costs,
        stopped_runs=stopped_runs,
        best_previous=best_previous,
        caps=caps,
    )


def _record(unit: Unit) -> dict[str, float | int | bool]:
    """Caps are on output and reserve together, above the minimum. Periods count from 0."""
    shutdown_cap = min(unit.shutdown_limit, unit.maximum) - unit.minimum
    earliest_stop = max(unit.least_up - unit.initial_up, 0)
    can_drop = unit.initial_excess <= min(shutdown_cap, unit.ramp_down) + unit.slack
    # A ramp limit beyond this cannot bind, and a huge one would cost digits.
    widest = unit.span + abs(unit.initial_excess)
    return {
        "minimum": float(unit.minimum),
        "span": float(unit.span),
        "most_output": float(unit.curve[-1][0] - unit.curve[0][0]),
        "ramp_up": float(min(unit.ramp_up, widest)),
        "ramp_down": float(min(unit.ramp_down, widest)),
        "startup_cap": float(min(unit.startup_limit, unit.maximum) - unit.minimum),
        "shutdown_cap": float(shutdown_cap),
        "initial_excess": float(unit.initial_excess),
        "slack": float(unit.slack),
        "least_up": int(unit.least_up),
        "least_down": int(unit.least_down),
        "earliest_stop": int(earliest_stop),
        "earliest_start": int(max(unit.least_down - unit.initial_down, 0)),
        "initial_down": int(unit.initial_down),
        "categories": len(unit.startups),
        "must_run": bool(unit.must_run),
        "initial_on": bool(unit.initial_on),
        "may_stop_at_once": bool(unit.initial_on and earliest_stop == 0 and can_drop),
    }

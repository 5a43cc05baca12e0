"""A power system in the unit commitment model of pglib-uc (Knueven, Ostrowski and Watson)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from problems.core.arrays import Indices, Vector


@dataclass(frozen=True, order=True)
class Unit:
    """A thermal generator. Power is in MW, and times are in periods.

    `curve` has the points (power, cost) of a convex production cost. `startups` has the pairs
    (lag, cost) of the start-up categories, from hot to cold. The `initial_` fields describe the
    period before the first.
    """

    minimum: float
    maximum: float
    ramp_up: float
    ramp_down: float
    startup_limit: float
    shutdown_limit: float
    least_up: int
    least_down: int
    must_run: bool
    initial_on: bool
    initial_power: float
    initial_up: int
    initial_down: int
    curve: tuple[tuple[float, float], ...]
    startups: tuple[tuple[int, float], ...]

    @property
    def span(self) -> float:
        return self.maximum - self.minimum

    @property
    def initial_excess(self) -> float:
        """The output above the minimum, which is what the ramp limits apply to."""
        return self.initial_power - self.minimum if self.initial_on else 0.0

    @property
    def slack(self) -> float:
        """The rounding error by which a limit may be exceeded."""
        return 1e-12 * self.maximum


@dataclass(frozen=True, eq=False)
class PowerSystem:
    """Meet the demand and hold the reserve in each period, at least cost.

    There are `copies` of each of the distinct `units`. Renewable power is free, and is given by
    the bounds on its total.
    """

    demand: Vector
    reserve: Vector
    renewable_minimum: Vector
    renewable_maximum: Vector
    units: tuple[Unit, ...]
    copies: Vector

    @property
    def periods(self) -> int:
        return self.demand.size

    @property
    def requirements(self) -> Vector:
        """The demand beyond the renewable power that must be taken, then the reserve."""
        return np.append(self.demand - self.renewable_minimum, self.reserve)

    @property
    def curtailable_periods(self) -> Indices:
        return np.flatnonzero(self.renewable_maximum > self.renewable_minimum)

    def without_costs(self) -> "PowerSystem":
        units = [
            replace(unit, curve=tuple((mw, 0.0) for mw, _ in unit.curve), startups=((0, 0.0),))
            for unit in self.units
        ]
        return replace(self, units=tuple(units))

    def merit_order_prices(self) -> Vector:
        """In each period, the average cost at full output of the last unit that is needed."""
        power, cost = np.array([unit.curve[-1] for unit in self.units]).T
        average = np.divide(cost, power, out=np.zeros(cost.size), where=power > 0)
        order = np.argsort(average, kind="stable")
        needed = self.demand + self.reserve - self.renewable_maximum
        last = np.searchsorted(np.cumsum((self.copies * power)[order]), needed)
        return np.where(needed > 0, average[order][np.minimum(last, order.size - 1)], 0.0)


def distinct(units: Iterable[Unit]) -> tuple[tuple[Unit, ...], Vector]:
    """The distinct units, in an order that does not depend on the given one, and their counts."""
    kinds, counts = zip(*sorted(Counter(units).items()), strict=True)
    return kinds, np.array(counts, dtype=float)

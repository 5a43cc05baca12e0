"""A power system in the unit commitment model of pglib-uc (Knueven, Ostrowski and Watson)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.errors import InfeasibleError
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.numerics.cancellation import SUM_ERROR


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

    def output_range(self, periods: int) -> tuple[Vector, Vector]:
        """For each period, a lower bound on the output, and an upper one on output plus reserve."""
        elapsed = np.arange(periods)
        if not self.initial_on:
            running = elapsed - max(self.least_down - self.initial_down, 0)
            first = min(self.startup_limit, self.minimum + self.ramp_up)
            most = np.where(running < 0, 0.0, first + running * self.ramp_up)
            return np.full(periods, self.must_run * self.minimum), np.minimum(most, self.maximum)
        # The unit cannot stop until the output of the period before is low enough.
        before = self.initial_excess - elapsed * self.ramp_down
        is_high = before > min(self.shutdown_limit - self.minimum, self.ramp_down) + self.slack
        is_on = self.must_run | (elapsed < self.least_up - self.initial_up)
        is_on |= is_high & ((before > self.slack) | (elapsed == 0))
        least = is_on * (self.minimum + np.maximum(before - self.ramp_down, 0.0))
        most = max(self.initial_power, self.minimum) + (elapsed + 1) * self.ramp_up
        return least, np.minimum(most, self.maximum)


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
    def tolerances(self) -> Vector:
        """The amounts by which the `requirements` may be missed."""
        load = np.abs(self.demand) + self.reserve
        return np.tile(FEASIBILITY_TOLERANCE * load + SUM_ERROR * load.max(), 2)

    @property
    def curtailable_periods(self) -> Indices:
        return np.flatnonzero(self.renewable_maximum > self.renewable_minimum)

    def require_reachable_demand(self) -> None:
        """Raise InfeasibleError if the units' initial states rule out the demand of some period."""
        ranges = np.array([unit.output_range(self.periods) for unit in self.units])
        least, most = np.tensordot(self.copies, ranges, 1)
        least, most = least + self.renewable_minimum, most + self.renewable_maximum
        slack, needed = self.tolerances[: self.periods], self.demand + self.reserve
        for t in np.flatnonzero((least > self.demand + slack) | (most < needed - slack)):
            cause = (
                f"at least {least[t]:.9g} MW, but the demand is {self.demand[t]:.9g} MW"
                if least[t] > self.demand[t] + slack[t]
                else f"at most {most[t]:.9g} MW, but demand and reserve are {needed[t]:.9g} MW"
            )
            raise InfeasibleError(
                f"the system is infeasible: in period {t + 1}, the generators' initial states, "
                f"ramp limits and minimum up and down times make them supply {cause}"
            )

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

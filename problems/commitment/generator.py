"""Small random power systems."""

import numpy as np

from problems.commitment.model import PowerSystem, Unit, distinct
from problems.commitment.pglib import MOST_PERIODS, MOST_UNIT_PERIODS
from problems.core.errors import SettingError
from problems.core.settings import require_count
from problems.numerics.sampling import seeded


def random_system(generators: int = 12, periods: int = 24, seed: int = 0) -> PowerSystem:
    """Units from slow and cheap to quick and expensive, a daily load curve, and some wind.

    Every unit can follow the same share of its range, so the demand can always be met.
    """
    require_count("generators", generators)
    require_count("periods", periods)
    if periods > MOST_PERIODS:
        raise SettingError("periods", f"is past the limit of {MOST_PERIODS:,}")
    if generators * periods > MOST_UNIT_PERIODS:
        raise SettingError("generators", f"× periods is past the limit of {MOST_UNIT_PERIODS:,}")
    random = seeded(seed)
    units = [_random_unit(random, size) for size in np.linspace(1, 0, generators).tolist()]
    minimum, span = np.sum([(unit.minimum, unit.span) for unit in units], axis=0)
    share = 0.4 - 0.35 * np.cos(2 * np.pi * np.arange(periods) / 24)
    demand = minimum + span * (share + random.uniform(-0.02, 0.02, periods))
    wind = demand * random.uniform(0, 0.3, periods)
    reserve = np.full(periods, 0.06 * span)
    return PowerSystem(demand, reserve, np.zeros(periods), wind, *distinct(units))


def _random_unit(random: np.random.Generator, size: float) -> Unit:
    maximum = (50 + 350 * size) * random.uniform(0.8, 1.2)
    minimum = maximum * random.uniform(0.2, 0.5)
    ramp = (maximum - minimum) * random.uniform(0.25, 1.2 - 0.8 * size)
    least_time = 1 + round(7 * size * random.random())
    power = np.linspace(minimum, maximum, 4)
    marginal = (60 - 45 * size) * np.sort(random.uniform(0.8, 1.3, 4))
    cost = np.cumsum(marginal * np.diff(power, prepend=-0.15 * maximum))
    hot, is_on = maximum * random.uniform(5, 20), size > 0.5
    return Unit(
        minimum=minimum,
        maximum=maximum,
        ramp_up=ramp,
        ramp_down=ramp,
        startup_limit=minimum + ramp,
        shutdown_limit=minimum + ramp,
        least_up=least_time,
        least_down=least_time,
        must_run=False,
        initial_on=is_on,
        initial_power=minimum * is_on,
        initial_up=least_time * is_on,
        initial_down=least_time * (not is_on),
        curve=tuple(zip(power.tolist(), cost.tolist(), strict=True)),
        startups=((least_time, hot), (least_time + 4, 2 * hot)),
    )

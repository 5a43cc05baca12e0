"""Fleet positioning: place vehicles in cities before the loads between them are known."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.core.settings import require_between, require_count
from problems.numerics.sampling import seeded
from problems.stochastic.geography import (
    incidence,
    model_with_demands,
    nonnegative_stage,
    random_demands,
    random_links,
)
from problems.stochastic.problem import TwoStageProblem

# Costs of a vehicle for one period, and of a load on a lane of mean length.
_VEHICLE_COST = 1.0
_EMPTY_COST = 0.8
_LOADED_COST = 1.0
_HIRED_COST = 4.0


def random_fleet(
    cities: int = 15,
    periods: int = 2,
    scenarios: int = 50,
    cost_scale: float = 1.0,
    seed: int = 0,
    engine: str = "auto",
) -> TwoStageProblem:
    """Return a random two-stage stochastic LP that positions a fleet of vehicles.

    The first stage decides how many vehicles of a limited fleet start in each city. In each period
    of the second stage, a vehicle waits, or drives one lane loaded or empty. Remaining loads go to
    a more expensive hired carrier, so the second stage is always feasible.

    cities: the number of cities, and so of first-stage variables.
    periods: the number of periods in the second stage.
    scenarios: the number of equally likely demand scenarios.
    cost_scale: a factor on all costs.
    seed: the seed of the generated data.
    engine: the solver of the scenario LPs, as in `smps_problem`.
    """
    require_count("cities", cities, 2)
    require_count("periods", periods)
    require_count("scenarios", scenarios)
    require_between("cost_scale", cost_scale, 0)
    random = seeded(seed)
    tails, heads, lengths = random_links(random, cities, neighbours=2)
    origins, destinations = np.r_[tails, heads], np.r_[heads, tails]
    prices = _VEHICLE_COST * periods * random.uniform(0.7, 1.3, cities)
    fleet_size = np.array([8.0 * origins.size])
    first = nonnegative_stage(
        cost_scale * prices, sparse.csr_array(np.ones((1, cities))), np.array([-np.inf]), fleet_size
    )

    # A trip is a lane in a period, and a stop is a city in a period. Departures count as 1 at
    # their stop, and arrivals as -1 at the next period's.
    trip_lengths = np.tile(lengths, 2 * periods)
    trips, stops = trip_lengths.size, cities * periods
    now, later = sparse.eye_array(periods), sparse.eye_array(periods, k=-1)
    departures = sparse.kron(now, incidence(origins, cities), format="csr")
    driving = departures - sparse.kron(later, incidence(destinations, cities), format="csr")
    waiting = sparse.kron(now - later, sparse.eye_array(cities))

    # Columns: loaded, hired and empty trips, then waits. Rows: each trip's loads, then each stop.
    demands = random_demands(
        random, np.tile(origins, periods), np.tile(destinations, periods), scenarios
    )
    each_trip = sparse.eye_array(trips)
    blocks: list[list[Any]] = [
        [each_trip, each_trip, None, None],
        [driving, None, driving, waiting],
    ]
    trip_costs = np.outer([_LOADED_COST, _HIRED_COST, _EMPTY_COST], trip_lengths).ravel()
    right_side = np.r_[demands[0], np.zeros(stops)]
    matrix = sparse.block_array(blocks, format="csr")
    matrix.eliminate_zeros()
    cost = cost_scale * np.r_[trip_costs, np.zeros(stops)]
    second = nonnegative_stage(cost, matrix, right_side, right_side)
    technology = -incidence(trips + np.arange(cities), trips + stops)
    model = model_with_demands(first, second, technology, demands)
    names = tuple(f"vehicles[{city}]" for city in range(cities))
    return TwoStageProblem(model, engine=engine, variable_names=names)

"""Random models whose data have one to eight decimals, and whose rows are exactly tight.

The data are drawn as integers and divided last, so a row is tight in decimal arithmetic, as in a
user's file, but not in binary. Each function returns a problem and min F by SciPy's LP solver.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from problems.commitment.model import PowerSystem, Unit, distinct
from problems.commitment.problem import CommitmentDual
from problems.lagrangian.problem import lagrangian_of
from problems.smps_dual.model import MixedModel
from problems.smps_dual.problem import ScenarioDual
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel
from problems.stochastic.problem import TwoStageProblem


def drawn(seed):
    """A generator, and the power of ten by which its integers are divided."""
    return np.random.default_rng(seed), 10 ** (1 + seed % 8)


def least(cost, rows, row_lower, row_upper, lower=0.0, upper=np.inf):
    found = milp(
        cost, constraints=LinearConstraint(rows, row_lower, row_upper), bounds=(lower, upper)
    )
    assert found.success, found.message
    return found.fun


def linked_rows(random, one, vertices):
    """Rows >= sides. One vertex maximizes the first row, or else the sum of the first two."""
    rows = random.integers(-3 * one, 3 * one, (3, vertices[0].shape[1] * len(vertices)))
    rows *= random.random(rows.shape) < 0.8
    parts = np.split(rows[: random.integers(1, 3)].sum(axis=0), len(vertices))
    best = [own[(own @ part).argmax()] for own, part in zip(vertices, parts, strict=True)]
    sides = rows @ np.concatenate(best) - [0, 0, one]
    return rows, sides, np.where(random.random(3) < [0.3, 0.3, 0], sides, np.inf)


def integer_blocks(seed):
    """Three knapsacks, each of which some solution fills exactly."""
    random, one = drawn(seed)
    weights = random.integers(one // 2, 4 * one, (3, 2))
    room = (weights * random.integers(1, 3, (3, 2))).sum(axis=1)
    grid = np.array(list(itertools.product(range(4), repeat=2)))
    listed = [grid[grid @ own <= limit] for own, limit in zip(weights, room, strict=True)]
    rows, lower, upper = linked_rows(random, one, listed)
    cost = random.integers(-9 * one, 9 * one, 6) / one
    problem = lagrangian_of(
        cost,
        np.vstack([sparse.block_diag(list(weights[:, None])).toarray(), rows]) / one,
        np.r_[np.full(3, -np.inf), lower] / one,
        np.r_[room, upper] / one,
        relax=[3, 4, 5],
        upper=3,
        integer=True,
    )
    points = sparse.block_diag([own.T for own in listed]).toarray()
    sums = sparse.block_diag([np.ones((1, len(own))) for own in listed]).toarray()
    hull = np.vstack([rows @ points / one, sums])
    return problem, -least(
        cost @ points, hull, np.r_[lower / one, 1, 1, 1], np.r_[upper / one, 1, 1, 1]
    )


def linear_blocks(seed):
    """Decimal bounds, some of them equal, and blocks whose rows pass through a corner of them."""
    random, one = drawn(seed)
    lower = random.integers(-2 * one, 2 * one, 6)
    upper = lower + random.integers(0, 3 * one, 6) * (random.random(6) < 0.8)
    links = random.integers(-3, 4, (3, 6))
    corner = np.where(links[: random.integers(1, 3)].sum(axis=0) > 0, upper, lower)
    own = np.kron(np.eye(3, dtype=int), [1, 1]) * random.choice([-2, -1, 1, 3], 6)
    matrix = np.vstack([own, links])
    sides = (matrix @ corner - [0, 0, 0, 0, 0, one]) / one
    limits = sides, np.where(random.random(6) < [0.3] * 5 + [0], sides, np.inf)
    cost, lower, upper = random.integers(-9 * one, 9 * one, 6) / one, lower / one, upper / one
    problem = lagrangian_of(cost, matrix, *limits, relax=[3, 4, 5], lower=lower, upper=upper)
    return problem, -least(cost, matrix, *limits, lower, upper)


def rounded_shares(seed):
    """Fractions such as 1/3, written to eight decimals, so a row misses by up to 1e-7."""
    random = np.random.default_rng(seed)
    counts = random.integers(1, 9, 4)
    shares, cost = counts / counts.sum(), random.integers(1, 9, 5) * 1.0
    matrix = np.array([[1, 1, 1, 1, 0], [1, 0, 0, 0, 1]])
    limits = [1, 1], [1, np.inf]

    def bounds(values):
        return np.r_[values * (seed % 2), 0], np.r_[values, 5]

    lower, upper = bounds(shares.round(8))
    relax = [0, 1] if seed % 4 < 2 else [1]
    problem = lagrangian_of(cost, matrix, *limits, relax=relax, lower=lower, upper=upper)
    return problem, -least(cost, matrix, *limits, *bounds(shares))


def free_unit(low, high, must_run, idle, marginal):
    """A unit with a linear cost, whose periods no ramp limit or start-up cost connects."""
    curve = tuple((power, idle + marginal * power) for power in (low, high))
    return Unit(low, *[high] * 5, 1, 1, must_run, True, low, 1, 0, curve, ((1, 0.0),))


def power_system(seed):
    """The demand is all the capacity, then the least output, then the capacity less the reserve."""
    random, one = drawn(seed)
    low = random.integers(one, 20 * one, 3)
    high, must_run = low + random.integers(one, 90 * one, 3), random.random(3) < 0.6
    idle, marginal = random.integers(0, 500, 3), random.integers(10, 60, 3)
    taken = random.integers(0, 9 * one, 4) * (seed % 3 > 0)
    offered = taken + random.integers(0, 9 * one, 4) * (seed % 3 > 1)
    reserve = np.array([0, 0, random.integers(1, 3 * one), one])
    demand = np.array([high.sum(), low @ must_run, high.sum() - reserve[2], low.sum()])
    demand += np.where([True, False, True, True], offered, taken)
    low, high, taken, offered, reserve, demand = (
        each / one for each in (low, high, taken, offered, reserve, demand)
    )
    units = map(free_unit, low, high, must_run.tolist(), idle, marginal)
    problem = CommitmentDual(PowerSystem(demand, reserve, taken, offered, *distinct(units)))
    # Periods are independent. The columns are the units' shares of being on, outputs and reserves.
    eye, ones, zeros = np.eye(3), np.ones(3), np.zeros(3)
    rows = np.block([[-eye * low, eye, 0 * eye], [eye * high, -eye, -eye]])
    rows = np.vstack([rows, np.r_[zeros, ones, zeros], np.r_[zeros, zeros, ones]])
    bounds = np.r_[must_run, zeros, zeros], np.r_[ones, high, high]
    total = 0.0
    for t in range(4):
        lower = np.r_[zeros, zeros, demand[t] - offered[t], reserve[t]]
        upper = np.r_[np.full(6, np.inf), demand[t] - taken[t], np.inf]
        total += least(np.r_[idle, marginal, zeros], rows, lower, upper, *bounds)
    return problem, -total


def _two_stages(seed):
    """The largest demand takes all the capacity, and x[2] costs what it is expected to earn."""
    random, one = drawn(seed)
    most, bought = random.integers(one, 9 * one, (2, 2))
    demand = most.sum() + bought.sum() - np.r_[0, random.integers(1, 3 * one, 2)]
    tenths, prices = random.permutation([2, 3, 5]), random.integers(one, 9 * one, 3)
    cost = np.r_[random.integers(one, 9 * one, 2) / one, tenths @ prices / (10 * one)]
    later = np.column_stack([np.tile(random.integers(one, 9 * one, 2), (3, 1)), -prices]) / one
    nothing, upper, room = np.empty(0), np.r_[most / one, np.inf], np.r_[bought / one, np.inf]
    recourse, technology = np.array([[1.0, 1, 0], [0, 0, -1]]), np.array([[1.0, 1, 0], [0, 0, 1]])
    sides = np.column_stack([demand / one, np.zeros(3)])
    model = TwoStageModel(
        Stage(cost, sparse.csr_array((0, 3)), nothing, nothing, np.zeros(3), upper),
        Stage(
            later[0], sparse.csr_array(recourse), sides[0], np.full(2, np.inf), np.zeros(3), room
        ),
        sparse.csr_array(technology),
        tenths / 10,
        Randomness(RandomEntries(np.arange(2), sides), cost=RandomEntries(np.arange(3), later)),
    )
    rows = np.hstack([np.tile(technology, (3, 1)), np.kron(np.eye(3), recourse)])
    costs = np.r_[cost, (tenths[:, None] / 10 * later).ravel()]
    return model, least(costs, rows, sides.ravel(), np.inf, 0, np.r_[upper, np.tile(room, 3)])


def two_stages(seed):
    model, value = _two_stages(seed)
    return TwoStageProblem(model), value


def scenario_dual(seed):
    """In half of the models x[2] is an integer, which leaves the optimum as it is."""
    model, value = _two_stages(seed)
    return ScenarioDual(MixedModel(model, (np.arange(6) == 2) & (seed % 16 < 8))), -value


FAMILIES = [integer_blocks, linear_blocks, rounded_shares, power_system, two_stages, scenario_dual]

"""The dynamic program against one MIP a generator."""

from dataclasses import replace

import numpy as np
import pytest

from problems import commitment_problem
from problems.commitment.model import PowerSystem, Unit
from problems.commitment.problem import CommitmentDual
from problems.core.errors import InfeasibleError

STATES = [
    "off and rested",
    "off and held",
    "on and free",
    "on and held",
    "on and high",
    "on and low",
]


def random_unit(random, state):
    """Whole numbers make limits meet exactly, and a scale of 0.1 makes them miss by rounding."""

    def draw(low, high):
        return int(random.integers(low, high + 1))

    scale = random.choice([1, 0.1, 3.7])
    minimum, span = draw(0, 6), random.choice([0, 6, 12, 12, 12])
    ramp_up, ramp_down = random.choice([0, 1, 2, 3, 3, 5, 7, 99], 2)
    least_up, least_down = draw(1 + ("held" in state), 4), draw(1 + ("held" in state), 3)
    power = minimum + np.unique([0, span, *random.integers(0, span + 1, 2)])
    cost = np.cumsum(np.sort(random.uniform(0, 20, power.size)) * np.diff(power, prepend=-2))
    lags = np.cumsum([draw(1, least_down), *random.integers(0, 4, draw(0, 2))])
    is_on = state.startswith("on")
    least = least_up if is_on else least_down
    elapsed = draw(0, least - 1) if "held" in state else least + draw(0, 4)
    excesses = {"on and held": 0, "on and high": span, "on and low": -min(ramp_up, minimum, 1)}
    excess = excesses.get(state, draw(0, span))
    startup_limit, shutdown_limit = np.maximum(minimum + random.choice([-1, 0, 0, 2, 4, 99], 2), 0)
    return Unit(
        *scale * np.array([minimum, minimum + span, ramp_up, ramp_down]),
        *scale * np.array([startup_limit, shutdown_limit]),
        least_up,
        least_down,
        must_run=draw(0, 5) == 0 and state != "off and held" and startup_limit >= minimum,
        initial_on=is_on,
        initial_power=scale * (minimum + excess) * is_on,
        initial_up=elapsed * is_on,
        initial_down=elapsed * (not is_on),
        curve=tuple(zip(scale * power, scale * cost, strict=True)),
        startups=tuple(zip(lags, scale * np.sort(random.uniform(0, 60, lags.size)), strict=True)),
    )


def random_case(seed, state):
    random = np.random.default_rng([seed, STATES.index(state)])
    periods = random.choice([1, 2, 5, 10, 14, 14])
    unit, nothing = random_unit(random, state), np.zeros(periods)
    # Spells of high and of low prices make the unit cycle. Some reserve prices are negative.
    spells = np.cumsum(random.random((4, periods)) < 0.4, axis=1) % 2
    demand = 70 * spells - 30 + random.normal(0, 8, (4, periods))
    reserve = random.normal(3, 8, (4, periods)) * random.integers(0, 2, (4, periods))
    return PowerSystem(*[nothing] * 4, (unit,), np.ones(1)), np.hstack([demand, reserve])


def profits(system, points):
    oracle = CommitmentDual(system).oracle()
    return np.array([oracle(x).value for x in points])


@pytest.mark.parametrize("state", STATES)
def test_the_schedule_is_as_profitable_as_the_mips_and_its_cut_is_valid(state):
    for seed in range(20):
        system, points = random_case(seed, state)
        problem = CommitmentDual(system)
        fast, mips = problem.oracle(), problem.independent_oracle()
        expected = np.array([mips(x).value for x in points])
        for x, value in zip(points, expected, strict=True):
            answer = fast(x)
            assert answer.value == pytest.approx(value, rel=1e-8, abs=1e-6), seed
            assert (answer.value + (points - x) @ answer.slope <= expected + 1e-6).all(), seed


@pytest.mark.parametrize(
    "loosened",
    [
        lambda unit: replace(unit, ramp_up=1e3),
        lambda unit: replace(unit, ramp_down=1e3),
        lambda unit: replace(unit, startup_limit=1e3),
        lambda unit: replace(unit, shutdown_limit=1e3),
        lambda unit: replace(unit, least_up=1),
        lambda unit: replace(unit, least_down=1),
        lambda unit: replace(unit, must_run=False),
        lambda unit: replace(unit, initial_up=99),
        lambda unit: replace(unit, startups=unit.startups[-1:]),
    ],
)
def test_each_rule_binds_in_several_of_those_cases(loosened):
    changed = 0
    for system, points in (random_case(seed, state) for seed in range(20) for state in STATES):
        other = replace(system, units=(loosened(system.units[0]),))
        changed += not np.allclose(profits(system, points), profits(other, points))
    assert changed >= 8


def test_a_demand_that_the_ramps_cannot_follow_is_infeasible():
    system = commitment_problem(generators=3, periods=3).system
    peak = np.full(3, 0.95 * sum(unit.maximum for unit in system.units))
    with pytest.raises(InfeasibleError):
        CommitmentDual(replace(system, demand=peak)).solve_whole()


@pytest.mark.parametrize(("generators", "periods"), [(1, 1), (1, 30), (2, 24), (7, 12)])
def test_a_generated_system_has_an_optimum(generators, periods):
    for seed in range(3):
        assert commitment_problem(None, generators, periods, seed).solve_whole().confirmed


@pytest.mark.parametrize(
    "name", ["rts_gmlc/2020-01-27", "ca/2014-09-01_reserves_3", "ferc/2015-07-01_hw"]
)
def test_the_mips_agree_on_generators_of_the_public_cases(data_folder, name):
    whole = commitment_problem(data_folder / f"pglib-uc/{name}.json")
    units = whole.system.units[:: len(whole.system.units) // 6]
    nothing = np.zeros(whole.system.periods)
    problem = CommitmentDual(PowerSystem(*[nothing] * 4, units, np.ones(len(units))))
    x = whole.start + 0.05 * np.roll(whole.start, nothing.size)
    assert problem.oracle()(x).value == pytest.approx(problem.independent_oracle()(x).value, 1e-9)

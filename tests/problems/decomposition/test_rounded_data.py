"""Rows that are tight only up to rounding, or within the feasibility tolerance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solvers
from harness import Budget, run
from problems.commitment.model import PowerSystem, distinct
from problems.commitment.problem import CommitmentDual, random_system
from problems.core.errors import InfeasibleError, NumericalError
from problems.lagrangian.problem import lagrangian_of, lagrangian_problem
from tests import tight_rows

pytestmark = pytest.mark.filterwarnings("ignore::problems.core.errors.DataNote")

CASES = Path(__file__).parent / "cases"
METHODS = ["MulticutBundle", "ProximalBundle", "GALBM", "APL", "LShaped", "ProximalLevel"]


def assert_solved(problem, optimum, method="MulticutBundle"):
    record = run(problem, getattr(solvers, method)(), budget=Budget(calls=400))
    assert (record.status, record.reference_status) == ("converged", "confirmed"), record.message
    found = [record.objective, record.least, record.reference]
    assert found == pytest.approx([optimum] * 3, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("family", tight_rows.FAMILIES)
@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS, 1)))
def test_a_random_model_with_tight_rows(family, seed, method):
    assert_solved(*family(seed), method)


@pytest.mark.parametrize("seed", [4, 7, 12])
def test_an_aggregate_that_has_cancelled_is_not_followed(seed):
    assert_solved(*tight_rows.linear_blocks(seed))


@pytest.mark.parametrize(
    ("name", "relax", "optimum"),
    [
        ("tight", ["demand", "limit"], 1.5),
        ("wrong", "link*", -21094.4),
        ("noise", "link*", -24.8),
        ("unknown", "link*", 20971520),
        ("batches", "link", 38),
        ("thirds", "link", -2.33333333),
        ("thirds", "*", -2.33333333),
    ],
)
def test_a_file_with_rounded_data(name, relax, optimum):
    assert_solved(lagrangian_problem(CASES / f"{name}.lp", relax=relax), optimum)


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize(
    ("length", "hours", "batches"),
    [(0.66666667, 2, 3), (0.66666667, 2000, 3000), (0.666667, 2, 2), (2, 2e7 + 1, 1e7)],
)
def test_batches_fit_within_the_relative_tolerance(length, hours, batches, second):
    rows, limits = [[length, second * length], [0, 1]], [hours, 1]
    problem = lagrangian_of([-1, 0], rows, row_upper=limits, relax=[1], integer=True)
    assert problem.oracle()(np.zeros(1)).value == batches


def test_a_relaxed_row_that_integers_meet_only_within_the_tolerance():
    rows = [[2, 2], [0.33333333, 0.33333333]]
    problem = lagrangian_of([1, 2], rows, [-np.inf, 1], [7, np.inf], [1], integer=True)
    assert_solved(problem, -3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_row_that_misses_by_more_is_infeasible(unit):
    with pytest.raises(InfeasibleError):
        lagrangian_of([1, 1], [[unit, unit]], unit, relax=[0], upper=0.499999)


def test_a_row_with_a_big_m_is_named():
    problem = lagrangian_problem(CASES / "lots.lp", relax="link")
    with pytest.raises(NumericalError, match=r"breaks the row 'setup\d'.*big M"):
        problem.solve_whole()


def system_of(demand, *units):
    nothing = np.zeros(len(demand))
    return PowerSystem(np.array(demand), nothing, nothing, nothing, *distinct(units))


def test_a_peak_that_takes_all_the_capacity():
    units = tight_rows.free_unit(2, 10.1, True, 50, 20), tight_rows.free_unit(4, 20.2, True, 50, 25)
    assert_solved(CommitmentDual(system_of([30.3, 20], *units)), -1356.5)


@pytest.mark.parametrize(
    ("changes", "demand", "cause"),
    [
        ({"least_up": 3}, [50, 10, 10], "period 2.*at least 40 MW"),
        ({"initial_power": 100, "ramp_down": 20}, [80, 50, 50], "period 2.*at least 60 MW"),
        ({"ramp_up": 10}, [50, 60, 75], "period 3.*at most 70 MW"),
        ({"initial_on": False, "least_down": 2}, [0, 50, 50], "period 2.*at most 0 MW"),
    ],
)
def test_an_infeasible_system_is_told_with_its_period(changes, demand, cause):
    system = system_of(demand, replace(tight_rows.free_unit(40, 100, False, 0, 5), **changes))
    with pytest.raises(InfeasibleError, match=f"the system is infeasible: in {cause}"):
        system.require_reachable_demand()
    with pytest.raises(InfeasibleError, match="the system is infeasible"):
        CommitmentDual(system).solve_whole()


@pytest.mark.parametrize("seed", range(20))
def test_the_output_range_holds_for_every_schedule(seed):
    random, unit = np.random.default_rng(seed), random_system(5, 6, seed).units[seed % 5]
    unit = replace(
        unit,
        initial_power=unit.initial_on * random.uniform(unit.minimum, unit.maximum),
        initial_up=int(unit.initial_on * random.integers(1, 4)),
        initial_down=int((not unit.initial_on) * random.integers(1, 4)),
        ramp_down=unit.span * random.uniform(0.1, 1),
    )
    oracle = CommitmentDual(system_of(np.zeros(6), unit).without_costs()).oracle()
    least, most = unit.output_range(6)
    for t, price in enumerate(np.eye(6, 12)):
        assert least[t] - 1e-9 <= -oracle(-price).value <= oracle(price).value <= most[t] + 1e-9

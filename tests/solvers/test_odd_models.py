"""Small two-stage models at the edges of what is usual, with optima found by hand or by SciPy."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

from harness import Budget, run
from harness.conformance.solvers import POLICIES
from problems import two_stage_problem
from solvers import APL, GALBM, DoublyStabilized, LShaped, MulticutBundle, ProximalLevel
from tests.solvers.awkward import given_by
from tests.solvers.test_robustness import assert_solved

METHODS = [GALBM, MulticutBundle, ProximalLevel, DoublyStabilized, APL, LShaped]
BUY_LATER = {"q": [2], "T": [[1]], "W": [[1]], "relations": ">=", "h": [[3], [5]]}


@pytest.mark.parametrize("method", METHODS)
def test_a_first_stage_that_is_fixed(method):
    assert_solved(run(two_stage_problem(c=[1], x_lower=3, x_upper=3, **BUY_LATER), method()), 5)


@pytest.mark.parametrize("method", METHODS)
def test_a_first_stage_that_changes_nothing(method):
    idle = BUY_LATER | {"T": [[0]], "x_lower": -np.inf, "x_upper": 0}
    assert_solved(run(two_stage_problem(c=[0], **idle), method()), 8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("policy", ["exact", "pi"])
@pytest.mark.parametrize("penalty", [1e5, 1e7])
def test_a_steep_penalty_is_not_taken_for_an_overflow(method, policy, penalty):
    """Sell ahead. What the random stock does not cover costs `penalty` a unit."""
    random = np.random.default_rng(1)
    prices, needs = random.integers(1, 10, 5), random.integers(1, 6, (3, 5))
    stocks = random.integers(50, 100, (20, 3))
    second = {"q": [penalty] * 3, "T": needs, "W": -np.eye(3), "relations": "<=", "h": stocks}
    problem = two_stage_problem(c=-prices, x_upper=100, **second)
    record = run(problem, method(), POLICIES[policy], budget=Budget(calls=100), reference="skip")
    assert_solved(record, linprog(-prices, needs, stocks.min(axis=0), bounds=(0, 100)).fun)


@pytest.mark.parametrize("method", [*METHODS[:-1], partial(LShaped, groups=1)])
@pytest.mark.parametrize("size", [1e9, 1e12])
def test_a_value_far_larger_than_its_slope_is_not_taken_for_the_optimum(method, size):
    def far_kink(x):
        return size + abs(x[0] - size / 2), np.sign(x - size / 2)

    problem = {"components": [far_kink], "start": [0.0]}
    assert_solved(run(problem, method(), budget=Budget(calls=200)), size)


def test_the_l_shaped_method_claims_nothing_while_it_still_gains():
    record = run(given_by(lambda x: (-x[0], -np.ones(1)), [1e4]), LShaped(groups=1))
    assert record.ending == "unbounded" and record.use.calls < 50

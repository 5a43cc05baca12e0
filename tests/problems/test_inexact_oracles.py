import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from problems.core.oracle import Answer, Halfspaces, ScenarioCuts
from problems.minimax import classic
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.risk.lasso import Lasso, random_lasso
from problems.risk.svm import Svm, random_svm
from problems.wrappers.synthetic import SyntheticError

SCREENED = {
    "lasso": random_lasso(60, 8),
    "sparse lasso": random_lasso(60, 8, density=0.2),
    "wide lasso": random_lasso(9, 20),
    "hinge": random_svm(200, 6),
    "sparse hinge": random_svm(200, 10, density=0.1),
    "logistic": random_svm(60, 6, loss="logistic"),
    "quadratics": random_quadratics(30, 5),
    "chebyshev": random_chebyshev(200, 5),
    "maxquad": classic.maxquad(),
}
PROBLEMS = {
    **SCREENED,
    "cb2": classic.cb2(),
    "one piece": random_chebyshev(1, 1),
    "one sample": Lasso([[2.0, 1.0]], [1.0]),
    "blank rows": Lasso([[0.0], [0.0], [1.0]], [1.0, 2.0, 3.0]),
    "two samples": Svm([[0.0], [1.0]], [0, 1]),
}


def walk(random, problem, calls=30):
    """Points that close in on a spot, with a jump or a repeat now and then."""
    size = problem.start.size
    x = centre = random.normal(size=size) / math.sqrt(size)
    for call in range(calls):
        if random.random() > 0.1:
            x = centre + random.normal(size=size) * 0.7**call * random.choice([0.1, 0.1, 1])
        yield x


@pytest.mark.parametrize("synthetic", [False, True], ids=["certified", "synthetic"])
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_the_contract_holds(problem, synthetic, seed):
    random = np.random.default_rng(seed)
    exact, oracle = problem.oracle(), problem.oracle()
    if synthetic:
        oracle = SyntheticError(oracle, seed)
    for x in walk(random, problem):
        true = exact(x).value
        slack = 1e-11 * max(1, abs(true))
        target = random.choice([math.inf, true + random.normal() * 10 ** random.uniform(-4, 0)])
        tolerance = random.choice([0.0, 10 ** random.uniform(-5, 0)])
        query = x.copy()
        answer = oracle(query, target, tolerance)
        assert -slack <= true - answer.value <= answer.error + slack
        assert answer.value > target or answer.error <= tolerance
        assert 0 <= answer.work <= problem.full_work
        for move in random.normal(size=(3, x.size)) * [[1e-3], [0.1], [1]]:
            assert answer.value + answer.slope @ move <= exact(x + move).value + 10 * slack
        # The oracle's memory must not share arrays with its caller.
        query[:] = answer.slope[:] = math.nan


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_exact_answer_is_the_formula_in_cvxpy(problem):
    import cvxpy as cp

    x = cp.Variable(problem.start.size)
    x.value = np.random.default_rng(0).normal(size=x.size)
    answer = problem.oracle()(x.value)
    assert answer.value == pytest.approx(problem.expression(x).value)
    assert (answer.error, answer.work) == (0, problem.full_work)
    assert answer.value >= problem.floor


@pytest.mark.parametrize("policy", ["target", "tolerance"])
@pytest.mark.parametrize("problem", SCREENED.values(), ids=SCREENED)
def test_a_target_or_a_tolerance_saves_work(problem, policy):
    exact, oracle = problem.oracle(), problem.oracle()
    answers = [
        oracle(x, exact(x).value - 0.01) if policy == "target" else oracle(x, tolerance=0.01)
        for x in walk(np.random.default_rng(0), problem)
    ]
    assert np.mean([answer.work for answer in answers]) < 0.7 * problem.full_work


def test_a_far_point_leaves_no_rounding_error_in_later_answers():
    problem = PROBLEMS["lasso"]
    exact, oracle = problem.oracle(), problem.oracle()
    points = np.random.default_rng(0).normal(size=(20, problem.start.size))
    points[[3, 15]] *= 1e7
    for x in points:
        assert oracle(x, target=1e30).value == pytest.approx(exact(x).value, rel=1e-10)


def two_scenarios(x, target, tolerance):
    cuts = ScenarioCuts(np.array([1.0, 2.0]), np.ones((2, 1)))
    return Answer(10.0, np.array([2.0]), work=2, scenario_cuts=cuts)


def test_synthetic_errors_are_seeded_and_fill_the_tolerance():
    def drops(seed):
        oracle = SyntheticError(two_scenarios, seed)
        return [10 - oracle(np.zeros(1), tolerance=0.5).value for _ in range(100)]

    assert drops(1) == drops(1) != drops(2)
    assert 0 <= min(drops(1)) < 0.05 and 0.45 < max(drops(1)) <= 0.5


def test_synthetic_error_lowers_scenario_cuts_and_not_the_affine_part():
    answer = SyntheticError(two_scenarios)(np.zeros(1), tolerance=0.5)
    assert (answer.error, answer.work) == (0.5, 2)
    assert np.all(answer.scenario_cuts.values < [1, 2])
    assert answer.value - answer.scenario_cuts.values.sum() == pytest.approx(7)


def test_synthetic_error_passes_on_an_infeasible_point():
    cuts = Halfspaces(np.ones((1, 1)), np.zeros(1))
    infeasible = replace(two_scenarios(None, 0, 0), value=math.inf, feasibility_cuts=cuts)
    assert SyntheticError(lambda *_: infeasible)(np.ones(1), tolerance=0.5) is infeasible


def test_synthetic_error_keeps_a_partial_policy_partial():
    problem = PROBLEMS["logistic"]
    answer = SyntheticError(problem.oracle())(problem.start, target=0.0, tolerance=1e-3)
    assert answer.work < problem.full_work

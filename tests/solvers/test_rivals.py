"""The rivals: right answers, true claims, and the ways of other people's problems."""

import math
from dataclasses import replace

import numpy as np
import pytest

from harness import Budget, run
from harness.conformance.solvers import POLICIES
from problems import L1, Ball, Box
from problems.core.errors import SettingError
from problems.minimax import classic
from problems.minimax.generators import random_quadratics
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from problems.textbook import scalable
from solvers import BFGS, FISTA, GALBM, DoublyStabilized, ProximalBundle, ProximalLevel, Subgradient
from tests.solvers.awkward import BOUNDED, UNBOUNDED, ProxOnly, distance_to, given_by
from tests.solvers.test_robustness import assert_solved, barrier, exponential, fit_in

LEVELS = [ProximalLevel, DoublyStabilized]
RIVALS = [*LEVELS, Subgradient, FISTA, BFGS]
BUDGET = Budget(calls=1500)


def gap(record, optimum):
    return (record.objective - optimum) / max(1, abs(optimum))


@pytest.mark.parametrize("method", [*LEVELS, BFGS])
@pytest.mark.parametrize(
    ("make", "published"),
    [(classic.cb2, 1.9522245), (classic.rosen_suzuki, -44), (classic.maxquad, -0.8414083)],
)
def test_published_optima_are_reached(method, make, published):
    assert_solved(run(make(), method(), budget=BUDGET), published)


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize("name", BOUNDED)
def test_no_claim_is_false_on_an_awkward_problem(method, name):
    problem, optimum = BOUNDED[name]
    record = run(problem, method(), budget=Budget(calls=600), reference="skip")
    assert record.status != "failed", record.message
    if record.status == "converged" or method in LEVELS:
        assert_solved(record, optimum)


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_is_never_called_solved(method, name):
    record = run(UNBOUNDED[name], method(), budget=Budget(calls=300), reference="skip")
    assert record.status != "converged"
    assert record.status != "failed" or "unbounded" in record.message


def bowl_in(units, offset=0.0):
    """A smooth function whose minimum is 1."""
    random = np.random.default_rng(1)
    matrix, solution = random.normal(size=(3 * units.size, units.size)), random.random(units.size)

    def function(x):
        residual = matrix @ ((x - offset) / units - solution)
        return 1 + residual @ residual, 2 * residual @ matrix / units

    return given_by(function, np.full(units.size, offset))


def suited_to(method):
    return bowl_in if method is FISTA else fit_in


@pytest.mark.parametrize("method", RIVALS)
def test_variables_may_be_in_any_units(method):
    record = run(suited_to(method)(np.array([1e-5, 1, 1e4, 30])), method(), budget=BUDGET)
    assert record.counters["rescalings"] > 0
    assert gap(record, 1.0) <= (1e-3 if method is Subgradient else 1e-6)


@pytest.mark.parametrize("method", RIVALS)
def test_a_run_does_not_depend_on_the_origin(method):
    near, far = (
        run(suited_to(method)(np.ones(5), offset), method(), budget=Budget(calls=40)).trace
        for offset in (0.0, 1024.0)
    )
    assert far.objective[:8] == pytest.approx(near.objective[:8], rel=1e-6)
    assert far.objective[7] < far.objective[0]


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize(
    ("function", "start"),
    [(barrier, [0.05, 0.2]), (barrier, [30, 1e-5]), (exponential, [-0.01, -5])],
)
def test_a_rival_steps_back_from_where_f_is_out_of_range(method, function, start):
    record = run(given_by(function, start), method(), budget=BUDGET)
    assert record.status != "failed", record.message
    # From a start at 3e4 beside the boundary, the subgradient method arrives, and then zigzags.
    assert gap(record, 2.0) <= (0.1 if method is Subgradient else 1e-6)


def test_the_subgradient_method_shortens_a_step_that_left_the_domain_and_keeps_its_target():
    asked = []

    def half_line(x):
        asked.append(x[0])
        return (100 + x[0], np.ones(1)) if x[0] > 0 else (math.inf, np.zeros(1))

    run(given_by(half_line, [4.0]), Subgradient(), budget=Budget(calls=4), reference="skip")
    # Half of F is 52, and the slope is 1. The oracle's check asks about more points afterwards.
    steps = [4.0 - x for x in dict.fromkeys(asked)]
    assert [step for step in steps if step in (52, 26, 13, 3.25)][:3] == [52, 13, 3.25]


@pytest.mark.parametrize("method", RIVALS)
def test_a_minimum_on_the_boundary_of_a_domain_without_cuts_is_reached(method):
    def restricted(x):
        return (math.inf, 0 * x) if x.sum() > 1 else distance_to([3, -1])(x)

    record = run(given_by(restricted, [0, 0]), method(), budget=Budget(calls=600))
    assert record.ending == ("calls" if method is Subgradient else "stopped"), record.message
    assert record.objective == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("spread", [4, 5, 6])
def test_the_printed_algorithm_makes_no_claim_in_very_poor_units(spread):
    printed = GALBM(alternations=1, shortcut=False, t_start=1.1, t_min=0.1, scaling=False)
    record = run(scalable.goffin(variables=20, spread=spread), printed, budget=BUDGET)
    assert record.objective == pytest.approx(0, abs=1e-6)
    # At the optimum, rounding decides whether the stopping test is met, and then distrusted.
    assert record.ending == "calls" or (record.ending == "stopped" and "scale" in record.message)
    assert_solved(run(scalable.goffin(variables=20), printed), 0.0)


@pytest.mark.parametrize("method", LEVELS)
def test_a_level_method_is_not_the_proximal_one_and_is_about_as_quick(method):
    problem = random_quadratics(pieces=20, variables=8, domain="polyhedron")
    ours, proximal = run(problem, method()), run(problem, ProximalBundle())
    assert_solved(ours, ours.reference)
    assert ours.counters["empty_levels"] > 0
    assert ours.trace.objective != proximal.trace.objective
    assert ours.use.calls <= 2 * proximal.use.calls


@pytest.mark.parametrize("policy", ["exact", "pi", "ae", "pae"])
@pytest.mark.parametrize(
    "problem",
    [random_lasso(samples=30, features=60), random_svm(samples=200, features=10, loss="logistic")],
    ids=["lasso", "logistic"],
)
def test_fista_agrees_with_cvxpy(problem, policy):
    record = run(problem, FISTA(), POLICIES[policy], budget=Budget(calls=5000))
    assert_solved(record, record.reference)


def test_fista_is_accelerated_and_its_restart_pays():
    """The gradient method would need some 1e4 ln(1e6) / 2 steps at this condition number."""
    curvatures = np.geomspace(1e-4, 1, 20)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20)))[0]
    hessian = rotation * curvatures @ rotation.T
    problem = given_by(lambda x: (1 + x @ hessian @ x / 2, hessian @ x), np.full(20, 100))
    restarted, plain = (
        run(problem, FISTA(restart=flag), budget=Budget(calls=2500)) for flag in (True, False)
    )
    assert gap(restarted, 1.0) <= min(1e-6, gap(plain, 1.0) / 10)


@pytest.mark.parametrize("problem", [classic.cb2(), random_quadratics(pieces=10, variables=4)])
def test_the_subgradient_method_needs_no_known_optimum(problem):
    record = run(problem, Subgradient(), budget=BUDGET)
    assert gap(record, record.reference) <= 1e-3


def test_the_subgradient_method_is_not_misled_by_an_early_low_value():
    policy = replace(POLICIES["ae"], error="synthetic")
    problem = random_lasso(samples=60, features=20)
    record = run(problem, Subgradient(), policy, budget=Budget(calls=500))
    assert gap(record, record.reference) <= 1e-4


def test_bfgs_with_limited_memory_solves_a_large_problem():
    record = run(scalable.chained_cb3_2(variables=6000), BFGS(), budget=BUDGET)
    assert_solved(record, 2 * 5999)


@pytest.mark.parametrize("term", [L1(0.5), ProxOnly(L1(0.5))])
def test_bfgs_takes_a_finite_h_as_part_of_f(term):
    """Soft thresholding moves (3, -0.2) to (2.5, 0)."""
    centre = np.array([3, -0.2])
    problem = given_by(lambda x: ((x - centre) @ (x - centre) / 2, x - centre), [1, 1], term)
    record = run(problem, BFGS(), budget=BUDGET)
    assert record.point == pytest.approx([2.5, 0], abs=1e-3)
    assert record.objective == pytest.approx(0.125 + 0.02 + 1.25, abs=1e-6)


@pytest.mark.parametrize("term", [Box(0, math.inf), Ball(1e3), ProxOnly(Box(-5, math.inf))])
def test_bfgs_refuses_constraints_before_its_first_call(term):
    record = run(given_by(distance_to([3, 4]), [0, 0], term), BFGS())
    assert (record.status, record.use.calls) == ("unsupported", 0)
    assert "finite everywhere" in record.message


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        (ProximalLevel, "share", 1),
        (DoublyStabilized, "stretch", 0.5),
        (Subgradient, "patience", 0),
        (FISTA, "growth", 0.9),
        (BFGS, "wolfe", 1e-5),
        (BFGS, "memory", 0),
    ],
)
def test_a_wrong_setting_is_named(method, key, value):
    with pytest.raises(SettingError, match=key):
        method(**{key: value})

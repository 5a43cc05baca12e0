"""A translation is compared with the user's model. Faults are planted in it, and must be named."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.random_models import outcome
from problems import InputError, cvxpy_problem, cvxpy_subproblems
from problems.models import cvxpy_writer
from problems.models.calculus import rules
from problems.models.calculus.atoms import LAYOUTS
from problems.models.sets import recognition
from problems.stochastic.problem import TwoStageProblem
from tests.problems.models.test_as_written import assert_solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def running_total():
    made = cp.Variable(3, "made", nonneg=True)
    return cp.sum(made), [cp.cumsum(made) >= np.array([1, 3, 6])]


def flat_cumsum():
    x = cp.Variable((2, 2))
    return cp.norm1(cp.cumsum(x, axis=None) - np.array([0, 5, 5, 5])) + 0.1 * cp.norm1(x[1]), []


def parabola(exponent=2.0, **options):
    x = cp.Variable(name="x")
    return cp.power(x, exponent, **options) + 2 * x, []


def mean_of_one():
    x = cp.Variable(1)
    return cp.sum_squares(x + 2) - cp.geo_mean(x), []


def sales(count=2):
    """Stock costs 1, and what is sold, up to the demand, earns 3."""
    stock, sold = cp.Parameter(name="stock", nonneg=True), cp.Variable(nonneg=True)
    markets = [
        cp.Problem(cp.Minimize(-3 * sold), [sold <= stock, sold <= demand])
        for demand in range(1, count + 1)
    ]
    return stock, markets, [1 / count] * count


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (running_total, 6),
        (flat_cumsum, 0),
        (parabola, -1),
        (lambda: parabola(cp.Parameter(value=2)), -1),
        (lambda: parabola(6, approx=False), -5 / 3**1.2),
        (mean_of_one, 1.75),
    ],
)
def test_atoms_that_cvxpy_describes_misleadingly(model, optimum):
    assert_solved(cvxpy_problem(*model()), optimum)


def test_a_nonconvex_square_that_cvxpy_takes_for_convex_is_refused():
    with pytest.raises(InputError, match=r"Power\(abs\(x\) .* but 0 in the translation"):
        cvxpy_problem(cp.power(cp.abs(cp.Variable(name="x")) - 1, 2, approx=False))


def test_a_running_sum_too_long_for_a_matrix_is_still_a_constraint(monkeypatch):
    monkeypatch.setattr(recognition, "_LARGEST_TRIANGLE", 0)
    assert_solved(cvxpy_problem(*running_total()), 6)


def test_a_point_at_the_pole_of_a_constraint_is_infeasible():
    x = cp.Variable()
    term = cvxpy_problem(cp.abs(x), [cp.inv_pos(x + 0.1 + 0.2) <= 2, x >= -0.3]).term
    assert term(np.array([-0.3])) == np.inf
    assert term.prox(np.array([-5.0]), 1.0) == pytest.approx([0.2])


def test_degenerate_atoms():
    x = cp.Variable(2)
    # CVXPY 1.8 has no empty constants, which the total variation of one entry needs.
    empty = 0 if cp.__version__.startswith("1.8.") else cp.tv(x[:1])
    oracle = cvxpy_problem(empty + cp.sum(x**0) + cp.norm1(x)).oracle()
    assert oracle(np.array([1.0, -2.0])).value == 5
    with pytest.raises(InputError, match="sums the 3 largest of only 2 entries"):
        cvxpy_problem(cp.norm1(x), [cp.sum_largest(x, 3) <= -1])


# The model of seed 11 is unbounded.
@pytest.mark.parametrize("seed", [*range(11), *range(12, 16), 1261, 2998, 3050, 3151])
def test_a_random_model_agrees_with_cvxpys_solve(seed):
    kind, details = outcome(seed)
    if kind == "CVXPY failed":
        pytest.skip(f"CVXPY cannot solve the model itself: {details}")
    assert kind == "agreed", details


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_wrong_value_is_refused_by_name(monkeypatch, unit):
    monkeypatch.setattr(rules, "huber", lambda u, _: rules.power(u, 2.0))
    x = cp.Variable(3, "x")
    with pytest.raises(InputError, match=r"huber\(x.* in the model, but .* in the translation"):
        cvxpy_problem(cp.norm1(x) + unit * cp.sum(cp.huber(x)))


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        (lambda x: cp.cumsum(x) >= 1, r"violates 1.0 <= cumsum\(x"),
        (lambda x: cp.ExpCone(x[0], x[1], x[2] - 1), "the constraint ExpCone"),
    ],
)
def test_a_dropped_constraint_is_refused_by_name(monkeypatch, limit, name):
    x = cp.Variable(3, "x")
    dropped = limit(x)
    monkeypatch.setattr(
        recognition, "unfolded", lambda copy: [copy][: copy.shape == () and "Exp" not in repr(copy)]
    )
    with pytest.raises(InputError, match=name):
        cvxpy_problem(cp.norm1(x), [cp.sum(x) <= 9, dropped])


def test_an_added_restriction_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(recognition, "domain_of", lambda expression: expression.domain)
    (f, _), y = parabola(), cp.Variable(3)
    for constraints in ([], [cp.sum(y) == 0.3 * f.variables()[0], cp.abs(y) <= 1]):
        with pytest.raises(InputError, match=r"the translation of Power\w*\(x, 2.0\) excludes"):
            cvxpy_problem(f, constraints)


def test_a_wrong_subproblem_is_refused_by_name(monkeypatch):
    part = cvxpy_writer.Writer._part
    monkeypatch.setattr(cvxpy_writer.Writer, "_part", lambda self, f, c: part(self, 2 * f, c))
    with pytest.raises(InputError, match=r"subproblems\[0\] is -.* in the model"):
        cvxpy_subproblems(*sales())


def test_a_wrong_two_stage_model_is_refused(monkeypatch):
    split = cvxpy_writer.split_into_stages
    monkeypatch.setattr(
        cvxpy_writer, "split_into_stages", lambda *given: replace(split(*given), offset=1.0)
    )
    with pytest.raises(InputError, match="the objective is"):
        cvxpy_subproblems(*sales())


def test_the_returned_point_is_checked():
    problem = pickle.loads(pickle.dumps(cvxpy_problem(*running_total())))
    assert problem.check_point(np.array([1.0, 2, 3]), 6.0) is None
    assert problem.check_point(np.array([1 - 1e-8, 2, 3]), 6.0) is None
    assert "cumsum(made" in problem.check_point(np.zeros(3), 0.0)
    assert "is 6 in the model, but 5" in problem.check_point(np.array([1.0, 2, 3]), 5.0)

    stock, markets, weights = sales()
    two_stage = cvxpy_subproblems(stock, markets, weights, cost=stock)
    assert isinstance(two_stage, TwoStageProblem)
    assert two_stage.check_point(np.array([2.0]), -2.5) is None
    assert "is -2.5 in the model" in two_stage.check_point(np.array([2.0]), -2.4)


def test_a_fault_beyond_the_seeded_points_shows_at_the_returned_point(monkeypatch):
    def capped(u):
        return rules.norm1(np.minimum(u, 1e4))

    x, layout = cp.Variable(name="x"), LAYOUTS["abs"]
    monkeypatch.setitem(LAYOUTS, "abs", lambda *given: layout(*given)._replace(rule=capped))
    problem = cvxpy_problem(cp.abs(x))
    assert "abs(x) is 20000 in the model" in problem.check_point(np.array([2e4]), 1e4)


def test_the_users_objects_are_left_as_they_were_and_may_change_later():
    x, price = cp.Variable(2), cp.Parameter(value=2.0, nonneg=True)
    model = cp.Problem(cp.Minimize(price * cp.sum(x**3)), [x >= 1, cp.ExpCone(x[0], x[1], 9)])
    model.solve("CLARABEL")
    before = x.value.tolist(), model.constraints[0].dual_value.tolist()
    problem = cvxpy_problem(model)
    price.value = 5.0
    assert problem.check_point(np.ones(2), 4.0) is None
    assert (x.value.tolist(), model.constraints[0].dual_value.tolist(), price.value) == (*before, 5)

    stock, markets, weights = sales(12)
    cvxpy_subproblems(stock, markets, weights)
    assert stock.value is markets[0].variables()[0].value is markets[0].status is None

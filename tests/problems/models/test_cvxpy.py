import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest

import harness
from problems import L1, Ball, InputError, Policy, cvxpy_problem, cvxpy_subproblems
from solvers import GALBM, MulticutBundle, ProximalBundle
from tests import farmer

RANDOM = np.random.default_rng(0)
ROWS, SIDES = RANDOM.normal(size=(12, 4)), RANDOM.normal(size=12)
SYMMETRIC = [(each + each.T) / 2 for each in RANDOM.normal(size=(5, 3, 3))]


def assert_solved(problem, optimum, solver, policy=Policy()):  # noqa: B008
    record = harness.run(
        pickle.loads(pickle.dumps(problem)), solver, policy, budget=harness.Budget(calls=200)
    )
    assert record.reference_status == "confirmed"
    assert record.reference == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert record.status == "converged", record.message
    assert record.objective == pytest.approx(optimum, rel=3e-6, abs=3e-6)


MODELS = {
    "norms": lambda x: (cp.norm1(ROWS @ x - SIDES) + cp.norm2(x - 1), []),
    "no derivative": lambda x: (cp.norm_inf(ROWS @ x - SIDES), [cp.sum(x) == 1, x >= 0.1]),
    "quadratic": lambda x: (cp.sum_squares(x) + cp.max(ROWS @ x + SIDES) + 3, [x[0] <= -1]),
    "logarithm": lambda x: (cp.sum(cp.abs(x - 2)) - 3 * cp.sum(cp.log(x)), [cp.sum(x) <= 5]),
    "reciprocal": lambda x: (cp.sum(cp.inv_pos(x + 1)) + cp.norm1(ROWS @ x) / 9, []),
    "optimum on the edge": lambda x: (cp.sum(cp.power(x, 1.5)) + [1, -1, 2, -2] @ x, []),
    "eigenvalue": lambda x: (
        cp.lambda_max(SYMMETRIC[4] + sum(x[j] * SYMMETRIC[j] for j in range(4))),
        [x <= 1, x >= -1],
    ),
    "matrix": lambda x: (
        cp.norm1(ROWS[:2, :2] @ cp.reshape(x, (2, 2), order="F") - 1) + x[1],
        [x >= 0],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_expression_has_the_optimum_that_cvxpy_finds(name):
    f, constraints = MODELS[name](cp.Variable(4))
    whole = cp.Problem(cp.Minimize(f), constraints)
    optimum = whole.solve("CLARABEL")
    problem = cvxpy_problem(whole)
    assert problem.oracle()(problem.start).value > optimum + 1e-3
    assert_solved(problem, optimum, ProximalBundle())


def test_a_matrix_variable_with_a_sign_is_flattened_by_rows():
    x, wanted = cp.Variable((2, 3), nonneg=True), np.array([[1, -2, 3], [4, 5, -6]])
    problem = cvxpy_problem(-cp.sum_squares(x - wanted), sense="max")
    assert problem.sense == "max"
    assert problem.solve_whole().point == pytest.approx([1, 0, 3, 4, 5, 0], abs=1e-6)
    assert x.value is None


def test_a_list_gives_components_beside_any_term():
    x, weight = cp.Variable(4), cp.Parameter(nonneg=True, value=2.0)
    pieces = [weight * cp.norm1(ROWS[j::3] @ x - SIDES[j::3]) for j in range(3)]
    optimum = cp.Problem(cp.Minimize(sum(pieces) + 0.5 * cp.norm1(x))).solve("CLARABEL")
    problem = cvxpy_problem(pieces, term=L1(0.5))
    weight.value = 7.0
    assert problem.component_oracle()(problem.start).scenario_cuts.values.size == 3
    assert_solved(problem, optimum, MulticutBundle())


@pytest.mark.parametrize("start", [None, [10, 10, 10]])
def test_the_farmer(start):
    problem = cvxpy_subproblems(**farmer.in_cvxpy(), start=start)
    assert problem.family == ("custom" if start else "stochastic")
    assert_solved(problem, farmer.OPTIMUM, GALBM())


@pytest.mark.parametrize("policy", [Policy(), Policy(partial=True)], ids=["exact", "pi"])
@pytest.mark.parametrize("reach", [10.0, 0.9], ids=["finite", "with feasibility cuts"])
def test_conic_subproblems_have_the_optimum_of_their_joint_model(reach, policy):
    def subproblem(x, j):
        y = cp.Variable(4)
        cost = cp.sum_squares(y - ROWS[j]) + cp.norm2(y - x) + 3 * x[j]
        return cost, [cp.norm_inf(y - x) <= 0.2, cp.norm_inf(y - 1) <= reach]

    weights, joint, x = [0.5, 1.0, 2.0], cp.Variable(4), cp.Parameter(4)
    costs, limits = zip(*(subproblem(joint, j) for j in range(3)), strict=True)
    ball = Ball(0.5) if reach > 1 else None
    constraints = [*itertools.chain(*limits), cp.norm2(joint) <= (0.5 if ball else 100)]
    optimum = cp.Problem(cp.Minimize(cp.hstack(costs) @ weights), constraints).solve("CLARABEL")
    subproblems = [subproblem(x, j) for j in range(3)]
    subproblems = [cp.Problem(cp.Minimize(cost), limits) for cost, limits in subproblems]
    problem = cvxpy_subproblems(x, subproblems, weights, term=ball)
    assert_solved(problem, optimum, ProximalBundle(), policy)


X, Y, P = cp.Variable(2, name="x"), cp.Variable(2, name="y"), cp.Parameter(2, name="p")
WHOLE = cp.Variable(2, name="n", integer=True)
SCALE, SQUARE = cp.Variable(nonneg=True), cp.Variable((2, 2), name="s", symmetric=True)


class Mine(cp.abs):
    """A subclass could mean anything."""


def with_setting(atom):
    m = cp.Parameter(name="m", nonneg=True, value=2.0)
    return cvxpy_subproblems(m, [cp.Problem(cp.Minimize(atom(m) + cp.square(m - 2)))])


def over(objective, *constraints):
    return cvxpy_subproblems(P, [cp.Problem(cp.Minimize(objective), constraints)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cvxpy_problem(cp.norm1(X) + cp.min(X)), r"min\(x.* is not convex"),
        (lambda: cvxpy_problem(cp.Constant(1)), "has no variable"),
        (lambda: cvxpy_problem(cp.abs(X)), "scalar"),
        (lambda: cvxpy_problem(cp.norm1(WHOLE)), "n is integer"),
        (lambda: cvxpy_problem(cp.norm1(X - P)), "the parameter p has no value"),
        (lambda: cvxpy_problem(cp.sum(X), [cp.norm2(X) >= 1]), "constraint .* is not convex"),
        (lambda: cvxpy_problem(cp.sum(X), [True]), "True is not a CVXPY constraint"),
        (lambda: cvxpy_problem(cp.sum(X), [cp.FiniteSet(X, [0, 1])]), "is a FiniteSet"),
        (lambda: over(cp.sum(Y), Y >= P, cp.FiniteSet(Y, [0, 1])), "is a FiniteSet"),
        (lambda: over(cp.sum(Mine(Y - P))), "is a Mine"),
        (lambda: over(cp.sum(Y), Y >= P, cp.Variable(2, "b", boolean=[(0,)]) <= Y), "boolean var"),
        (lambda: cvxpy_problem(cp.abs(cp.Variable(name="z", complex=True))), "z is complex"),
        (lambda: cvxpy_problem(cp.sum(cp.ceil(X))), "is a ceil"),
        (lambda: over(cp.perspective(cp.sum_squares(Y - P), SCALE)), "perspective of the param"),
        (lambda: cvxpy_problem(cp.sum(X) + 1j), "not a real scalar"),
        (lambda: cvxpy_problem(cp.norm1(X - np.array([1, np.inf]))), "not finite"),
        (lambda: cvxpy_problem(-cp.sum(cp.log(X)), start=[0, 1]), "start must lie inside"),
        (lambda: cvxpy_problem(cp.norm1(X - Y), start={X: [0, 1]}), "keys of start must be"),
        (lambda: cvxpy_problem(cp.norm1(SQUARE), term=L1()), "such as the form of s"),
        (lambda: with_setting(lambda m: cp.huber(Y[0] - 3, m)), "not convex in m, .* of huber"),
        (lambda: with_setting(lambda m: cp.power(Y[0], m)), "not convex in m, .* of Power"),
        (lambda: over(cp.dotsort(Y, P)), "dotsort.* cannot be a function of p"),
        (lambda: cvxpy_subproblems([P, P], []), "a list of different ones"),
        (lambda: cvxpy_problem(cp.sum(X), [X >= 0], term=L1()), "either term, or constraints"),
        (lambda: cvxpy_problem(cp.sum(X), [X >= 0], start=[-1, 0]), "where h is finite"),
        (lambda: over(P @ Y, Y >= 1), r"in subproblems\[0\], .* is not convex in p and"),
        (lambda: over(cp.sum(WHOLE), WHOLE >= P), "integer variable n"),
        (lambda: over(cp.sum(Y), Y >= P, cp.CallbackParam(lambda: 1.0) <= Y), "is a CallbackParam"),
        (lambda: cvxpy_problem(-cp.transforms.indicator([X >= 1])), "is not convex"),
        (lambda: cvxpy_problem(cp.transforms.indicator([cp.norm2(X) >= 1])), "is not convex"),
        (lambda: over(cp.sum(Y), Y >= 0), "no subproblem has the parameter p"),
    ],
)
def test_what_is_nonconvex_or_unsupported_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_x_in_the_bounds_of_a_variable_is_refused():
    try:
        bounded = cp.Variable(2, "z", bounds=[0, P])
    except ValueError:
        pytest.skip("this CVXPY takes no parameter as a bound")
    with pytest.raises(InputError, match="bounds of z depend on p"):
        over(cp.sum(bounded), Y >= P)

"""CVXPY problems as people write them, against CVXPY's own optimum or a known one."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import harness
from problems import Ball, Box, Polyhedron, cvxpy_problem, cvxpy_subproblems
from problems.core.errors import InfeasibleError
from solvers import GALBM

pytestmark = pytest.mark.filterwarnings("ignore:.*backend", "ignore:Reading from a sparse")


def assert_solved(problem, optimum):
    record = harness.run(pickle.loads(pickle.dumps(problem)), GALBM())
    assert (record.status, record.reference_status) == ("converged", "confirmed"), record.message
    assert record.reference == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert record.objective == pytest.approx(optimum, rel=3e-6, abs=3e-6)


def ties():
    x = cp.Variable()
    losses = np.array([-1.0, -1, 1, 0]) * x + np.array([2.0, 2, 5, 3])
    return cp.cvar(losses, 0.625), [x >= -10, x <= 10], 3.5


def broadcast():
    booked, loads = cp.Variable(2), np.array([[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]])
    return cp.sum(cp.maximum(loads, booked)) - 1.5 * cp.sum(booked), [], 12.5


def overflow():
    x = cp.Variable(2)
    return cp.log_sum_exp(x) + cp.sum_squares(x - 1000) / 2, [], 1000.4431472


def group_lasso():
    random, x = np.random.default_rng(0), cp.Variable(60)
    a = random.normal(size=(100, 60))
    b = a[:, :10] @ random.normal(size=10) + random.normal(size=100)
    groups = sum(cp.norm2(x[i : i + 5]) for i in range(0, 60, 5))
    return cp.sum_squares(a @ x - b) / 2 + 30 * groups, [], 165.587738


def rounding():
    x = cp.Variable()
    return cp.abs(x - 1), [0.7 * x >= 2.1, x <= 3, 0 * x + 0.1 + 0.2 <= 0.3], 2


def support_function():
    x, w = cp.Variable(2), cp.Variable(2)
    return cp.suppfunc(w, [cp.norm2(w) <= 1])(x - 1) + cp.sum_squares(x), [], 1.164214


def two_variables():
    slope, offset = cp.Variable(), cp.Variable()
    return cp.norm1(slope * np.arange(3.0) + offset - np.array([0, 2, 1.0])), [], 1.5


def convex_constraint():
    x = cp.Variable(2)
    return cp.norm1(x - np.array([3, -2.0])), [cp.norm2(x) <= 1], 3.585786


def symmetric():
    x = cp.Variable((2, 2), symmetric=True)
    return cp.sum(cp.abs(x - np.array([[1, 2], [0, 1.0]]))), [], 2


def log_det():
    root, x = np.random.default_rng(0).normal(size=(3, 3)), cp.Variable((3, 3), PSD=True)
    covariance = root @ root.T + np.eye(3)
    return cp.trace(covariance @ x) - cp.log_det(x) + 0.1 * cp.sum(cp.abs(x)), [], 5.218528


def svm():
    random, w, b = np.random.default_rng(1), cp.Variable((4, 1)), cp.Variable()
    features, labels = random.normal(size=(30, 4)), random.choice([-1, 1], (30, 1))
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, features @ w - b))) / 30
    return loss + cp.Parameter(nonneg=True, value=0.02) * cp.norm(w, 1), [], None


def portfolio():
    returns, w = np.random.default_rng(2).normal(0.1, 1, (20, 5)), cp.Variable(5)
    risk = cp.quad_form(w, np.cov(returns.T))
    return cp.cvar(-returns @ w, 0.8), [cp.sum(w) == 1, cp.norm1(w) <= 1.2, risk <= 0.25], None


def nearest_correlation():
    wanted, x = np.random.default_rng(3).normal(size=(3, 3)), cp.Variable((3, 3), symmetric=True)
    return cp.sum(cp.abs(x - 2 * wanted)), [x >> 0, cp.diag(x) == 1], None


def exponential_cone():
    x = cp.Variable(3)
    return cp.norm1(x - np.array([1, 2, 0.5])), [cp.log_sum_exp(x) <= 1], None


def large_units():
    x = cp.Variable(2)
    return cp.norm1(x - np.array([3e6, -2e6])), [cp.norm2(x - 2e5) <= 1e6, x[0] >= 1e5], 3585786.4


def entropy_constraint():
    x, losses = cp.Variable(10), np.random.default_rng(4).normal(size=(6, 10))
    return cp.max(losses @ x), [cp.sum(x) == 1, cp.sum(cp.entr(x)) >= 2.1], None


def forms():
    diagonal, below = cp.Variable((2, 2), diag=True), cp.Variable((2, 2), NSD=True)
    cube, few = cp.Variable((2, 1, 2), bounds=[-1, 0.5]), cp.Variable((2, 2), sparsity=([0], [1]))
    parts = diagonal, below, cube, few
    wanted = np.array([[-1.0, 2], [3, 1]])
    return sum(cp.sum(cp.abs(cp.reshape(each, (2, 2), "C") - wanted)) for each in parts), [], None


MODELS = [
    *(ties, broadcast, overflow, group_lasso, rounding, support_function, two_variables),
    *(convex_constraint, symmetric, log_det, svm, portfolio, nearest_correlation),
    *(exponential_cone, large_units, entropy_constraint, forms),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_problem_is_solved_as_written(model):
    f, constraints, optimum = model()
    whole = cp.Problem(cp.Minimize(f), constraints)
    assert_solved(cvxpy_problem(whole), optimum or whole.solve("CLARABEL"))


@pytest.mark.parametrize("start", [None, [9, 0.1]])
def test_a_subproblem_whose_domain_is_open(start):
    x, y = cp.Parameter(2, nonneg=True), cp.Variable(2)
    use = cp.Problem(cp.Minimize(-2 * cp.log(y[0]) - 3 * cp.log(y[1])), [y <= x])
    problem = cvxpy_subproblems(x, [use], cost=cp.sum(x), start=start)
    assert problem.oracle()(np.array([0.0, 1.0])).value == np.inf
    assert_solved(problem, 0.317869)


def test_subproblems_in_several_parameters_that_were_solved_before():
    def model(size, price):
        y = cp.Variable(3, bounds=[-5, 5])
        cost = cp.cvar(y + np.array([1, 2, 4]), 0.5) + cp.square(price - 1)
        return cp.Problem(cp.Minimize(cost), [y >= price - size[0], y[2] >= -size[1]])

    size, price = cp.Variable(2), cp.Variable()
    joint = model(size, price)
    optimum = cp.Problem(joint.objective, [*joint.constraints, cp.norm2(size) <= 1]).solve()
    size, price = cp.Parameter(2, "size", np.ones(2)), cp.Parameter(name="price", value=0.0)
    (subproblem := model(size, price)).solve("CLARABEL")
    problem = cvxpy_subproblems([size, price], [subproblem], constraints=[cp.norm2(size) <= 1])
    assert problem.variable_names == ("size[0]", "size[1]", "price")
    assert_solved(problem, optimum)


def test_variables_stand_in_the_order_of_their_making_and_names_are_no_content():
    def problem(name):
        table, level = cp.Variable((2, 2), name), cp.Variable(name="level")
        start = {level: 5, table: [[1, 2], [3, 4]]}
        return cvxpy_problem(cp.abs(level) + cp.norm1(table), start=start)

    assert problem("a").variable_names == ("a[0,0]", "a[0,1]", "a[1,0]", "a[1,1]", "level")
    assert problem("a").start.tolist() == [1, 2, 3, 4, 5]
    assert problem("a").fingerprint() == problem("b").fingerprint()


def test_constraints_become_the_simplest_term():
    x = cp.Variable(3)

    def term(*constraints):
        return cvxpy_problem(cp.norm1(x - 1), constraints).term

    assert term(cp.sum_squares(x) <= 4) == term(cp.norm(x) <= 2) == Ball(2.0)
    assert isinstance(box := term(cp.norm_inf(x - 1) <= 2, cp.min(x) >= 0), Box)
    assert (box.lower.tolist(), box.upper.tolist()) == ([0] * 3, [3] * 3)
    assert isinstance(term(cp.abs(cp.diff(x)) <= 1), Polyhedron)
    with pytest.raises(InfeasibleError):
        term(cp.norm2(x) <= 1, x[0] >= 2)
    with pytest.raises(InfeasibleError):
        term(x >= 1 + 1e-6, x <= 1)


POWERS = np.array([[0.2], [0.5], [0.3]])
SETS = {
    "second-order": lambda x, m: [cp.SOC(x[0] + 1, m[0] - 1), cp.norm1(x) <= 2],
    "semidefinite": lambda x, m: [2 * m << np.eye(2), x >= 0],
    "spectrahedron": lambda x, m: [m >> 0, cp.trace(m) + cp.sum(x) == 1, x >= 0],
    "power": lambda x, m: [cp.PowCone3D(x[0], x[1], m[0, 1] + 1, 0.3)],
    "power of many": lambda x, m: [cp.PowConeND(cp.vstack([*x, m[0, 0]]), m[0, 1:] + 1, POWERS)],
}


@pytest.mark.parametrize("slack", [3e-7, 5e-10])
@pytest.mark.parametrize(
    "limit", [lambda z: cp.norm2(z - 1) <= 2**0.5, lambda z: cp.log_sum_exp(z) <= 2 + np.log(2)]
)
def test_a_point_gains_nothing_by_lying_just_outside_convex_constraints(limit, slack):
    x, best = cp.Variable(2), np.full(2, 2e4)
    problem = cvxpy_problem(4e4 - cp.sum(x), [limit(x / 1e4)])
    record = harness.run(problem, lambda task: best * (1 + slack), reference="skip")
    assert record.objective > -1e-7 and record.violation > 0


@pytest.mark.parametrize("name", SETS)
def test_the_prox_of_convex_constraints_is_cvxpys_projection(name):
    x, m, random = cp.Variable(2), cp.Variable((2, 2), symmetric=True), np.random.default_rng(0)
    entries, target = cp.hstack([x, cp.vec(m, "C")]), cp.Parameter(6)
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(entries - target)), SETS[name](x, m))
    term = cvxpy_problem(cp.sum(entries), nearest.constraints).term
    for size in (1, 3, 30):
        target.value = far = size * random.normal(size=6)
        point, direction = term.prox(far, 1.0), random.normal(size=6)
        assert np.sum((point - far) ** 2) == pytest.approx(nearest.solve("CLARABEL"), rel=1e-6)
        assert (term(point), term(point + 1e-3 * (far - point))) == (0, np.inf)
        if not name.startswith("power"):
            slope = (term.prox(far + 1e-6 * direction, 1.0) - point) / 1e-6
            assert term.prox_derivative(far, 1.0, direction[None])[0] == pytest.approx(
                slope, abs=1e-4
            )

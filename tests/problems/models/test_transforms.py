"""CVXPY expressions that have no rule, against the same models written without them."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize

from problems import InputError, cvxpy_problem, cvxpy_subproblems
from tests.problems.models.test_as_written import assert_solved

CENTRE = np.array([1.0, 2.0])


def least(f, *constraints):
    return cp.Problem(cp.Minimize(f), constraints).solve("CLARABEL")


def squared_excess(x):
    t = cp.Variable(2)
    return partial_optimize(cp.Problem(cp.Minimize(cp.sum_squares(t)), [t >= x]), [t])


def convex_perspective(x):
    s, two = cp.Variable(bounds=[0.5, 3], nonneg=True), cp.Parameter(value=2.0)
    return cp.perspective(cp.sum_squares(x) + two, s), cp.quad_over_lin(x, s) + 2 * s


def concave_perspective(x):
    s = cp.Variable(bounds=[0.5, 3], nonneg=True)
    f = 4 * s - cp.perspective(3 - cp.norm2(x - 1), s)
    return f, s + cp.norm2(x - s)


def affine_perspective(x):
    s = cp.Variable(bounds=[0.5, 3], nonneg=True)
    return -cp.perspective(x[0] / 2 + 3, s), -x[0] / 2 - 3 * s


def partial_minimum(x):
    return squared_excess(x), cp.sum_squares(cp.pos(x))


def partial_maximum(x):
    t = cp.Variable(2, nonpos=True)
    best = partial_optimize(cp.Problem(cp.Maximize(2 * cp.sum(t)), [t <= 1 - x]), None, [x])
    return -best, 2 * cp.sum(cp.pos(x - 1))


def constant_atoms(x):
    p = cp.Parameter(2, value=[1.5, 2], pos=True)
    return cp.prod(p) * cp.norm1(x - cp.ceil(p)), 3 * cp.norm1(x - 2)


@pytest.mark.parametrize(
    "model",
    [
        *(convex_perspective, concave_perspective, affine_perspective),
        *(partial_minimum, partial_maximum, constant_atoms),
    ],
)
def test_an_expression_equals_its_plain_form(model):
    f, plain = model(x := cp.Variable(2))
    rest = 1.5 * cp.norm1(x - CENTRE)
    assert_solved(cvxpy_problem(f + rest), least(plain + rest))


@pytest.mark.parametrize("limit", [lambda x: x <= 0.5, lambda x: cp.norm2(x - 0.1) <= 1])
def test_an_indicator_goes_into_h(limit):
    x = cp.Variable(2)
    problem = cvxpy_problem(cp.norm1(x - CENTRE) + 2 * indicator([limit(x)]))
    assert problem.term(CENTRE) == np.inf
    assert_solved(problem, least(cp.norm1(x - CENTRE), limit(x)))


def test_a_partial_minimum_in_a_constraint():
    x = cp.Variable(2)
    problem = cvxpy_problem(cp.norm1(x - CENTRE), [squared_excess(x) <= 1])
    assert_solved(problem, 3 - 2**0.5)


def test_all_three_in_subproblems():
    def parts(x):
        y, s = cp.Variable(2), cp.Variable(nonneg=True)
        return y, s, [y >= x, s <= 1]

    y, s, limits = parts(x := cp.Parameter(2))
    f = cp.perspective(cp.sum_squares(y) + 1, s) + squared_excess(x) + indicator(limits)
    twice = [cp.Problem(cp.Minimize(f))] * 2
    problem = cvxpy_subproblems(x, twice, [0.5, 0.5], cost=3 * cp.norm1(x - CENTRE))
    y, s, limits = parts(x := cp.Variable(2))
    plain = cp.quad_over_lin(y, s) + s + cp.sum_squares(cp.pos(x))
    assert_solved(problem, least(plain + 3 * cp.norm1(x - CENTRE), *limits))


def test_a_partial_minimum_cannot_be_maximized():
    x, t = cp.Variable(), cp.Variable()
    value = partial_optimize(cp.Problem(cp.Minimize(t), [t >= x, t >= -x]), [t])
    with pytest.raises(InputError, match="is not convex"):
        cvxpy_problem(-value, [cp.abs(x) <= 1])


def test_the_quantum_relative_entropy_of_diagonal_matrices_is_the_classical_one():
    x, point = cp.Variable(2), np.array([0.4, 0.9])
    problem = cvxpy_problem(cp.quantum_rel_entr(cp.diag(x), np.diag(CENTRE)), start=point)
    answer = problem.oracle()(point)
    assert answer.value == pytest.approx(point @ np.log(point / CENTRE), abs=1e-4)
    assert answer.slope == pytest.approx(np.log(point / CENTRE) + 1, abs=1e-3)

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import harness
from problems.core.errors import SettingError
from problems.core.term import DifferentiableProx, ExplicitTerm
from problems.terms import L1, Ball, Box, ElasticNet, Polyhedron, Simplex, SquaredL2, Zero
from problems.whole import term_in_cvxpy
from solvers import APL, GALBM, MulticutBundle, ProximalBundle, ProximalLevel

SIZE = 5
SETS = {
    "box": Box(-0.5, 1.0),
    "open box": Box(np.array([-math.inf, 0, 1, -1, -math.inf]), np.array([0, 2, 1, 1, math.inf])),
    "simplex": Simplex(2.0),
    "ball": Ball(1.5),
    "polyhedron": Polyhedron(
        np.full(SIZE, -1.0),
        np.full(SIZE, math.inf),
        sparse.csr_array([[1.0, 1, 1, 0, 0], [0, 1, -1, 2, 0], [1, 0, 0, 1, 1]]),
        np.array([-math.inf, 0.5, -1]),
        np.array([1, 0.5, 2]),
    ),
}
TERMS = {"zero": Zero(), "l1": L1(0.7), "l2": SquaredL2(2), "net": ElasticNet(0.3, 0.5), **SETS}
every_term = pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
seeds = st.integers(0, 2**32)


def draw(seed):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(2, SIZE)) * 10 ** random.uniform(-1, 1)
    return x, y, 10 ** random.uniform(-2, 1)


@every_term
@given(seed=seeds)
def test_the_prox_leaves_a_subgradient(term, seed):
    x, y, step = draw(seed)
    point, other = term.prox(x, step), term.prox(y, step)
    assert term(point) < math.inf
    assert term(other) >= term(point) + (x - point) @ (other - point) / step - 1e-6
    assert (point - other) @ (point - other) <= (point - other) @ (x - y) + 1e-7


@every_term
def test_prox_and_value_agree_with_the_formula_in_cvxpy(term):
    assert isinstance(term, ExplicitTerm)
    for seed in range(4):
        x, _, step = draw(seed)
        z = cp.Variable(SIZE)
        penalty, constraints = term_in_cvxpy(term.formula(SIZE), z)
        objective = cp.Minimize(step * penalty + cp.sum_squares(z - x) / 2)
        cp.Problem(objective, constraints).solve("CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
        assert term.prox(x, step) == pytest.approx(z.value, abs=1e-4)
        assert term(z.value) == pytest.approx(penalty.value)


@pytest.mark.parametrize("name", [name for name in TERMS if name != "polyhedron"])
@given(seed=seeds)
def test_the_derivative_of_the_prox_matches_finite_differences(name, seed):
    term, (x, _, step) = TERMS[name], draw(seed)
    assert isinstance(term, DifferentiableProx)
    directions = np.random.default_rng(seed + 1).normal(size=(3, SIZE))
    differences = [
        term.prox(x + 1e-7 * d, step) - term.prox(x - 1e-7 * d, step) for d in directions
    ]
    expected = np.array(differences) / 2e-7
    assert term.prox_derivative(x, step, directions) == pytest.approx(expected, abs=1e-5)


@given(seed=seeds)
def test_moreau_decomposition_of_l1(seed):
    x, _, step = draw(seed)
    assert L1(0.7).prox(x, step) + step * Box(-0.7, 0.7).prox(x / step, 1) == pytest.approx(x)


@pytest.mark.parametrize("term", SETS.values(), ids=SETS)
def test_an_indicator_forgives_only_rounding(term):
    outside = np.array([9.0, -7, 3, 8, -5])
    inside = term.prox(outside, 1.0)
    assert term(inside + 1e-10 * (outside - inside)) == 0
    assert term(inside + 1e-5 * (outside - inside)) == math.inf
    assert term(np.full(SIZE, math.nan)) == math.inf


def test_a_huge_point_is_projected_into_the_simplex():
    assert Simplex().prox(np.array([1e18, 1e18, -3.0]), 1.0) == pytest.approx([0.5, 0.5, 0])


@every_term
def test_a_term_survives_pickling(term):
    x, _, step = draw(0)
    assert np.array_equal(pickle.loads(pickle.dumps(term)).prox(x, step), term.prox(x, step))


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: L1(-1), "weight"),
        (lambda: SquaredL2(math.nan), "weight"),
        (lambda: ElasticNet(1, -1), "l2"),
        (lambda: Box(1, 0), "lower"),
        (lambda: Box(math.inf, math.inf), "lower"),
        (lambda: Box(np.zeros(2), np.ones(3)), "lower"),
        (lambda: Box(0, [1, None]), "upper"),
        (lambda: Box("low"), "lower"),
        (lambda: Polyhedron([0, 0, 0], 1, [[1, 1]], 0, 1), "lower"),
        (lambda: Polyhedron(0, 1, [[1, 1]], 0, [1, 2]), "row_upper"),
        (lambda: Polyhedron(0, 1, [[1, 1]], math.nan, 1), "row_lower"),
        (lambda: Polyhedron(0, 1, [[1, 1], [1]], 0, 1), "rows"),
        (lambda: Polyhedron(0, 1, [[1, math.inf]], 0, 1), "rows"),
        (lambda: Simplex(0), "total"),
        (lambda: Ball("big"), "radius"),
    ],
)
def test_a_wrong_setting_is_named(build, key):
    with pytest.raises(SettingError, match=f"^{key} "):
        build()


@pytest.mark.parametrize("solver", [GALBM, APL, MulticutBundle, ProximalBundle, ProximalLevel])
@pytest.mark.parametrize(
    "term",
    [
        Polyhedron(np.zeros(2), np.full(2, np.inf), np.ones((1, 2)), [-np.inf], [1.0]),
        Polyhedron([0, 0], (1, 1), [[1, 1]], [0], [1]),
        Polyhedron(0, 1, [1, 1], 1, 1),
        Polyhedron(0, 1, sparse.coo_matrix([[1, 1]]), 0, 1),
        Polyhedron([0, 0], 0.5, [], [], []),
        Box([0, 0], (1, 0)),
    ],
)
def test_a_term_takes_lists_numbers_and_any_matrix(term, solver):
    parts = [lambda x, i=i: (abs(x[i] - 1), np.sign(x[i] - 1) * np.eye(2)[i]) for i in range(2)]
    problem = {"components": parts, "term": term, "start": term.prox(np.zeros(2), 1.0)}
    record = harness.run(problem, solver(), reference=1.0)
    assert (record.status, record.objective) == ("converged", pytest.approx(1.0, abs=1e-5))

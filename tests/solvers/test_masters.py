"""The compiled master problems, against SciPy and the QP libraries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from problems.core.oracle import Answer
from problems.numerics.qp import QuadraticProgram, solve_qp
from problems.terms import Polyhedron
from solvers.apl_subproblems.lower_bound import LowerBound
from solvers.apl_subproblems.polyhedral import DenseLp, HighsLp, Region
from solvers.common.bundle_qp import ActiveSet, BundleQp, halfspaces_of, improved_weights
from solvers.common.cuts import Bundle
from solvers.common.projection import Projector

SEEDS = st.integers(0, 10_000)


def polyhedron(random, size):
    """It holds the origin, and has an equality, a ranged row, a fixed and a free variable."""
    lower, upper = -random.random(size), random.random(size)
    lower[0], upper[0], lower[1], upper[1] = 0, 0, -np.inf, np.inf
    rows = sparse.csr_array(random.normal(size=(3, size)) * [[1], [100], [0.01]])
    return Polyhedron(lower, upper, rows, np.array([0, -20, -np.inf]), np.array([0, 10, 0.001]))


def changing_bundle(random, size, steps=25):
    """Cuts of |x|₁ + |x|² that come, are merged and go. Some are repeated."""
    bundle = Bundle(size)
    for step in range(steps):
        x = random.integers(-1, 2, size) * 0.5
        if step % 7 == 6:
            bundle.shrink_to(3)
        bundle.add_within(9, x, Answer(np.abs(x).sum() + x @ x, np.sign(x) + 2 * x))
        yield bundle


@given(SEEDS, st.integers(1, 6), st.integers(1, 12), st.booleans())
def test_the_active_set_master_agrees_with_scipy(seed, size, count, from_one_cut):
    random = np.random.default_rng(seed)
    slopes, errors = random.normal(size=(count, size)), random.random(count)

    def value(weights):
        return (weights @ slopes) @ (weights @ slopes) / 2 + errors @ weights

    even = np.full(count, 1 / count)
    simplex = {
        "bounds": [(0, 1)] * count,
        "constraints": optimize.LinearConstraint(count * even, 1, 1),
    }
    start = np.eye(count)[0] if from_one_cut else even
    weights = improved_weights(slopes @ slopes.T, errors, start, 1e-10)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert value(weights) <= optimize.minimize(value, even, tol=1e-12, **simplex).fun + 1e-8


@given(SEEDS, st.integers(1, 12))
def test_without_a_simplex_it_solves_nonnegative_least_squares(seed, count):
    random = np.random.default_rng(seed)
    matrix, goal = random.normal(size=(8, count)), random.normal(size=8)
    start = random.random(count)
    weights, gap = ActiveSet().solve(matrix.T @ matrix, -goal @ matrix, start, 1e-11, free=count)
    assert gap < 1e-8
    assert matrix @ weights == pytest.approx(matrix @ optimize.nnls(matrix, goal)[0], abs=1e-6)


@pytest.mark.parametrize("wrong", [np.nan, np.inf])
def test_data_that_are_not_finite_give_no_small_gap(wrong):
    curvature = np.array([[1.0, wrong], [wrong, 1.0]])
    assert not ActiveSet().solve(curvature, np.zeros(2), np.array([1.0, 0.0]), 1e-9)[1] <= 1


@settings(max_examples=10)
@given(SEEDS)
def test_the_proximal_master_follows_a_changing_bundle(seed):
    random, size, qp = np.random.default_rng(seed), 5, None
    region = polyhedron(random, size)
    for bundle in changing_bundle(random, size):
        qp = qp or BundleQp(bundle, halfspaces_of(region.formula(size), 2.0))
        centre, t = random.normal(size=size), 10 ** random.uniform(-1, 1)
        bundle.weights, gap = qp.proximal(centre, t, 1e-11)
        cuts = np.column_stack([bundle.slopes, -np.ones(len(bundle))])
        program = QuadraticProgram(
            np.append(np.full(size, 1 / t), 0),
            np.append(-centre / t, 1),
            np.vstack([np.column_stack([region.rows.toarray(), np.zeros(3)]), cuts]),
            np.append(region.row_lower, np.full(len(bundle), -np.inf)),
            np.append(region.row_upper, -bundle.intercepts),
            np.append(region.lower, -np.inf),
            np.append(region.upper, np.inf),
        )
        assert gap < 1e-8
        point = centre + t * qp.move(bundle.weights)
        assert point == pytest.approx(solve_qp(program).point[:-1], abs=1e-4)


@settings(max_examples=10)
@given(SEEDS)
def test_projections_agree_with_the_library_or_are_declined(seed):
    random = np.random.default_rng(seed)
    project = Projector(region := polyhedron(random, 6))
    for x in random.normal(size=(10, 6)):
        assert project.by_active_set(x) == pytest.approx(region.prox(x, 1.0), abs=1e-7)
    assert project.by_active_set(1e12 * x) is None


@pytest.mark.parametrize("kind", [DenseLp, HighsLp])
@settings(max_examples=4)
@given(SEEDS)
def test_the_lp_follows_a_changing_bundle_and_its_bound_is_tight(kind, seed):
    random, size, centre = np.random.default_rng(seed), 5, np.zeros(5)
    formula = polyhedron(random, size).formula(size)
    region = Region(formula, LowerBound(centre, 1e3))
    lp, rows = kind(region, 1.0), np.column_stack([formula.rows.toarray(), np.zeros(3)])
    for bundle in changing_bundle(random, size):
        values = bundle.values(centre)
        move, bound, _ = lp.solve(bundle, centre, values, 1e-2)
        cuts = np.column_stack([bundle.slopes, -np.ones(len(bundle))])
        least = optimize.milp(
            np.eye(size + 1)[-1],
            bounds=(np.append(formula.lower, -np.inf), np.append(formula.upper, np.inf)),
            constraints=[(rows, formula.row_lower, formula.row_upper), (cuts, -np.inf, -values)],
        ).fun
        assert bundle.values(move).max() == pytest.approx(least, abs=1e-6)
        assert least - 1e-6 <= bound <= least + 1e-9
        bundle.weights = bundle.on_simplex(random.random(len(bundle)))


def test_the_aggregate_survives_every_change_to_the_bundle():
    random, bundle, x = np.random.default_rng(0), Bundle(4), np.ones(4)
    for step in range(40):
        before = bundle.weights @ bundle.values(x)
        bundle.add_within(6 - step // 30, x, Answer(random.normal(), random.normal(size=4)))
        assert not step or bundle.weights @ bundle.values(x) == pytest.approx(before)
        assert len(set(bundle.labels)) == len(bundle)
        bundle.weights = bundle.on_simplex(random.normal(size=len(bundle)) + step % 4)


def test_multipliers_that_daqp_leaves_unwritten_are_never_used(monkeypatch):
    def cycling(curvature, cost, rows, upper, *others, **options):
        return -cost, 0.0, -2, {"lam": np.full(upper.size, 7.0)}

    monkeypatch.setattr("daqp.solve", cycling)
    free = np.full(2, np.inf)
    program = QuadraticProgram(np.ones(2), np.ones(2), np.eye(2), -free, np.ones(2), -free, free)
    assert solve_qp(program, error=lambda found: 0.0).row_duals == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("flat", [0.0, 1e-16, 1e-11])
def test_the_weights_are_optimal_beside_a_flat_cut(flat):
    for seed in range(200):
        random = np.random.default_rng(seed)
        slopes, costs = np.r_[flat, random.integers(-2, 3, 3)], random.integers(0, 2, 4) * 1.0
        curvature = np.outer(slopes, slopes)
        weights, _ = ActiveSet().solve(curvature, costs, random.random(4).round(1), 1e-10)
        gradient = curvature @ weights + costs
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        assert weights @ gradient - gradient.min() <= 1e-9

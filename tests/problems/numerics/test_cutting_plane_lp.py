"""The cutting-plane LP, against SciPy on the primal LP with every cut."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from problems.core.term import TermFormula
from problems.numerics.cutting_plane_lp import CuttingPlaneLp

SIZE, GROUPS = 4, 3


def free_space(size):
    free, none = np.full(size, np.inf), np.empty(0)
    return TermFormula(-free, free, sparse.csr_array((0, size)), none, none)


def primal_value(region, linear, slopes, intercepts, groups):
    """The variables are x, a bound on each |x_i|, and each group's value."""
    eye, zeros, rest = np.eye(SIZE), np.zeros((SIZE, GROUPS)), np.full(SIZE + GROUPS, np.inf)
    rows = np.hstack([region.rows.toarray(), np.zeros((2, SIZE + GROUPS))])
    found = optimize.milp(
        np.concatenate([linear, np.full(SIZE, region.l1), np.ones(GROUPS)]),
        bounds=(np.append(region.lower, -rest), np.append(region.upper, rest)),
        constraints=[
            (np.hstack([slopes, 0 * slopes, -np.eye(GROUPS)[groups]]), -np.inf, -intercepts),
            (np.block([[eye, -eye, zeros], [-eye, -eye, zeros]]), -np.inf, 0),
            (rows, region.row_lower, region.row_upper),
        ],
    )
    return found.fun if found.success else -np.inf


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]), st.booleans())
def test_the_bound_is_tight_and_no_weights_make_it_false(seed, l1, is_sparse):
    random = np.random.default_rng(seed)
    lower, upper = np.array([-np.inf, -1, -np.inf, -2]), np.array([np.inf, np.inf, 1, 2])
    rows, linear = sparse.csr_array(random.normal(size=(2, SIZE))), random.normal(size=SIZE)
    region = TermFormula(lower, upper, rows, np.array([0, -np.inf]), np.array([0, 1.0]), l1)
    lp, centre = CuttingPlaneLp(region, GROUPS, np.ones(SIZE), linear), np.zeros(SIZE)
    cuts = np.empty((0, SIZE)), np.empty(0), np.arange(0)
    for step in range(20):
        # Tangents of |x|² in each group.
        points = random.normal(size=(GROUPS, SIZE))
        new = 2 * points, -(points**2).sum(axis=1), np.arange(GROUPS)
        lp.add_cuts(sparse.csr_array(new[0]) if is_sparse else new[0], *new[1:])
        cuts = tuple(map(np.concatenate, zip(cuts, new, strict=True)))
        if step == 15:
            lp.rescale(10 ** random.uniform(-2, 2, SIZE))
        least, found = primal_value(region, linear, *cuts), lp.minimize(centre, 1.0)
        assert (found is None) == (least == -np.inf)
        if found:
            at_point = lp.maxima(x := found.point).sum() + linear @ x + l1 * np.abs(x).sum()
            assert [found.value, at_point] == pytest.approx([least, least], rel=1e-7, abs=1e-7)
            assert lp.lower_bound(found.weights, centre) == pytest.approx(least, rel=1e-7, abs=1e-7)
            wrong = found.weights + 1e-4 * random.normal(size=len(lp))
            assert lp.lower_bound(wrong, centre) <= least + 1e-9


def test_a_cut_that_has_left_highs_returns_from_the_pool():
    lp, points = CuttingPlaneLp(free_space(1), 1, np.ones(1)), np.arange(-5.0, 6)
    lp.add_cuts(2 * points[:, None], -(points**2), np.zeros(points.size, dtype=int))
    for _ in range(10):
        assert lp.minimize(np.zeros(1), 1.0).value == pytest.approx(0)
    assert lp._loaded.size < len(lp) == points.size
    found = lp.minimize(np.full(1, 5.0), 1.0, (np.full(1, 4.0), np.full(1, 6.0)))
    assert (found.value, found.boxed) == (pytest.approx(16), True)


def test_a_slope_below_the_tolerance_of_highs_proves_no_bound():
    """max(x, -x) + 1e-11 y has no minimum, though HiGHS reports one."""
    lp, centre = CuttingPlaneLp(free_space(2), 1, np.ones(2)), np.zeros(2)
    lp.add_cuts(np.array([[1, 1e-11], [-1, 1e-11]]), np.zeros(2), np.zeros(2, dtype=int))
    weights = lp.minimize(centre, 1.0).weights
    assert lp.lower_bound(weights, centre) == -np.inf
    assert lp.lower_bound(weights, centre, (centre - 1e11, centre + 1e11)) == pytest.approx(-1)

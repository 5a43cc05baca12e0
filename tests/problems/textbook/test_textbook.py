import math
import pickle

import numpy as np
import pytest
from scipy.linalg import hilbert

from harness import check_oracle
from problems.core.errors import SettingError
from problems.core.problem import HasComponents
from problems.minimax import classic
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.textbook import scalable
from problems.textbook.scalable import MOST_COMPONENTS

SUMS = ["l1hilb", "chained_lq", "chained_cb3_1"]
NAMES = ["maxq", "mxhilb", "goffin", "chained_cb3_2", *SUMS]


@pytest.mark.parametrize("variables", [2, 7])
@pytest.mark.parametrize("name", NAMES)
def test_cvxpy_agrees_with_the_stated_optimum_and_with_the_oracle(name, variables):
    import cvxpy as cp

    problem = getattr(scalable, name)(variables)
    assert problem.solve_whole().value == pytest.approx(problem.optimum, rel=1e-7, abs=1e-7)
    assert problem.floor <= problem.optimum
    x = np.random.default_rng(variables).normal(size=variables)
    assert problem.oracle()(x).value == pytest.approx(problem.expression(cp.Constant(x)).value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxq", 2500),
        ("mxhilb", hilbert(50)[0].sum()),
        ("l1hilb", hilbert(50).sum()),
        ("goffin", 1225),
        ("chained_lq", 49),
        ("chained_cb3_1", 980),
        ("chained_cb3_2", 980),
    ],
)
def test_the_value_at_the_standard_start(name, value):
    for settings in ({}, {"spread": 4, "offset": -30.0}):
        problem = getattr(scalable, name)(**settings)
        assert problem.oracle()(problem.start).value == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_the_oracle_keeps_its_contract(name):
    assert check_oracle(getattr(scalable, name)(9), points=5) == []
    assert check_oracle(getattr(scalable, name)(9, spread=1, offset=0.5), points=5) == []


@pytest.mark.parametrize("variables", [6, 257])
@pytest.mark.parametrize("name", SUMS)
def test_component_cuts_add_up_and_each_lies_below_its_component(name, variables):
    problem = getattr(scalable, name)(variables, spread=2, offset=3.0)
    x, z = 3 + problem.units * np.random.default_rng(0).normal(size=(2, variables))
    whole, oracle = problem.oracle()(x), problem.component_oracle()
    parts = oracle(x).scenario_cuts
    assert parts.values.size == min(problem.full_work, MOST_COMPONENTS)
    assert parts.values.sum() == pytest.approx(whole.value)
    assert parts.slopes.sum(axis=0) == pytest.approx(whole.slope)
    for near in (z, x + 1e-3 * (z - x), x - 1e-3 * (z - x)):
        cuts = parts.values + parts.slopes @ (near - x)
        assert (cuts <= oracle(near).scenario_cuts.values + 1e-10).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_hundred_thousand_variables_need_no_matrix(name):
    problem = getattr(scalable, name)(100_000, spread=1)
    assert problem.oracle()(problem.start).value > problem.optimum
    assert isinstance(problem, HasComponents) == (name in SUMS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [classic.cb3, lambda **keys: scalable.chained_cb3_1(2, **keys)])
def test_overflow_is_an_infinite_value(make):
    assert make().oracle()(np.array([0.0, 1e3])).value == math.inf
    # Here f is finite, and only its slope overflows.
    assert make(spread=6).oracle()(np.array([0.0, 708e3])).value == math.inf


@pytest.mark.parametrize(
    "make",
    [
        classic.wong2,
        classic.maxquad_constrained,
        lambda **keys: random_quadratics(8, 4, "box", **keys),
        lambda **keys: random_chebyshev(20, 4, "simplex", **keys),
    ],
)
def test_rescaling_maps_the_set_and_the_solution(make):
    plain, scaled = make(), pickle.loads(pickle.dumps(make(spread=3, offset=7.0)))
    units = np.logspace(-1.5, 1.5, plain.start.size)
    solution = scaled.solve_whole()
    assert scaled.term(scaled.start) == scaled.term(solution.point) == 0
    assert scaled.oracle()(solution.point).value == pytest.approx(plain.solve_whole().value)
    for outside in plain.start + 5 * np.random.default_rng(0).normal(size=(20, units.size)):
        edge = plain.term.prox(outside, 1.0)
        for x in (edge, 0.99 * edge + 0.01 * outside):
            assert scaled.term(x * units + 7) == plain.term(x)


def test_the_fingerprint_follows_the_content():
    settings = [(5, 0, 0), (6, 0, 0), (5, 1, 0), (5, 0, 1)]
    prints = [getattr(scalable, name)(*each).fingerprint() for name in NAMES for each in settings]
    assert len(set(prints)) == len(prints)


@pytest.mark.parametrize(
    ("key", "value"),
    [("variables", 1), ("spread", -1), ("spread", 1000), ("offset", "far"), ("offset", 1e14)],
)
def test_a_wrong_setting_is_named(key, value):
    with pytest.raises(SettingError, match=f"^{key} "):
        scalable.maxq(**{key: value})


def test_a_ball_is_not_rescaled():
    with pytest.raises(SettingError, match="ball"):
        random_quadratics(domain="ball", spread=1)

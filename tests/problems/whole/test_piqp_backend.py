"""What PIQP lacks: an ordering that holds at any size, and a time limit."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from problems import random_network
from problems.stochastic.extensive import extensive_form
from problems.whole.backends import Attempt, Limits, safe_to_order
from problems.whole.program import Program, written_units

SIZE, NEIGHBOURS = 400_000, 6000


def with_a_long_column():
    """y_i + x >= 1 for some i, where x costs 2."""
    matrix = sparse.hstack([sparse.eye_array(NEIGHBOURS, SIZE), np.ones((NEIGHBOURS, 1))], "csr")
    rows = np.ones(NEIGHBOURS), np.full(NEIGHBOURS, np.inf)
    columns = np.zeros(SIZE + 1), np.full(SIZE + 1, np.inf)
    return Program(np.append(np.ones(SIZE), 2.0), matrix, *rows, *columns)


def with_a_long_row():
    """The last variables add up to 1, and the cheapest costs 2."""
    matrix = sparse.csr_array(1.0 * (np.arange(SIZE) >= SIZE - NEIGHBOURS)[None])
    columns = np.zeros(SIZE), np.full(SIZE, np.inf)
    return Program(np.linspace(3, 2, SIZE), matrix, np.ones(1), np.ones(1), *columns)


def solved(program, limits):
    return Attempt("piqp", written_units(program)).run(program, limits)


@pytest.mark.parametrize("make", [with_a_long_column, with_a_long_row])
def test_what_would_overflow_the_ordering_is_made_dense_and_the_optimum_stays(make):
    program = make()
    safe = safe_to_order(program)
    both = sparse.block_array([[safe.hessian, safe.matrix.T], [safe.matrix, None]], format="csr")
    size, degrees = both.shape[0], np.diff(both.indptr).astype(np.int64)
    at_risk = degrees * size >= 2**31
    assert at_risk.sum() == 1 and degrees[at_risk] > 10 * math.sqrt(size) > NEIGHBOURS
    assert program.cost @ solved(program, Limits(1, math.inf)).point == pytest.approx(2, rel=1e-7)


@pytest.fixture
def network():
    return Program(**vars(extensive_form(random_network(scenarios=5).model)))


def test_a_program_that_is_not_at_risk_is_left_as_it_is(network):
    assert safe_to_order(network) is network


def test_piqp_stops_when_its_time_is_up(network):
    with pytest.raises(TimeoutError, match="PIQP ran out of time"):
        solved(network, SimpleNamespace(seconds_left=lambda: 1e-12))


def test_the_trial_that_sets_the_time_limit_leaves_the_answer_as_it_is(network):
    short_then_ample = iter([1e-12, 1e-12, 1e6])
    found = solved(network, SimpleNamespace(seconds_left=short_then_ample.__next__))
    assert next(short_then_ample, None) is None
    assert found.point == pytest.approx(solved(network, Limits(1, math.inf)).point, abs=1e-7)

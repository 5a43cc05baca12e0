"""The decomposition methods against the extensive form, on small random and degenerate models."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse

from harness import Budget, run
from problems import Box, Policy
from problems.stochastic.model import RandomEntries, Randomness, Stage
from problems.stochastic.problem import TwoStageProblem
from solvers import GALBM, LShaped, MulticutBundle, ProximalBundle
from tests.solvers.awkward import distance_to, given_by
from tests.two_stage import PARTS, random_model

METHODS = [GALBM, ProximalBundle, MulticutBundle, LShaped]
POLICIES = [Policy(), Policy(partial=True), Policy(partial=True, epsilon=1.0, kappa_epsilon=0.02)]


def opened(model):
    free = np.full(3, np.inf)
    return replace(model, first=replace(model.first, lower=-free, upper=free))


def assert_as_the_extensive_form(model, method, policy=POLICIES[0]):
    problem = TwoStageProblem(model)
    whole = run(problem, method(), budget=Budget(calls=1))
    record = run(problem, method(), policy, budget=Budget(calls=500), reference="skip")
    if whole.reference is None:
        assert record.status == "failed"
        assert record.message.partition(":")[0] == whole.message.partition(":")[0]
    else:
        assert record.status == "converged", record.message
        assert record.objective == pytest.approx(whole.reference, rel=1e-6, abs=0)


@given(
    st.integers(0, 1000),
    st.sets(st.sampled_from(PARTS)),
    st.integers(1, 4),
    st.booleans(),
    st.sampled_from(METHODS),
    st.sampled_from(POLICIES),
)
@example(1, set(), 1, True, MulticutBundle, POLICIES[0])
@example(944, {"technology"}, 1, False, MulticutBundle, POLICIES[0])
@example(349, set(), 17, True, GALBM, POLICIES[0])
def test_a_random_model(seed, parts, count, complete, method, policy):
    assert_as_the_extensive_form(random_model(seed, parts, count, complete), method, policy)


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_model_with_feasibility_cuts(method):
    assert_as_the_extensive_form(opened(random_model(263, count=1, complete=False)), method)


@pytest.mark.parametrize("columns", [0, 1])
def test_a_second_stage_that_only_restricts_x(columns):
    ones = np.ones(columns)
    rows = sparse.csr_array((1, columns)), np.zeros(1), np.full(1, np.inf)
    floors = RandomEntries(np.array([0]), np.linspace(-1, 1, 18)[:, None])
    model = replace(
        random_model(1, count=18),
        second=Stage(ones, *rows, 0 * ones, ones),
        technology=sparse.csr_array(np.ones((1, 3))),
        random=Randomness(row_lower=floors),
    )
    assert_as_the_extensive_form(model, ProximalBundle)


def test_tiny_costs_that_only_the_scenarios_give():
    model = random_model(4, count=3)
    costs = RandomEntries(np.arange(13), 1e-9 * np.outer([1, 1.2, 0.8], model.second.cost))
    tiny = replace(
        model,
        first=replace(model.first, cost=1e-9 * model.first.cost),
        second=replace(model.second, cost=np.zeros(13)),
        random=replace(model.random, cost=costs),
        offset=0.0,
    )
    assert_as_the_extensive_form(tiny, LShaped)


@pytest.mark.parametrize("seed", range(4))
def test_an_error_too_small_to_count_as_noise_does_not_keep_t_growing(seed):
    problem = given_by(distance_to([3, 4], 1.0), [0, 0], Box(-1.0, 1.0))
    policy = Policy(epsilon=1e-8, error="synthetic")
    record = run(problem, ProximalBundle(), policy, seed=seed, reference="skip")
    assert (record.status, record.objective) == ("converged", 6.0)

"""Lasso and svm as sums of blocks of samples."""

import numpy as np
import pytest

from harness import run
from problems.core.policy import Policy
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from solvers import LShaped, MulticutBundle

PROBLEMS = {
    "lasso": random_lasso(70, 6),
    "sparse": random_lasso(70, 8, density=0.3),
    "few samples": random_lasso(5, 6),
    "hinge": random_svm(70, 6),
    "logistic": random_svm(70, 6, loss="logistic"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_cuts_add_up_and_each_lies_below_its_block(name):
    problem = PROBLEMS[name]
    oracle, points = (
        problem.component_oracle(),
        np.random.default_rng(0).normal(size=(4, problem.start.size)),
    )
    parts = [oracle(x).scenario_cuts for x in points]
    for x, cuts in zip(points, parts, strict=True):
        whole = problem.oracle()(x)
        assert cuts.values.size == min(16, problem.full_work)
        assert cuts.values.sum() == pytest.approx(whole.value)
        assert cuts.slopes.sum(axis=0) == pytest.approx(whole.slope)
        for z, there in zip(points, parts, strict=True):
            assert (cuts.values + cuts.slopes @ (z - x) <= there.values + 1e-9).all()


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("solver", [MulticutBundle(), LShaped()])
@pytest.mark.parametrize("partial", [False, True])
def test_the_methods_that_need_components_reach_the_reference(name, solver, partial):
    record = run(PROBLEMS[name], solver, Policy(partial=partial))
    assert (record.status, record.reference_status) == ("converged", "confirmed")
    assert record.objective == pytest.approx(record.reference, rel=1e-6, abs=1e-6)

import dataclasses

import numpy as np
import pytest

from harness import run
from problems.core.errors import SettingError
from problems.core.policy import Policy
from problems.minimax.generators import random_quadratics
from problems.risk.lasso import Lasso, random_lasso
from problems.risk.svm import random_svm
from problems.stochastic.fleet import random_fleet
from problems.stochastic.problem import TwoStageProblem
from solvers.admm import ADMM, AdaptiveStep
from solvers.admm_prox import OwnProx
from tests.solvers.awkward import BOUNDED, UNBOUNDED, seller

FAMILIES = {
    "lasso": random_lasso(60, 25),
    "svm": random_svm(150, 8),
    "minimax": random_quadratics(12, 6, "polyhedron"),
    "stochastic": random_fleet(3, 2, 3),
}


def assert_solved(record, slack=0.0):
    assert record.status == "converged", record.message
    assert record.objective - record.reference <= 1e-6 * max(1, abs(record.reference)) + slack
    assert np.isfinite(record.trace.objective).all()


@pytest.mark.parametrize("form", ["auto", "oracle"])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_form_converges_and_says_what_it_used(family, form):
    record = run(FAMILIES[family], ADMM(form))
    assert_solved(record)
    structured = form == "auto" and family in ("lasso", "stochastic")
    assert record.access == ("prox" if structured else "oracle")
    assert (record.use.full_work > record.use.calls * record.components) == structured


@pytest.mark.parametrize("family", FAMILIES)
def test_the_oracle_form_bears_errors_that_vanish(family):
    policy = Policy(partial=True, epsilon=1.0, kappa_epsilon=0.02, error="synthetic")
    assert_solved(run(FAMILIES[family], ADMM("oracle"), policy))


@pytest.mark.parametrize("form", ["structured", "oracle"])
def test_a_constant_error_costs_no_more_than_itself(form):
    policy = Policy(epsilon=1e-3, error="synthetic")
    assert_solved(run(FAMILIES["lasso"], ADMM(form), policy), slack=1e-3)


def test_the_structured_form_needs_a_prox():
    assert run(FAMILIES["svm"], ADMM("structured"), reference="skip").status == "unsupported"


@pytest.mark.parametrize("form", ["auto", "oracle"])
@pytest.mark.parametrize("name", BOUNDED)
def test_awkward_problems(name, form):
    problem, optimum = BOUNDED[name]
    assert_solved(run(problem, ADMM(form), reference=optimum))


@pytest.mark.parametrize("form", ["auto", "oracle"])
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_is_reported(name, form):
    record = run(UNBOUNDED[name], ADMM(form), reference="skip")
    assert record.status == "failed"
    assert record.message.startswith("unbounded")


def test_units_do_not_change_the_run():
    random = np.random.default_rng(0)
    matrix, targets = random.normal(size=(40, 60)), random.normal(size=40)
    plain, small = (run(Lasso(unit * matrix, unit * targets), ADMM()) for unit in (1, 2.0**-12))
    assert_solved(plain)
    assert small.objective == pytest.approx(plain.objective * 2.0**-24, rel=1e-6)
    assert len(small.trace.calls) == len(plain.trace.calls)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_penalty_recovers_from_a_bad_start(factor, monkeypatch):
    begin = AdaptiveStep.__init__
    monkeypatch.setattr(
        AdaptiveStep,
        "__init__",
        lambda self, x, length, *rest: begin(self, x, length / factor, *rest),
    )
    assert_solved(run(FAMILIES["lasso"], ADMM(max_iterations=300)))


def test_a_stall_is_no_convergence(monkeypatch):
    prox, random = OwnProx.__call__, np.random.default_rng(0)
    monkeypatch.setattr(OwnProx, "__call__", lambda *given: prox(*given) + random.normal(size=25))
    record = run(FAMILIES["lasso"], ADMM())
    assert record.status == "budget"
    assert "falling" in record.message


def test_hedging_uses_probabilities_as_written():
    model = dataclasses.replace(
        seller(0.9).model, probabilities=np.array([0.5, 0.4995]), offset=7.0
    )
    assert_solved(run(TwoStageProblem(model), ADMM("structured")))


def test_hedging_repeats_itself_and_stops_at_the_cap():
    first, second = (run(FAMILIES["stochastic"], ADMM(max_iterations=8)) for _ in range(2))
    assert first.trace.objective == second.trace.objective
    assert (first.status, len(first.trace.calls)) == ("budget", 8)


@pytest.mark.parametrize(
    "wrong", [{"form": "dual"}, {"relaxation": 2}, {"max_cuts": 1}, {"tolerance": -1}]
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        ADMM(**wrong)

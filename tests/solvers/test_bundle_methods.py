import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import Budget, run
from problems.core.errors import InputError
from problems.core.policy import Policy
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.risk.lasso import random_lasso
from problems.stochastic.fleet import random_fleet
from problems.stochastic.network import random_network
from problems.stochastic.problem import TwoStageProblem
from problems.terms import L1
from solvers.common.cuts import Bundle
from solvers.galbm import GALBM
from solvers.lshaped import LShaped
from solvers.multicut_bundle import MulticutBundle
from solvers.proximal_bundle import ProximalBundle
from tests.solvers.awkward import BOUNDED, UNBOUNDED, ProxOnly, distance_to, given_by, seller

BUDGET = Budget(calls=3000)
SINGLE_CUT = [GALBM, ProximalBundle]


def relative_gap(record):
    assert record.status == "converged", record.message
    return (record.objective - record.reference) / abs(record.reference)


@pytest.mark.parametrize("method", [*SINGLE_CUT, MulticutBundle, LShaped])
@pytest.mark.parametrize("generator", [random_network, random_fleet])
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_defaults_do_not_depend_on_the_scale_of_costs(method, generator, scale):
    record = run(generator(scenarios=8, cost_scale=scale), method(), budget=BUDGET)
    assert -1e-8 < relative_gap(record) < 1e-6


@pytest.mark.parametrize("method", SINGLE_CUT)
@pytest.mark.parametrize("qp", ["daqp", "piqp", "osqp"])
def test_every_master_solver_reaches_the_optimum(method, qp):
    assert relative_gap(run(random_network(nodes=5, pairs=6, scenarios=4), method(qp=qp))) < 1e-6


def test_a_useless_qp_answer_is_replaced_and_counted(monkeypatch):
    from problems.numerics import qp

    def useless(program, guess):
        size = program.cost.size
        return qp.QpSolution(np.zeros(size), np.ones(program.row_lower.size), np.zeros(size))

    monkeypatch.setitem(qp.BACKENDS, "osqp", useless)
    record = run(random_lasso(samples=40, features=8), GALBM(qp="osqp"))
    assert relative_gap(record) < 1e-6
    assert record.counters["qp_fallbacks"] > 0


@pytest.mark.parametrize("method", SINGLE_CUT)
def test_a_bundle_of_two_cuts_still_converges_by_aggregation(method):
    record = run(random_lasso(samples=60, features=10), method(max_cuts=2), budget=BUDGET)
    assert record.objective - record.reference < 1e-5 * abs(record.reference)


def test_the_papers_single_alternation_converges():
    solver = GALBM(alternations=1, shortcut=False)
    record = run(random_lasso(samples=60, features=10), solver, budget=BUDGET)
    assert relative_gap(record) < 1e-6
    assert "shortcuts" not in record.counters


@pytest.mark.parametrize("method", SINGLE_CUT)
@pytest.mark.parametrize("seed", range(3))
def test_noise_attenuation_fires_and_the_run_ends_within_epsilon(method, seed):
    noise = Policy(epsilon=0.05, error="synthetic")
    record = run(random_quadratics(pieces=10, variables=6), method(), noise, seed=seed)
    assert record.status == "converged"
    assert record.counters["noise_attenuations"] > 0
    assert record.objective - record.reference <= 0.05 + 1e-6


@pytest.mark.parametrize("method", SINGLE_CUT)
@pytest.mark.parametrize("seed", range(3))
def test_a_rough_centre_does_not_end_an_asymptotically_exact_run(method, seed):
    noise = Policy(epsilon=10.0, kappa_epsilon=0.02, error="synthetic")
    record = run(random_chebyshev(pieces=60, variables=5), method(), noise, seed=seed)
    assert record.status == "converged"
    assert record.objective - record.reference <= 1e-6


def test_the_iteration_limit_is_no_claim_of_convergence():
    record = run(random_lasso(samples=60, features=10), GALBM(max_iterations=3))
    assert (record.status, record.use.calls) == ("budget", 4)


@pytest.mark.parametrize("method", [MulticutBundle, LShaped])
def test_cuts_for_groups_are_declared_and_save_calls(method):
    problem = random_network(nodes=6, pairs=10, scenarios=12)
    single, some, each = (run(problem, method(groups=n)) for n in (1, 5, None))
    assert max(map(relative_gap, (single, some, each))) < 1e-6
    assert each.access == some.access == "scenario cuts"
    assert each.use.calls < single.use.calls


def test_the_single_cut_lshaped_method_is_matched_and_its_bound_holds():
    record = run(random_network(nodes=6, pairs=10, scenarios=12), LShaped(groups=1))
    assert record.access == "oracle"
    assert max(record.trace.lower_bound) <= record.reference * (1 + 1e-9)
    assert record.lower_bound >= record.reference * (1 - 1e-6)


@given(st.integers(0, 10_000), st.integers(1, 11))
def test_shrinking_a_bundle_keeps_its_aggregate(seed, count):
    random = np.random.default_rng(seed)
    bundle = Bundle(4)
    bundle.add(np.zeros(4), random.normal(size=12), random.normal(size=(12, 4)), np.zeros(12, int))
    bundle.weights = bundle.on_simplex(random.normal(size=12))
    x = random.normal(size=4)
    aggregate, model = bundle.weights @ bundle.values(x), bundle.values(x).max()
    bundle.shrink_to(count)
    assert len(bundle) == count
    assert bundle.weights @ bundle.values(x) == pytest.approx(aggregate)
    assert bundle.values(x).max() <= model + 1e-12


def cases_for(problems):
    return [
        (method, name)
        for name, entry in problems.items()
        for method in (*SINGLE_CUT, MulticutBundle, LShaped)
        if method in SINGLE_CUT or isinstance(entry[0], TwoStageProblem)
    ]


@pytest.mark.parametrize(("method", "name"), cases_for(BOUNDED))
def test_awkward_problems_end_at_their_optimum(method, name):
    problem, optimum = BOUNDED[name]
    record = run(problem, method(), budget=BUDGET, reference="skip")
    assert record.status == "converged", record.message
    assert record.objective - optimum <= 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize(("method", "name"), cases_for({k: [p] for k, p in UNBOUNDED.items()}))
def test_an_unbounded_problem_is_reported_as_that(method, name):
    record = run(UNBOUNDED[name], method(), budget=BUDGET, reference="skip")
    assert record.status == "failed"
    assert "unbounded" in record.message


@pytest.mark.parametrize("method", [*SINGLE_CUT, MulticutBundle, LShaped])
def test_a_model_without_any_recourse_is_reported_as_infeasible(method):
    record = run(seller(2.0, most_bought=1.0, demands=(-5.0, 3.0)), method(), reference="skip")
    assert record.status == "failed"
    assert "infeasible" in record.message


@pytest.mark.parametrize("method", SINGLE_CUT)
def test_a_term_needs_no_more_than_its_prox(method):
    problem = given_by(distance_to([3, -0.5, 2], 1.0), [0, 0, 0], ProxOnly(L1(0.5)))
    assert run(problem, method(), reference="skip").objective == pytest.approx(3.75, rel=1e-6)


@pytest.mark.parametrize("wrong", [{"kappa": 2}, {"qp": "cplex"}, {"t_start": 0.1, "t_min": 1.0}])
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        GALBM(**wrong)

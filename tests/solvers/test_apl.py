from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from harness import run
from problems.catalog import public_problem
from problems.core.errors import NumericalError, SettingError
from problems.core.policy import Policy
from problems.core.term import TermFormula
from problems.minimax import classic
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from problems.stochastic.network import random_network
from problems.terms import L1, Ball, Box, ElasticNet, Simplex, SquaredL2
from solvers.apl import APL
from solvers.apl_subproblems import polyhedral
from solvers.apl_subproblems.lower_bound import with_implied_bounds
from solvers.common.cuts import Bundle
from tests.solvers.awkward import BOUNDED, UNBOUNDED, ProxOnly, given_by

FAMILIES = {
    "lasso": random_lasso(60, 25),
    "svm": random_svm(150, 8),
    "minimax": random_quadratics(12, 6, "polyhedron"),
    "stochastic": random_network(6, 8, 5),
}
POLICIES = {
    "exact": Policy(),
    "pi": Policy(partial=True),
    "ae": Policy(epsilon=1.0, kappa_epsilon=0.02),
    "pae": Policy(partial=True, epsilon=1.0, kappa_epsilon=0.02),
    "noisy pae": Policy(partial=True, epsilon=1.0, kappa_epsilon=0.7, error="synthetic"),
}


def assert_solved(record, *, proven=True, slack=0.0):
    scale = max(1, abs(record.reference))
    assert record.status == "converged", record.message
    assert record.objective - record.reference <= 1e-6 * scale + slack
    assert max(record.trace.lower_bound) <= record.reference + 1e-8 * scale
    if proven:
        assert record.lower_bound >= record.reference - 1e-6 * scale - slack


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("family", FAMILIES)
def test_both_bounds_reach_the_optimum(family, policy):
    assert_solved(run(FAMILIES[family], APL(), POLICIES[policy]))


@pytest.mark.parametrize("error", ["certified", "synthetic"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_constant_error_costs_no_more_than_itself(family, error):
    record = run(FAMILIES[family], APL(), Policy(epsilon=1e-2, error=error))
    assert_solved(record, slack=1e-2)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [(classic.cb2, 1.9522245), (classic.mifflin1, -1), (classic.maxquad, -0.8414083)],
)
def test_published_optima_without_a_compact_domain(problem, optimum):
    record = run(problem(), APL(), reference="skip")
    assert record.status == "converged"
    assert record.objective == pytest.approx(optimum, abs=1e-6)
    assert record.lower_bound <= optimum + 1e-7


TERMS = [L1(0.3), SquaredL2(0.5), ElasticNet(0.3, 0.5), Box(-0.2, 0.4), Simplex(), Ball(0.7)]


@pytest.mark.parametrize("size", [6, 120])
@pytest.mark.parametrize("term", TERMS, ids=repr)
def test_every_term_against_its_own_prox(term, size):
    centre = np.random.default_rng(0).normal(size=size)

    def function(x):
        return (x - centre) @ (x - centre) / 2, x - centre

    solution = term.prox(centre, 1.0)
    optimum = function(solution)[0] + term(solution)
    start = term.prox(np.zeros(size), 1.0)
    problem = SimpleNamespace(function=function, start=start, term=term, floor=0.0)
    assert_solved(run(problem, APL(), reference=optimum))

    guessed = run(given_by(function, start, ProxOnly(term)), APL(), reference=optimum)
    assert_solved(guessed, proven=False)
    assert guessed.lower_bound == -np.inf
    assert "no global lower bound is proven" in guessed.message


@pytest.mark.parametrize("name", BOUNDED)
def test_awkward_problems(name):
    problem, optimum = BOUNDED[name]
    assert_solved(run(problem, APL(), reference=optimum), proven=False)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_is_reported_and_gets_no_bound(name):
    record = run(UNBOUNDED[name], APL(), reference="skip")
    assert (record.status, record.lower_bound) == ("failed", -np.inf)
    assert record.message.startswith("unbounded")


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_accuracy_is_relative_at_any_scale(scale):
    record = run(random_network(6, 8, 5, cost_scale=scale), APL(), reference="skip")
    optimum = scale * FAMILIES["stochastic"].solve_whole().value
    assert record.status == "converged"
    assert record.objective == pytest.approx(optimum, rel=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["box", "simplex", "polyhedron"]))
def test_wrong_duals_cannot_lift_the_bound_above_the_optimum(seed, domain):
    random, solve = np.random.default_rng(seed), polyhedral.solve_lp

    def sloppy(*arguments):
        updates, duals = solve(*arguments), arguments[-2]
        duals += 1e-3 * random.normal(size=duals.size)
        return updates

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(polyhedral, "solve_lp", sloppy)
        record = run(random_chebyshev(30, 4, domain, seed=seed), APL(max_iterations=25))
    assert -np.inf < record.lower_bound <= record.reference + 1e-8


@pytest.mark.parametrize("family", ["minimax", "stochastic"])
def test_the_lp_on_highs_proves_the_bound_while_cuts_are_dropped(family, monkeypatch):
    monkeypatch.setattr(polyhedral, "LARGEST_DENSE_LP", 0)
    assert_solved(run(FAMILIES[family], APL(max_cuts=20)))


@given(st.integers(0, 10**6))
def test_implied_bounds_hold_the_polyhedron(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(-1, 3, size=(3, 4)).astype(float)
    lower, upper = random.choice([0, -1, -np.inf], 4), random.choice([2, np.inf, np.inf], 4)
    limits = np.full(3, -np.inf), np.ones(3)
    implied = with_implied_bounds(TermFormula(lower, upper, sparse.csr_array(rows), *limits))
    ends = np.append(implied.lower, -implied.upper)
    for cost, end in zip(np.vstack([np.eye(4), -np.eye(4)]), ends, strict=True):
        least = optimize.linprog(cost, rows, limits[1], bounds=np.column_stack([lower, upper]))
        assert end <= (least.fun + 1e-9 if least.success else -np.inf)


def test_failed_projections_are_counted_and_replaced(monkeypatch):
    def fail(*arguments, **options):
        raise NumericalError("no answer")

    monkeypatch.setattr(polyhedral, "solve_qp", fail)
    monkeypatch.setattr(polyhedral, "halfspaces_of", lambda *arguments: None)
    record = run(random_chebyshev(30, 4), APL())
    assert_solved(record)
    assert record.counters["qp_failures"] > 0


@pytest.mark.parametrize("family", ["lasso", "minimax"])
def test_a_small_bundle_stays_small_and_converges(family, monkeypatch):
    sizes, add = [], Bundle.add_within
    monkeypatch.setattr(
        Bundle, "add_within", lambda *given: (add(*given), sizes.append(len(given[0])))
    )
    assert_solved(run(FAMILIES[family], APL(max_cuts=8)))
    assert max(sizes) == 8


def test_the_iteration_cap_is_no_claim():
    record = run(FAMILIES["lasso"], APL(max_iterations=7))
    assert (record.status, len(record.trace.calls)) == ("budget", 7)
    assert record.use.calls <= 2 * 7


@pytest.mark.parametrize(
    ("files", "optimum"),
    [
        (
            ("pltexp/pltexpa-2.cor", "pltexp/pltexpa-2.tim", "pltexp/pltexpa-2-6.sto"),
            -9.47935440464,
        ),
        (("storm/stormg2.cor", "storm/stormg2.tim", "storm/stormg2-8.sto"), 15535235.7301),
    ],
)
def test_public_instances_with_slopes_of_mixed_sizes(data_folder, files, optimum):
    problem = public_problem(*(f"splib/posts/{name}" for name in files))
    assert_solved(run(problem, APL(), reference=optimum))


@pytest.mark.parametrize(
    "wrong", [{"beta": 1}, {"theta": 0}, {"max_cuts": 3}, {"tolerance": 0}, {"max_iterations": 0}]
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        APL(**wrong)


@pytest.mark.parametrize("size", [1e-12, 1e-9, 1e-6])
def test_a_step_that_is_lost_in_rounding_proves_no_false_bound(size):
    problem = {"function": lambda x: (size, 0 * x), "term": SquaredL2(size), "start": np.ones(3)}
    record = run(problem, APL(), reference="skip")
    assert record.lower_bound <= size <= record.objective <= size * (1 + 1e-6)

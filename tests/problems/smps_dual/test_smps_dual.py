"""Dual decomposition against listed solutions, extensive forms and optima found by hand."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from harness import Budget, run
from harness.conformance.solvers import POLICIES
from problems import smps_dual_problem, smps_problem
from problems.core.errors import InfeasibleError, InputError, UnboundedError
from problems.smps_dual.model import random_servers
from problems.smps_dual.problem import ScenarioDual
from problems.stochastic.extensive import extensive_form
from solvers import GALBM, MulticutBundle, ProximalBundle
from tests.small_mips import Knapsacks
from tests.smps_samples import CORE, stoch_of, write

WHOLE_ORDERS = CORE.replace("ENDATA", " LI BND ORDER 0\nENDATA")
DEMANDS = stoch_of("INDEP DISCRETE", " LIMITS DEMAND 3 0.25", " LIMITS DEMAND 6.25 0.75")


def integer_optimum(model):
    whole, (count, width) = extensive_form(model.relaxation), model.shape
    found = milp(
        whole.cost,
        constraints=LinearConstraint(whole.matrix, whole.row_lower, whole.row_upper),
        bounds=Bounds(whole.lower, whole.upper),
        integrality=np.append(model.integer[:width], np.tile(model.integer[width:], count)),
        options={"mip_rel_gap": 0},
    )
    return model.relaxation.offset + found.fun


def walk(problem, steps, seed=0):
    random, x = np.random.default_rng(seed), problem.start
    for _ in range(steps):
        x = problem.term.prox(x + random.normal(size=x.size) * 10 ** random.uniform(-2, 0.5), 1.0)
        yield x


@pytest.mark.parametrize("seed", range(3))
def test_every_answer_keeps_the_contract(seed):
    listed, random = Knapsacks(seed), np.random.default_rng(seed)
    problem = ScenarioDual(listed.model())
    oracle, points, work = problem.component_oracle(), list(walk(problem, 25, seed)), 0
    values = np.array([listed.f(x) for x in points])
    for x, exact in zip(points, values, strict=True):
        target = random.choice([math.inf, exact + 0.1, exact - 0.1, exact - 2])
        tolerance = random.choice([0, 0.01, 1])
        answer = oracle(x, target, tolerance)
        assert (answer.value + (points - x) @ answer.slope <= values + 1e-9).all()
        assert exact - answer.value <= answer.error + 1e-9
        assert answer.value > target or answer.error <= tolerance
        assert answer.scenario_cuts.values.sum() - listed.offset == pytest.approx(answer.value)
        np.testing.assert_allclose(answer.scenario_cuts.slopes.sum(axis=0), answer.slope)
        work += answer.work
    assert work < 0.7 * len(points) * problem.full_work


def test_a_mip_that_stops_early_states_its_gap_as_the_error():
    problem = ScenarioDual(random_servers(6, 16, scenarios=1, seed=0))
    exact, rough = -integer_optimum(problem.model), problem.oracle()(problem.start, tolerance=60.0)
    assert rough.value < exact - 1e-3
    assert exact - rough.value <= rough.error <= 60
    assert problem.oracle()(problem.start).value == pytest.approx(exact, rel=1e-9)


def test_an_exact_call_skips_what_is_proven_already():
    problem = ScenarioDual(Knapsacks(0).model())
    oracle = problem.oracle()
    first, again = oracle(problem.start), oracle(problem.start)
    assert (first.work, again.work, again.error) == (5, 0, 0)
    assert again.value == pytest.approx(first.value)


def test_threads_change_no_exact_answer_and_repeat_the_others():
    problem = smps_dual_problem(scenarios=4)

    def answers(threads, drop):
        oracle, value = problem.oracle(threads), math.inf
        for x in walk(problem, 6):
            answer = oracle(x, value - drop)
            value = answer.value
            yield value, answer.slope.tolist(), answer.work
        oracle.close()

    assert list(answers(1, -math.inf)) == list(answers(3, -math.inf))
    assert list(answers(3, 0.0)) == list(answers(3, 0.0))


@pytest.mark.parametrize("seed", range(5))
def test_column_generation_finds_and_confirms_the_bound(seed):
    listed = Knapsacks(seed)
    solution = ScenarioDual(listed.model()).solve_whole(threads=1 + seed % 2)
    assert solution.confirmed
    assert -solution.value == pytest.approx(listed.bound(), rel=1e-8)
    assert listed.f(solution.point) == pytest.approx(solution.value, rel=1e-8)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_passes_the_audit_and_reaches_the_bound(policy):
    listed, audited = Knapsacks(1, count=3), dataclasses.replace(POLICIES[policy], audit=True)
    record = run(ScenarioDual(listed.model()), GALBM(), audited, reference="skip")
    assert (record.status, record.sense, record.use.audited_breaches) == ("converged", "max", 0)
    assert -record.objective == pytest.approx(listed.bound(), abs=1e-3 if policy == "ie" else 1e-5)


@pytest.mark.parametrize(("rows", "money"), [([1e-10, 1e7], 1.0), ([1, 1], 1e-8), ([1e8, 1], 1e8)])
def test_other_units_give_the_same_bound(rows, money):
    listed = Knapsacks(2)
    solution = ScenarioDual(listed.model(np.array(rows), money)).solve_whole()
    assert -solution.value / money == pytest.approx(listed.bound(), rel=1e-7)


def test_a_continuous_column_may_have_any_unit():
    model = smps_dual_problem(scenarios=3).model
    lp, factors = model.relaxation, np.where(model.integer[4:], 1.0, 1e-10)
    matrix = sparse.csr_array(lp.second.matrix @ sparse.diags_array(factors))
    second = dataclasses.replace(lp.second, cost=lp.second.cost * factors, matrix=matrix)
    other = dataclasses.replace(model, relaxation=dataclasses.replace(lp, second=second))
    one, two = ScenarioDual(model).oracle(), ScenarioDual(other).oracle()
    for x in walk(ScenarioDual(model), 5):
        assert two(10 * x).value == pytest.approx(one(10 * x).value, rel=1e-8)


def test_the_generated_bound_lies_between_the_relaxation_and_the_integer_optimum():
    problem, relaxed = (smps_dual_problem(scenarios=3, relax_integers=r) for r in (False, True))
    record, weak = run(problem, MulticutBundle()), relaxed.solve_whole()
    assert (record.status, record.reference_status, weak.confirmed) == ("converged", "confirmed", 1)
    assert record.objective == pytest.approx(record.reference, rel=1e-6)
    assert -weak.value == pytest.approx(integer_optimum(relaxed.model))
    assert -weak.value + 1 < -record.objective <= integer_optimum(problem.model) + 1e-7
    assert problem.fingerprint() != smps_dual_problem(scenarios=3, seed=1).fingerprint()


@pytest.mark.filterwarnings("ignore:.*the model maximizes")
def test_files_are_read_with_their_integers_and_their_sense(tmp_path):
    """Six whole orders: 12 - 5 (0.25 × 3 + 0.75 × 6). Relaxed, 6.25 of them."""
    paths = write(tmp_path, core=WHOLE_ORDERS, stoch=DEMANDS)
    with pytest.raises(InputError, match=r"problem=smps_dual.*problem\.relax_integers=true"):
        smps_problem(*paths)
    assert -smps_dual_problem(*paths).solve_whole().value == pytest.approx(-14.25)
    relaxed = smps_dual_problem(*paths, relax_integers=True)
    assert -relaxed.solve_whole().value == pytest.approx(-14.6875)

    profits = WHOLE_ORDERS.replace("2.0 ", "-2.0").replace("-5.0", "5.0")
    paths = write(tmp_path, core=profits.replace("ROWS", "OBJSENSE\n MAX\nROWS"), stoch=DEMANDS)
    record = run(smps_dual_problem(*paths), ProximalBundle())
    assert (record.sense, record.objective) == ("min", pytest.approx(14.25))


@pytest.mark.parametrize("solver", [ProximalBundle(), MulticutBundle(), GALBM()])
def test_an_unbounded_first_stage_gives_feasibility_cuts(tmp_path, solver):
    core = WHOLE_ORDERS.replace(" L  BUDGET", " G  BUDGET").replace("10.0", "0.0")
    problem = smps_dual_problem(*write(tmp_path, core=core, stoch=DEMANDS))
    answer = problem.oracle()(outside := problem.term.prox(np.array([-9.0, 9.0]), 1.0))
    cuts = answer.feasibility_cuts
    assert answer.value == math.inf
    assert (cuts.normals @ problem.start <= cuts.offsets).all()
    assert (cuts.normals @ outside > cuts.offsets).all()
    record = run(problem, solver)
    assert (record.objective, record.reference) == pytest.approx((14.25, 14.25))


def test_a_scenario_may_be_unbounded_by_itself(tmp_path):
    """Without a limit on demand, each order gains 3 in one scenario, and loses 2 in the other."""
    core = WHOLE_ORDERS.replace(" L  BUDGET", " G  BUDGET").replace("10.0", "0.0")
    core = core.replace(" UP BND       SELL      20.0\n", "")
    stoch = stoch_of("INDEP DISCRETE", " LIMITS DEMAND 3 0.75", " LIMITS DEMAND 1e30 0.25")
    problem = smps_dual_problem(*write(tmp_path, core=core, stoch=stoch))
    assert problem.oracle()(problem.start).value == math.inf
    assert problem.solve_whole().value == pytest.approx(9)
    assert run(problem, ProximalBundle()).objective == pytest.approx(9)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"10.0": "-1.0"}, InfeasibleError, "scenario 1 has no solution"),
        ({" L  DEMAND": " G  DEMAND", "10.0": "6.5"}, InfeasibleError, "scenario 2 has no"),
        (
            {" L  DEMAND": " E  DEMAND", " L  STOCK": " E  STOCK", "6.25": "6"},
            InfeasibleError,
            "no first-stage decision is feasible in every scenario",
        ),
        ({"RHS\n": " FREE COST -1\nRHS\n"}, UnboundedError, "second stage of scenario 1"),
    ],
)
def test_a_model_without_an_optimum_is_refused_by_its_cause(tmp_path, changes, error, message):
    core, stoch = WHOLE_ORDERS, DEMANDS
    for old, new in changes.items():
        core, stoch = core.replace(old, new), stoch.replace(old, new)
    with pytest.raises(error, match=message):
        smps_dual_problem(*write(tmp_path, core=core, stoch=stoch)).solve_whole()
    record = run(smps_dual_problem(tmp_path), ProximalBundle(), budget=Budget(calls=50))
    assert record.status == "failed"
    assert message in record.message


def test_wrong_settings_and_sizes_are_refused():
    with pytest.raises(InputError, match=r"needs problem\.core"):
        smps_dual_problem(stoch="a.sto")
    with pytest.raises(InputError, match=r"limit of 20,000,000; set problem\.scenarios to at most"):
        smps_dual_problem(scenarios=200_000)


def test_perfect_foresight_on_a_public_instance(data_folder):
    problem = smps_dual_problem(data_folder / "splib/siplib/sslp/sslp_5_25-50")
    assert -problem.oracle()(problem.start).value == pytest.approx(-134.34)

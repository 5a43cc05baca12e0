import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from problems.core.errors import SettingError, UnsupportedError
from problems.numerics import highs
from problems.stochastic.model import Randomness, scenario
from problems.stochastic.network import random_network
from problems.stochastic.oracle import ENGINES, ScenarioOracle
from problems.stochastic.problem import TwoStageProblem
from problems.stochastic.recourse import InteriorRecourseLp, RecourseLp
from problems.stochastic.table import ScenarioTable
from tests.random_lps import random_lps
from tests.two_stage import PARTS, random_model


def exact_value(model, x):
    """The extensive form with x fixed, which shares no code with the oracle."""
    stages = [scenario(model, number) for number in range(model.scenario_count)]
    result = milp(
        np.concatenate([p * s.cost for p, (s, _) in zip(model.probabilities, stages, strict=True)]),
        constraints=LinearConstraint(
            sparse.block_diag([s.matrix for s, _ in stages]),
            np.concatenate([s.row_lower - technology @ x for s, technology in stages]),
            np.concatenate([s.row_upper - technology @ x for s, technology in stages]),
        ),
        bounds=Bounds(
            np.concatenate([s.lower for s, _ in stages]),
            np.concatenate([s.upper for s, _ in stages]),
        ),
    )
    return model.offset + model.first.cost @ x + result.fun if result.success else math.inf


@pytest.mark.parametrize("engine", ENGINES)
@given(st.integers(0, 10_000), st.sets(st.sampled_from(PARTS)), st.integers(1, 2))
def test_the_contract_holds_along_a_path(engine, seed, parts, threads):
    model, random = random_model(seed, parts), np.random.default_rng(seed)
    points = np.cumsum(random.normal(size=(6, 3)) * 0.2 ** np.arange(6)[:, None], axis=0)
    truths = np.array([exact_value(model, x) for x in points])
    oracle = ScenarioOracle(model, threads, engine=engine)
    for x, truth in zip(points, truths, strict=True):
        target = random.choice([math.inf, truth + 0.01, truth - 0.3])
        tolerance = random.choice([0.0, 0.05, 0.05])
        answer = oracle(x, target, tolerance)
        assert (answer.value + (points - x) @ answer.slope <= truths + 1e-7).all()
        assert truth - answer.value <= answer.error + 1e-7
        assert answer.value > target or answer.error <= tolerance
    oracle.close()


@pytest.mark.parametrize("parts", [(), PARTS])
def test_the_extensive_form_and_the_oracle_agree_at_the_optimum(parts):
    problem = TwoStageProblem(random_model(3, parts))
    solution = problem.solve_whole()
    assert exact_value(problem.model, solution.point) == pytest.approx(solution.value, abs=1e-8)
    assert problem.oracle()(solution.point).value == pytest.approx(solution.value, abs=1e-8)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_feasibility_cuts_exclude_the_query_and_no_feasible_point(seed):
    model = random_model(seed, ["technology"], count=2, complete=False)
    points = np.random.default_rng(seed).normal(size=(40, 3))
    feasible = np.array([exact_value(model, x) < math.inf for x in points])
    assert feasible.any() and not feasible.all()
    oracle = TwoStageProblem(model).oracle()
    for x in points[~feasible]:
        cuts = oracle(x).feasibility_cuts
        assert (cuts.normals @ x > cuts.offsets).any()
        assert (points[feasible] @ cuts.normals.T <= cuts.offsets + 1e-7).all()


def test_a_target_and_a_tolerance_each_save_scenario_solves():
    problem = TwoStageProblem(random_model(0, count=12))
    oracle, x = problem.oracle(), np.full(3, 0.3)
    first = oracle(x, tolerance=0.1)
    assert first.work == 12
    assert oracle(x + 1, target=oracle(x + 1).value - 1e-3).work < 12
    works = [oracle(x + 1e-4 * k, tolerance=0.1).work for k in range(3)]
    assert works[-1] == 0


def test_identical_scenarios_are_solved_once():
    model = random_model(2, count=3)
    lower, upper = (
        dataclasses.replace(entries, values=np.tile(entries.values, (4, 1)))
        for entries in (model.random.row_lower, model.random.row_upper)
    )
    repeated = dataclasses.replace(
        model, probabilities=np.tile(model.probabilities, 4) / 4, random=Randomness(lower, upper)
    )
    answer = TwoStageProblem(repeated).oracle()(np.zeros(3))
    assert (answer.work, answer.value) == (3, pytest.approx(exact_value(model, np.zeros(3))))


@pytest.mark.parametrize(("engine", "threads"), [("highs", [3, 3, 3]), ("auto", [1, 2, 3, 3])])
def test_answers_depend_neither_on_timing_nor_with_the_kernel_on_threads(engine, threads):
    model = random_network(scenarios=150 if engine == "auto" else 60).model
    points = np.random.default_rng(0).uniform(0, 20, (5, model.first.cost.size))

    def slopes(oracle):
        return [oracle(x, target).slope for x in points for target in (0.0, math.inf)]

    first, *others = (slopes(ScenarioOracle(model, count, engine=engine)) for count in threads)
    assert all(np.array_equal(first, other) for other in others)


def test_a_scenario_is_its_own_best_lender():
    table, every = ScenarioTable(random_network(scenarios=6).model), np.arange(6)
    x = np.full(table.model.first.cost.size, 10.0)
    solved = RecourseLp(table).solve(every, *table.row_bounds(every, x), [None] * 6)
    assert table.best_lenders(every, every, solved.values, solved.duals).tolist() == list(every)


def test_an_unknown_engine_is_refused():
    with pytest.raises(SettingError, match="engine must be one of auto, highs, not 'glpk'"):
        ScenarioOracle(random_model(0), engine="glpk")


def test_interior_point_never_gives_a_value_to_an_lp_that_has_none():
    seen = set()
    for seed in range(150):
        model = random_lps(seed, count=1, feasible=False, bounded=seed % 2 == 0)
        table, first = ScenarioTable(model), np.arange(1)
        bounds, interior = table.row_bounds(first, np.zeros(3)), InteriorRecourseLp(table)
        interior.stop_at(0.1)
        truth, value = (
            lp.solve(first, *bounds, [None]).values[0] for lp in (RecourseLp(table), interior)
        )
        assert math.isfinite(value) if math.isfinite(truth) else value == truth
        seen.add(truth)
    assert {math.inf, -math.inf} < seen


def test_interior_point_that_is_cut_short_is_no_answer():
    table, first = ScenarioTable(random_network(scenarios=2).model), np.arange(1)
    bounds = table.row_bounds(first, np.ones(table.model.first.cost.size))
    interior = InteriorRecourseLp(table)
    interior.stop_at(1e-9)
    highs.set_options(interior.highs, ipm_iteration_limit=2)
    truth = RecourseLp(table).solve(first, *bounds, [None]).values
    assert interior.solve(first, *bounds, [None]).values == pytest.approx(truth)


def test_an_lp_tolerance_is_felt_and_certifies_nothing():
    problem = random_network(scenarios=4)
    truth = exact_value(problem.model, problem.start + 1)
    loose, tight = (problem.tolerance_oracle()(problem.start + 1, tolerance=t) for t in (0.1, 1e-9))
    assert loose.error == tight.error == math.inf
    assert abs(truth - tight.value) < 1e-7 * truth < abs(truth - loose.value)


def test_a_tolerance_that_highs_refuses_is_not_raised_silently():
    problem = random_network(scenarios=2)
    with pytest.raises(UnsupportedError, match="1e-13 is below 1e-12"):
        problem.tolerance_oracle()(problem.start, tolerance=1e-13)


def test_interior_point_duals_stay_small_where_a_capacity_is_zero():
    problem = random_network(scenarios=2)
    second = problem.model.second
    no_capacity = np.where(np.isinf(second.row_lower), 0.0, second.row_upper)
    model = dataclasses.replace(
        problem.model, second=dataclasses.replace(second, row_upper=no_capacity)
    )
    answer = TwoStageProblem(model).tolerance_oracle()(problem.start, tolerance=1e-6)
    assert np.abs(answer.slope).max() <= second.cost.max()

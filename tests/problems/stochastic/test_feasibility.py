import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from harness import Budget, run
from problems import two_stage_problem
from problems.core.errors import InfeasibleError, UnboundedError
from problems.numerics import highs
from problems.smps.problem import smps_problem
from problems.stochastic import feasibility
from problems.stochastic.model import scenario
from problems.stochastic.oracle import ENGINES, ScenarioOracle
from solvers import GALBM, LShaped, MulticutBundle
from tests.incomplete_recourse import assembly, depots, inventory, plants
from tests.random_lps import random_lps
from tests.two_stage import PARTS, random_model


def furthest_in_domain(model, normal):
    """The largest <normal, x> where every scenario is feasible, by the extensive form."""
    stages, technologies = zip(
        *(scenario(model, s) for s in range(model.scenario_count)), strict=True
    )
    blocks = [sparse.vstack(technologies), sparse.block_diag([stage.matrix for stage in stages])]
    row_lower, row_upper, lower, upper = (
        np.concatenate([getattr(stage, name) for stage in stages])
        for name in ("row_lower", "row_upper", "lower", "upper")
    )
    far = np.full(normal.size, 1e4)
    result = milp(
        np.r_[-normal, np.zeros(lower.size)],
        constraints=LinearConstraint(sparse.hstack(blocks), row_lower, row_upper),
        bounds=Bounds(np.r_[-far, lower], np.r_[far, upper]),
    )
    return -result.fun if result.success else -math.inf


def checked_cuts(model, x, engine="highs"):
    try:
        cuts = ScenarioOracle(model, engine=engine)(x).feasibility_cuts
    except InfeasibleError:
        assert furthest_in_domain(model, x) == -math.inf
        return 0
    if cuts is None:
        return 0
    assert (cuts.normals @ x > cuts.offsets).all()
    for normal, offset in zip(cuts.normals, cuts.offsets, strict=True):
        assert furthest_in_domain(model, normal) <= offset + 1e-6
    return cuts.offsets.size


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("problem", "facets"),
    [
        (plants(8), 8),
        (plants(8, random_part="T"), 8),
        (plants(8, random_part="W"), 8),
        (inventory(8), 8),
        (assembly(16), 8),
    ],
)
def test_one_call_gives_a_valid_cut_for_each_part(problem, facets, engine):
    assert checked_cuts(problem.model, problem.start, engine) >= facets


def test_the_cuts_of_random_models_exclude_the_query_and_no_feasible_point():
    counts = []
    for seed in range(40):
        x = 5 * np.random.default_rng(seed).normal(size=3)
        parts = [part for k, part in enumerate(PARTS) if seed >> k & 1]
        counts.append(checked_cuts(random_model(seed, parts, count=3, complete=False), x))
        counts.append(checked_cuts(random_lps(seed, count=2, feasible=False), x))
    assert sum(count > 1 for count in counts) >= 10


def test_one_scenario_gives_the_cuts_of_the_worst_and_is_solved_once(monkeypatch):
    problem, runs, plain_run = plants(6, scenarios=50, engine="highs"), [], highs.run
    oracle, start = problem.oracle(), problem.start
    monkeypatch.setattr(highs, "run", lambda lp: runs.append(lp) or plain_run(lp))
    answer = oracle(start)
    assert answer.work == 1 and len(runs) == len({id(lp) for lp in runs}) == 2
    loads = 1 + np.random.default_rng(0).random(6 + 50 * 6)[6:].reshape(50, 6)
    cuts = answer.feasibility_cuts
    assert cuts.offsets @ cuts.normals == pytest.approx(loads.max(axis=0))


def test_a_basis_too_large_to_split_gives_the_sum_of_its_cuts(monkeypatch):
    monkeypatch.setattr(feasibility, "_MOST_ENTRIES", 3)
    assert checked_cuts(plants(8).model, np.zeros(8)) == 1


def test_rows_that_no_first_stage_can_mend_make_the_model_infeasible():
    problem = two_stage_problem(
        c=[1], q=[1], T=[[1], [0]], W=[[1], [1]], relations=">=", h=[[1, 0], [1, 2]], y_upper=1
    )
    with pytest.raises(InfeasibleError, match="no recourse at any x"):
        problem.oracle()(problem.start)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_unbounded_scenario_counts_only_where_the_others_are_feasible(engine):
    oracle = two_stage_problem(
        c=[1], q=[-1], T=[[1], [0]], W=[[0], [1]], relations=">=", h=[[0, 0], [2, 0]], engine=engine
    ).oracle()
    assert oracle(np.ones(1)).feasibility_cuts.offsets == pytest.approx([-2])
    with pytest.raises(UnboundedError):
        oracle(np.full(1, 3.0))


@pytest.mark.parametrize("method", [GALBM, MulticutBundle, LShaped])
@pytest.mark.parametrize(
    "problem",
    [plants(150), plants(40, 10, spread=4), plants(40, 5, random_part="W"), assembly(60)],
)
def test_thirty_calls_suffice_for_a_domain_of_independent_parts(problem, method):
    record = run(problem, method(), budget=Budget(calls=30), reference="skip")
    assert record.objective == pytest.approx(problem.solve_whole().value, rel=1e-6)


def test_the_first_phase_aims_inside_a_domain_with_many_facets():
    record = run(depots(100), LShaped(), budget=Budget(calls=7), reference="skip")
    assert record.objective < math.inf


def test_semi_has_a_feasible_point_after_a_few_calls(data_folder):
    folder = data_folder / "splib/siplib/semi"
    files = (folder / name for name in ("semi.cor", "semi.tim", "semi-2-2.sto"))
    problem = smps_problem(*files, relax_integers=True)
    record = run(problem, LShaped(), budget=Budget(calls=5), reference="skip")
    assert 997.4258 < record.objective < math.inf

"""What holds for the dual families alike."""

import csv
import math
import pickle
from contextlib import closing
from functools import cache

import numpy as np
import pytest

from harness import cases, check_oracle, run
from harness.config.building import Builder
from harness.conformance.solvers import POLICIES
from problems import (
    assignment_problem,
    commitment_problem,
    held_karp_problem,
    maxcut_problem,
    traffic_problem,
)
from problems.catalog.instances import known_optima
from problems.core.policy import Policy
from problems.core.problem import named_point, prepare
from solvers.galbm import GALBM
from solvers.multicut_bundle import MulticutBundle

SMALL = {
    "traffic": lambda: traffic_problem(side=7, zones=40, seed=3),
    "assignment": lambda: assignment_problem(agents=4, jobs=20, kind="d", seed=1),
    "profits": lambda: assignment_problem(agents=40, jobs=12, sense="max", seed=2),
    "commitment": lambda: commitment_problem(generators=8, periods=6),
    "held_karp": lambda: held_karp_problem(cities=20),
    "maxcut": lambda: maxcut_problem(nodes=16, signed=True),
}
SUMS = ["traffic", "assignment", "profits", "commitment"]


def named(name, *overrides):
    (case,) = cases(f"problem={name}", *overrides)
    return Builder().problem(case.config["problem"])


@cache
def solved_whole(name):
    return SMALL[name]().solve_whole()


def walk(problem, steps=12):
    random, x = np.random.default_rng(0), problem.start + 2
    for step in range(steps):
        x = problem.term.prox(x + 0.3**step * random.standard_normal(x.size), 1e-9)
        yield x


@pytest.mark.parametrize("name", SMALL)
def test_the_oracle_and_the_prox_conform(name):
    problem = SMALL[name]()
    assert check_oracle(problem, points=8) == []
    assert pickle.loads(pickle.dumps(problem)).fingerprint() == SMALL[name]().fingerprint()


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", SMALL)
def test_every_policy_passes_the_audit_and_reaches_the_whole_solve(name, policy):
    problem, whole = SMALL[name](), solved_whole(name)
    assert whole.confirmed
    audited = Policy(**vars(POLICIES[policy]) | {"audit": True})
    record = run(problem, GALBM(), audited, reference="skip")
    assert record.use.audited_breaches == 0
    slack = 1e-5 * abs(whole.value) + (2 * audited.epsilon if policy == "ie" else 0)
    assert whole.lower_bound - 1e-9 * abs(whole.value) <= record.objective <= whole.value + slack


@pytest.mark.parametrize("name", SUMS)
def test_cuts_by_component_lead_to_the_same_optimum(name):
    problem = SMALL[name]()
    cuts = problem.component_oracle()(problem.start).scenario_cuts
    assert cuts.values.size == problem.full_work
    record = run(problem, MulticutBundle(), reference="skip")
    assert record.objective == pytest.approx(solved_whole(name).value, rel=1e-5)


@pytest.mark.parametrize("name", SUMS)
def test_a_target_and_a_tolerance_save_work(name):
    problem = SMALL[name]()
    exact, partial, rough = (problem.oracle() for _ in range(3))
    work = np.zeros(2)
    for x in walk(problem):
        value = exact(x).value
        answers = partial(x, value - 0.01 * abs(value)), rough(x, math.inf, 1e-3 * abs(value))
        work += [answer.work for answer in answers]
        assert all(value - a.value <= a.error + 1e-9 * abs(value) for a in answers)
    assert (work < 0.7 * 12 * problem.full_work).all()


@pytest.mark.parametrize("name", SUMS)
def test_threads_change_no_answer(name):
    problem = SMALL[name]()
    with closing(problem.oracle(1)) as one, closing(problem.oracle(3)) as three:
        for number, x in enumerate(walk(problem)):
            target = problem.oracle()(x).value - 0.1 if number > 2 else math.inf
            first, second = one(x, target), three(x, target)
            assert (first.value, first.work) == (second.value, second.work)
            assert (first.slope == second.slope).all()


@pytest.mark.parametrize("name", SUMS)
def test_each_variable_has_a_name_of_its_own(name):
    problem = SMALL[name]()
    assert len(set(problem.variable_names)) == problem.start.size
    assert list(named_point(problem, problem.start)) == list(problem.variable_names)


def test_too_many_components_share_their_cuts(monkeypatch):
    problem = SMALL["traffic"]()
    monkeypatch.setattr("problems.decomposition.oracle._MOST_ENTRIES", 3 * problem.start.size)
    cuts = problem.component_oracle()(problem.start).scenario_cuts
    assert cuts.values.size == 3
    assert cuts.values.sum() == pytest.approx(problem.oracle()(problem.start).value)


@pytest.mark.parametrize("name", ["traffic", "assignment", "maxcut", "commitment", "held_karp"])
def test_a_whole_solve_keeps_to_its_time(name):
    problem = SMALL[name]()
    prepare(problem, "whole problem")
    with pytest.raises(TimeoutError):
        problem.solve_whole(seconds=-1)


@pytest.mark.parametrize(
    "name",
    [
        "sioux_falls",
        "barcelona",
        "winnipeg",
        "gap1_1",
        "gap_c05100",
        "gap_c20200",
        "gap_d10100",
        "mcp100",
        "mcp124_1",
        "mcp250_1",
    ],
)
def test_the_whole_solve_confirms_the_catalogues_optimum(data_folder, name):
    problem = named(name)
    whole = problem.solve_whole()
    assert whole.confirmed
    assert whole.value == pytest.approx(problem.optimum, rel=1e-9)
    assert problem.oracle()(whole.point).value + problem.term(whole.point) == pytest.approx(
        whole.value, rel=1e-10
    )


def test_the_catalogue_agrees_with_the_optima_that_came_with_the_data(data_folder):
    if not (data_folder / "duals.csv").is_file():
        pytest.skip("the data folder has no list of optima")
    with (data_folder / "duals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["path"].startswith("splib")]
    for row in rows:
        digits = len(row["optimum"].partition(".")[2])
        assert round(known_optima()[row["name"]]["optimum"], digits) == float(row["optimum"])


@pytest.mark.parametrize(
    ("name", "override"),
    [("sioux_falls", "problem.distance=0.1"), ("gap_c05100", "problem.sense=max")],
)
def test_a_changed_problem_has_no_known_optimum(data_folder, name, override):
    assert not hasattr(named(name, override), "optimum")
    assert named(name, "seed=5").optimum < 0

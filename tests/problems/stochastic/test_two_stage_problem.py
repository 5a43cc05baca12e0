"""Engines, and whole solves of the public instances."""

import numpy as np
import pytest

from harness import cases, run, run_case
from problems.catalog import sampled_problem
from problems.catalog.instances import known_optima
from problems.core.errors import SettingError
from problems.smps.problem import smps_problem
from problems.stochastic.fleet import random_fleet
from solvers import GALBM

pytestmark = pytest.mark.filterwarnings("ignore:.*used as written")

PUBLIC = {
    name: entry
    for name, entry in known_optima().items()
    if entry["reader"].endswith("smps_problem")
}
LARGE = ("ssn", "term20", "storm_27")
SOLVES = [
    (name, method)
    for name in PUBLIC
    for method in (["auto"] if name.startswith(LARGE) else ["simplex", "piqp"])
]


@pytest.mark.parametrize(("name", "method"), SOLVES)
def test_a_published_optimum_is_confirmed(data_folder, name, method):
    entry = PUBLIC[name]
    problem = sampled_problem(entry["core"], entry["time"], entry["stoch"], None, engine="highs")
    solution = problem.solve_whole(method)
    assert solution.confirmed
    assert solution.value == pytest.approx(problem.optimum, rel=1e-7 if method == "piqp" else 1e-8)


@pytest.mark.parametrize("name", ["fleet", "network"])
def test_the_engine_changes_the_counters_and_not_the_instance(name):
    settings = f"problem={name}", "problem.scenarios=3", "reference=skip", "solver=multicut_bundle"
    compiled, plain = map(run_case, cases(*settings, "problem.engine=auto,highs"))
    assert compiled.counters["oracle_kernel_solves"] > 0
    assert "oracle_kernel_solves" not in plain.counters
    assert compiled.instance == plain.instance
    assert compiled.objective == pytest.approx(plain.objective, rel=1e-6)


def test_the_independent_oracle_is_on_highs_alone():
    problem = random_fleet(scenarios=2)
    assert "kernel_solves" in problem.oracle().counters
    assert not problem.independent_oracle().counters


def test_an_unknown_engine_is_refused_at_once():
    with pytest.raises(SettingError, match="auto, highs"):
        random_fleet(engine="glpk")


@pytest.mark.parametrize("seed", range(5))
def test_highs_gains_nothing_by_its_tolerance_near_a_kink(data_folder, seed):
    cargo = data_folder / "splib" / "slptestset" / "cargo"
    problem = smps_problem(
        cargo / "4node.cor", stoch=cargo / "4node-16.sto", scenarios=1, seed=seed
    )
    record = run(problem, GALBM())
    assert record.status == "converged", record.message
    moves = np.random.default_rng(seed).normal(size=(5, problem.start.size))
    for x in (problem.term.prox(record.point + 1e-7 * move, 1.0) for move in moves):
        value = problem.independent_oracle()(x).value
        assert value == pytest.approx(problem.oracle()(x).value, rel=2e-8)

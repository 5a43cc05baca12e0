"""The compiled simplex against HiGHS."""

import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest

from harness import cases
from harness.config.building import Builder
from harness.config.registry import Registry
from problems.catalog import family_of, needed_files
from problems.decomposition.workers import Workers
from problems.stochastic.oracle import ScenarioOracle
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.simplex import kernel
from problems.stochastic.simplex.batch import checked_value
from problems.stochastic.table import ScenarioTable
from tests.random_lps import in_other_units, random_lps
from tests.two_stage import PARTS, random_model

POINTS = np.random.default_rng(0).uniform(-1, 1, (3, 3)) * [[0], [1], [0.01]]


def by_kernel(model, points=POINTS):
    table = ScenarioTable(model)
    simplex, found = kernel.Kernel(table, Workers()), []
    for x in points:
        found.append(Solved.blank(table.count, table.row_count))
        simplex.solve(np.arange(table.count), x, found[-1])
    return np.array([each.values for each in found]), np.array([each.duals for each in found])


def by_highs(model, points=POINTS):
    table = ScenarioTable(model)
    lp, every = RecourseLp(table), np.arange(table.count)
    solved = [lp.solve(every, *table.row_bounds(every, x), [None] * every.size) for x in points]
    return np.array([each.values for each in solved])


def assert_agree(values, truths, most_left):
    """NaN leaves an LP to HiGHS, which must be rare where there is an optimum."""
    answered, optimal = np.isfinite(values), np.isfinite(truths)
    assert values[answered] == pytest.approx(truths[answered], rel=1e-7, abs=1e-7)
    assert optimal.sum() > 100 and (~answered[optimal]).mean() <= most_left


@pytest.mark.parametrize(
    "kind", [{}, {"size": 80}, {"feasible": False}, {"bounded": False}], ids=str
)
def test_random_lps(kind):
    models = [random_lps(seed, **kind) for seed in range(25 if "size" in kind else 100)]
    values = np.concatenate([by_kernel(model)[0].ravel() for model in models])
    truths = np.concatenate([by_highs(model).ravel() for model in models])
    assert_agree(values, truths, most_left=0.01)
    if "feasible" in kind:
        assert (truths == math.inf).sum() > 100
        assert (values[truths == math.inf] == math.inf).mean() > 0.99
    if "bounded" in kind:
        assert (truths == -math.inf).sum() > 100


def test_huge_bounds_that_stand_for_none():
    values = [by_kernel(random_lps(seed, far=1e10), POINTS[:1])[0][0] for seed in range(100)]
    truths = [by_highs(random_lps(seed), POINTS[:1])[0] for seed in range(100)]
    assert_agree(np.concatenate(values), np.concatenate(truths), most_left=0.01)


@pytest.mark.parametrize("decades", [3, 6])
def test_badly_scaled_lps(decades):
    values, truths = [], []
    for seed in range(100):
        scaled, money = in_other_units(model := random_lps(seed), seed, decades)
        values.append(by_kernel(scaled)[0].ravel() / money)
        truths.append(by_highs(model).ravel())
    assert_agree(np.concatenate(values), np.concatenate(truths), most_left=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_the_duals_give_valid_cuts(seed):
    model, points = random_model(seed, PARTS), np.random.default_rng(seed).normal(size=(6, 3))
    table, truths = ScenarioTable(model), by_highs(model, points)
    for x, values, duals in zip(points, *by_kernel(model, points), strict=True):
        cuts = values + (points - x) @ table.slopes(np.arange(table.count), duals).T
        assert (cuts <= truths + 1e-8).all()


@cache
def compiled_check():
    return numba.njit(lambda *arguments: checked_value(*arguments))


@pytest.mark.parametrize("spoiled", ["values", "reduced"])
def test_the_check_refuses_a_vertex_that_is_not_primal_or_not_dual_feasible(spoiled):
    check_vertex = compiled_check()
    table = ScenarioTable(random_model(0, count=1))
    simplex, solved = kernel.Kernel(table, Workers()), Solved.blank(1, table.row_count)
    simplex.solve(np.arange(1), np.zeros(3), solved)
    (scenarios,), (space,) = simplex._scenarios, simplex._spaces
    vertex = space.vertex

    def check():
        return check_vertex(scenarios.program, vertex, space.scratch, 1.0, math.inf)

    assert check() == pytest.approx(solved.values[0])
    getattr(vertex, spoiled)[vertex.basic[0]] += 1e-5
    assert math.isnan(check())


def test_what_the_kernel_leaves_goes_to_highs_and_is_counted(monkeypatch):
    def every_third_fails(scenarios, space, bases, batch, places):
        return solve(scenarios, space, bases, batch, places[batch.numbers[places] % 3 > 0])

    kernel.prepare()
    model, solve = random_model(1, count=12), kernel.solve_batch
    monkeypatch.setattr(kernel, "solve_batch", every_third_fails)
    oracle, plain = ScenarioOracle(model, 2), ScenarioOracle(model, engine="highs")
    for x in POINTS:
        assert oracle(x).value == pytest.approx(plain(x).value)
    assert oracle.counters == {"kernel_solves": 24, "highs_fallbacks": 12}
    assert plain.counters == {}


@pytest.mark.filterwarnings("ignore:.*used as written")
def test_every_public_instance(data_folder):
    configs = {name: Registry().settings("problem", name) for name in Registry().names("problem")}
    public = {name: config for name, config in configs.items() if needed_files(config)}
    names = [name for name, config in public.items() if family_of(config) == "stochastic"]
    assert len(names) >= 26
    for name in names:
        (case,) = cases(f"problem={name}")
        problem = Builder().problem(case.config["problem"])
        ours, theirs = ScenarioOracle(problem.model), ScenarioOracle(problem.model, engine="highs")
        x, term = problem.start, problem.term
        for step in (1.0, 30.0, 0.1):
            while (truth := theirs(x)).value == math.inf:
                assert ours(x).value == math.inf, name
                term = term.cut_by(truth.feasibility_cuts)
                x = term.prox(x, 1.0)
            before = ours.counters["highs_fallbacks"]
            assert ours(x).value == pytest.approx(truth.value, rel=1e-8), name
            assert ours.counters["highs_fallbacks"] - before <= problem.full_work // 4, name
            x = term.prox(x - step * truth.slope / np.linalg.norm(truth.slope), 1.0)


def python(code, folder, **environment):
    root = str(Path(__file__).parents[3])
    environment = os.environ | {"PYTHONPATH": root, "NUMBA_CACHE_DIR": ""} | environment
    options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", code], check=True, **options)


def test_the_kernel_is_loaded_only_where_it_is_used(tmp_path):
    code = (
        "import sys, harness, harness.cli, problems, solvers\n"
        "harness.run(problems.random_chebyshev(), solvers.GALBM(), reference='skip')\n"
        "from problems.stochastic.oracle import ScenarioOracle\n"
        "problem = problems.random_network(scenarios=2)\n"
        "ScenarioOracle(problem.model, engine='highs')(problem.start)\n"
        "print('problems.stochastic.simplex' in sys.modules)"
    )
    assert python(code, tmp_path).stdout == "False\n"

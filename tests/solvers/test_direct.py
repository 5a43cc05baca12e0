from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from harness import cases, run, run_case
from problems.core.errors import SettingError
from problems.minimax.classic import rosen_suzuki
from problems.minimax.generators import random_chebyshev
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from problems.stochastic.network import random_network
from problems.whole.backends import Attempt
from solvers.direct import Direct

HERE = Path(__file__).parent
EXAMS = HERE.parent / "release" / "708ee3f" / "exams.csv"


def test_direct_reaches_a_published_optimum_without_the_oracle():
    record = run(rosen_suzuki(), Direct(), reference="skip")
    assert (record.status, record.access, record.use.calls) == ("converged", "whole problem", 0)
    assert record.objective == pytest.approx(-44, rel=1e-8)


@pytest.mark.parametrize("method", ["simplex", "ipm", "piqp"])
@pytest.mark.parametrize("problem", [random_network(6, 8, 5), random_chebyshev(50, 5)])
def test_the_method_asked_for_solves_a_linear_program(problem, method):
    record = run(problem, Direct(method))
    assert record.message.lower().endswith(method)
    assert record.objective == pytest.approx(record.reference, rel=1e-8)


def test_simplex_is_unsupported_on_a_quadratic_program():
    assert run(random_lasso(10, 3), Direct("simplex"), reference="skip").status == "unsupported"


def test_a_wrong_method_gets_the_choices():
    with pytest.raises(SettingError, match="auto, simplex, ipm, piqp"):
        Direct("barrier")


@pytest.mark.parametrize(
    ("family", "path", "target", "fraction", "optimum"),
    [
        ("svm", EXAMS, "passed", 1e-7, 0.27638789),
        ("lasso", HERE / "collinear.csv", "y", 1e-6, 3.6216677),
    ],
)
def test_an_unscaled_table_gets_its_optimum(family, path, target, fraction, optimum):
    data = (
        f"problem.path='{path}'",
        f"problem.target={target}",
        f"problem.lambda_fraction={fraction}",
    )
    record = run_case(*cases(f"problem={family}", *data, "solver=direct", "reference=skip"))
    assert record.status == "converged"
    assert record.objective == pytest.approx(optimum, rel=2e-8)


def spoil(monkeypatch, solvers):
    """These solvers solve for other costs, and call that optimal."""
    honest = Attempt.run

    def run_spoiled(attempt, program, limits):
        if attempt.solver in solvers:
            program = replace(program, cost=program.cost * np.linspace(0.3, 3, program.cost.size))
        return honest(attempt, program, limits)

    monkeypatch.setattr(Attempt, "run", run_spoiled)


@pytest.mark.parametrize(
    "problem", [random_network(6, 8, 5), random_lasso(30, 5), random_svm(40, 4)]
)
def test_a_wrong_answer_is_mended_by_another_solver(monkeypatch, problem):
    optimum = problem.solve_whole().value
    spoil(monkeypatch, ["simplex", "piqp"])
    record = run(problem, Direct(), reference="skip")
    assert record.status == "converged"
    assert record.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("problem", [random_network(6, 8, 5), random_svm(40, 4)])
def test_a_wrong_answer_is_not_claimed(monkeypatch, problem):
    optimum = problem.solve_whole().value
    spoil(monkeypatch, ["simplex"])
    record = run(problem, Direct("simplex"), reference="skip")
    assert (record.status, record.message[:13]) == ("budget", "no dual bound")
    assert record.lower_bound <= optimum < record.objective - 1e-5

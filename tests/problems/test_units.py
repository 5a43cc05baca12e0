"""Other units give the rescaled optimum or a clear refusal, never another number."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from harness import run
from problems.core.errors import (
    DataWarning,
    InfeasibleError,
    InputError,
    NumericalError,
    UnboundedError,
)
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.minimax.pieces import Quadratics, Residuals
from problems.minimax.problem import Minimax
from problems.numerics import highs
from problems.risk.lasso import Lasso
from problems.risk.svm import Svm
from problems.stochastic.fleet import random_fleet
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel
from problems.stochastic.network import random_network
from problems.stochastic.problem import TwoStageProblem
from problems.stochastic.scaling import equilibrated
from problems.terms import Box
from solvers import ADMM, APL, GALBM, Direct, LShaped, MulticutBundle, ProximalBundle
from tests.two_stage import PARTS, random_model

KINDS = ["x", "y", "first rows", "rows", "objective"]


def in_other_units(model, random, kinds):
    """The model, the factor of its objective, and the units of its x."""

    def powers(kind, size):
        return 10.0 ** (random.integers(-8, 9, size) * (kind in kinds))

    def matrix(base, rows, columns):
        return sparse.csr_array(base.toarray() * np.outer(rows, columns))

    def stage(old, rows, columns):
        sides = old.row_lower * rows, old.row_upper * rows, old.lower / columns, old.upper / columns
        return Stage(factor * old.cost * columns, matrix(old.matrix, rows, columns), *sides)

    def entries(name, factors, columns=None):
        if not (old := getattr(model.random, name)):
            return old
        values = old.values * factors[old.index]
        return replace(old, values=values if columns is None else values * columns[old.columns])

    first_rows, x = map(powers, ["first rows", "x"], model.first.matrix.shape)
    rows, y = map(powers, ["rows", "y"], model.second.matrix.shape)
    factor = powers("objective", 1)[0]
    randomness = Randomness(
        entries("row_lower", rows),
        entries("row_upper", rows),
        entries("cost", factor * y),
        entries("lower", 1 / y),
        entries("upper", 1 / y),
        entries("technology", rows, x),
        entries("recourse", rows, y),
    )
    stages = stage(model.first, first_rows, x), stage(model.second, rows, y)
    technology = matrix(model.technology, rows, x)
    other = TwoStageModel(
        *stages, technology, model.probabilities, randomness, factor * model.offset
    )
    return other, factor, x


def drawn(seed):
    random = np.random.default_rng(seed)
    parts = [part for part in PARTS if random.random() < 0.5]
    model = [
        lambda: random_model(seed, parts, 4),
        lambda: random_model(seed, parts, 2, complete=False),
        lambda: random_network(5, 6, 4, seed=seed).model,
        lambda: random_fleet(scenarios=2, seed=seed).model,
    ][seed % 4]()
    kinds = [kind for kind in KINDS if random.random() < 0.6] or KINDS
    return model, *in_other_units(model, random, kinds)


def outcome(model, method="auto"):
    try:
        return TwoStageProblem(model).solve_whole(method)
    except (InfeasibleError, UnboundedError, NumericalError, InputError) as error:
        return type(error)


@pytest.mark.parametrize("method", ["auto", "piqp"])
def test_a_two_stage_model_keeps_its_optimum_in_any_units(method, seeds=range(60)):
    refused = []
    for seed in seeds:
        model, other, factor, _ = drawn(seed)
        plain, found = outcome(model), outcome(other, method)
        if found in (NumericalError, InputError) or not getattr(found, "confirmed", True):
            refused.append(seed)
        elif isinstance(plain, type):
            assert found is plain, seed
        else:
            assert found.value / factor == pytest.approx(plain.value, rel=1e-7), seed
            assert found.lower_bound / factor <= plain.value + 1e-9 * abs(plain.value), seed
    assert len(refused) <= len(seeds) // 30, refused


def test_the_oracle_the_set_and_the_start_are_right_in_any_units(seeds=range(60)):
    for seed in seeds:
        model, other, factor, units = drawn(seed)
        plain, problem = TwoStageProblem(model), TwoStageProblem(other)
        assert plain.term(problem.start * units) == problem.term(problem.start) == 0, seed
        assert problem.term((model.first.lower - 1e-3) / units) == math.inf, seed
        oracle, theirs = problem.oracle(), plain.independent_oracle()
        points = np.random.default_rng(seed).uniform(0, 2, (3, units.size))
        points = [plain.term.prox(x, 1.0) for x in points]
        values = np.array([theirs(x).value for x in points])
        for x, value in zip(points, values, strict=True):
            answer, moves = oracle(x / units), (points - x) / units
            assert answer.value / factor == pytest.approx(value, rel=1e-7), seed
            if cuts := answer.feasibility_cuts:
                assert (cuts.normals @ (x / units) > cuts.offsets).all(), seed
            else:
                heights = (answer.value + moves @ answer.slope) / factor
                assert (heights <= values + 1e-7 * abs(values)).all(), seed
                assert answer.scenario_cuts.slopes.sum(axis=0) == pytest.approx(
                    answer.slope - other.first.cost, abs=1e-9 * abs(answer.slope).max()
                )


def shop(unit):
    """Buy two goods for one shelf, the second in this unit, and sell what is wanted."""
    none, zeros = np.full(4, -np.inf), np.zeros(2)
    shelf = sparse.csr_array([[1, unit]]), none[:1], np.array([10.0])
    sales = sparse.csr_array(np.vstack([np.eye(2)] * 2)), none, np.zeros(4)
    wanted = RandomEntries(np.array([2, 3]), np.array([[3.0, 2], [3, 5], [7, 2], [7, 5]]))
    return TwoStageModel(
        Stage(np.array([2, 3 * unit]), *shelf, zeros, -none[:2]),
        Stage(np.array([-5.0, -8.0]), *sales, zeros, -none[:2]),
        sparse.csr_array([[-1, 0], [0, -unit], [0, 0], [0, 0]]),
        np.array([0.2, 0.2, 0.3, 0.3]),
        Randomness(row_upper=wanted),
    )


@pytest.mark.parametrize("unit", [1, 1e-10, 1e-25, 1e18])
def test_no_coefficient_is_dropped_or_too_large(unit):
    problem = TwoStageProblem(shop(unit))
    solution = problem.solve_whole()
    assert solution.confirmed
    assert solution.value == problem.oracle()(solution.point).value == pytest.approx(-24)
    model, units = equilibrated(problem.model)
    assert TwoStageProblem(model).oracle()(solution.point / units).value == pytest.approx(-24)


@pytest.mark.parametrize(
    "solver",
    [
        GALBM(),
        ProximalBundle(),
        MulticutBundle(),
        APL(),
        ADMM(),
        ADMM("oracle"),
        GALBM(scaling=False),
        APL(scaling=False),
        ADMM(scaling=False),
        LShaped(),
        Direct(),
    ],
)
def test_every_solver_finds_the_optimum_with_a_tiny_coefficient(solver):
    record = run(TwoStageProblem(shop(1e-10)), solver)
    assert (record.status, record.reference_status) == ("converged", "confirmed")
    assert record.objective == pytest.approx(-24, rel=1e-6)
    assert record.point[0] + 1e-10 * record.point[1] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("solver", [MulticutBundle(), LShaped()])
@pytest.mark.parametrize("seed", [1, 3, 5, 7, 10, 13])
def test_decomposition_keeps_the_optimum_in_any_units(solver, seed):
    model, other, factor, _ = drawn(seed)
    record = run(TwoStageProblem(other), solver, reference="skip")
    assert record.status == "converged"
    assert record.objective / factor == pytest.approx(outcome(model).value, rel=1e-6)


def test_a_well_scaled_model_is_left_as_it_is():
    for model in (shop(1), random_network().model, random_fleet(cost_scale=1e6).model):
        assert equilibrated(model).model is model


@pytest.mark.parametrize("big", [1e9, 1e15, 1e30])
def test_large_bounds_that_never_bind_do_not_set_the_units(big):
    model = shop(1e-10)
    model = replace(model, second=replace(model.second, upper=np.full(2, big)))
    problem = TwoStageProblem(model)
    solution = problem.solve_whole()
    assert solution.confirmed
    assert solution.value == problem.oracle()(solution.point).value == pytest.approx(-24)


def test_what_no_units_can_mend_is_named():
    model = shop(1e-10)
    remote = replace(model.first, matrix=model.first.matrix * 1e-9, row_upper=np.array([1e19]))
    with pytest.raises(InputError, match=r"bound 1e\+19"):
        equilibrated(replace(model, first=remote))
    model = random_model(0)
    noisy = model.second.matrix.copy()
    noisy[0, 0] = 1e-17
    with pytest.warns(DataWarning, match="second stage's coefficient in row 1, column 1"):
        equilibrated(replace(model, second=replace(model.second, matrix=noisy)))


@pytest.mark.parametrize(
    ("cost", "entry", "message"),
    [(1e20, 1, "cost 1e.20"), (1, 1e15, "as large as"), (1, 1e-13, "drop the coefficient")],
)
def test_highs_is_not_given_what_it_would_change(cost, entry, message):
    one = np.ones(1)
    with pytest.raises(NumericalError, match=message):
        highs.linear_program(cost * one, entry * np.eye(1), 0 * one, one, 0 * one, one)


@pytest.mark.parametrize(("floor", "verdict"), [(1.0, "infeasible"), (-1.0, "unbounded")])
def test_highs_has_to_tell_infeasible_from_unbounded(floor, verdict):
    rows = np.array([[1.0, -1, 0], [-1, 1, 0]])
    bounds = np.full(2, floor), np.full(2, np.inf), np.zeros(3), np.full(3, np.inf)
    options = {"solver": "ipx", "allow_unbounded_or_infeasible": True}
    program = highs.linear_program(-np.ones(3), rows, *bounds, **options)
    assert highs.run(program) == verdict
    assert program.getOptionValue("solver")[1] == "ipx"


@pytest.mark.parametrize("seed", range(6))
def test_a_table_keeps_its_optimum_in_any_units(seed):
    """The penalty weighs all columns alike, so only a common factor leaves the problem the same."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=[(60, 6), (12, 20)][seed % 2])
    targets = matrix[:, 0] + random.normal(size=len(matrix))
    matrix *= 10.0 ** random.integers(-6, 9, matrix.shape[1])
    unit, factor = 10.0 ** random.integers(-8, 9, 2)
    fraction = [0.05, 1e-4, 1e-7][seed % 3]
    pairs = [(Lasso(matrix, targets, fraction), Lasso(matrix * unit, targets * factor, fraction))]
    for kind in [(loss, penalty) for loss in ("hinge", "logistic") for penalty in ("l1", "l2")]:
        pairs.append([Svm(matrix * u, targets > 0, *kind, fraction) for u in (1, unit)])
    for problems, scale in zip(pairs, [factor**2, 1, 1, 1, 1], strict=True):
        plain, other = (problem.solve_whole() for problem in problems)
        assert plain.confirmed
        assert other.confirmed
        assert other.value / scale == pytest.approx(plain.value, rel=2e-7, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_with_next_to_no_penalty_each_column_may_have_its_own_unit(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(80, 5))
    targets = matrix.sum(axis=1) + 2 * random.normal(size=80)
    units = 10.0 ** random.integers(-8, 9, 5)
    least_squares = np.linalg.lstsq(matrix, targets)[1][0] / 2
    expected = [(Lasso(matrix * units, targets, 1e-30), least_squares)]
    for loss in ("hinge", "logistic"):
        plain = Svm(matrix, targets > 0, loss, "l1", 1e-30).solve_whole()
        expected.append((Svm(matrix * units, targets > 0, loss, "l1", 1e-30), plain.value))
    for problem, value in expected:
        solution = problem.solve_whole()
        assert solution.confirmed
        assert solution.value == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("generate", [random_chebyshev, random_quadratics])
def test_a_minimax_problem_keeps_its_optimum_in_any_units(generate, seeds=range(8)):
    refused = []
    for seed in seeds:
        problem, random = generate(20, 4, seed=seed), np.random.default_rng(seed)
        units, factor = 10.0 ** random.integers(-8, 9, 4), 10.0 ** random.integers(-8, 9)
        old = problem.pieces
        if isinstance(old, Residuals):
            pieces = Residuals(factor * old.matrix * units, factor * old.targets)
        else:
            hessians = factor * old.hessians * np.outer(units, units)
            pieces = Quadratics(hessians, factor * old.linear * units, factor * old.constants)
        found = Minimax(pieces, Box(-0.5 / units, 0.5 / units), np.zeros(4)).solve_whole()
        if found.confirmed:
            assert found.value / factor == pytest.approx(problem.solve_whole().value, 2e-7), seed
        else:
            refused.append(seed)
    assert len(refused) <= len(seeds) // 8, refused

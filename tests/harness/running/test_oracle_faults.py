"""Each kind of wrong oracle is named as the culprit, and a sound one never is."""

import math

import numpy as np
import pytest
from scipy import sparse

from harness import Budget, check_oracle, run
from harness.analysis.runs import Outcome, Run
from harness.cli.printing import as_table
from harness.storage.optima import Optimum
from harness.storage.results import rows
from problems import Box, DataWarning, Polyhedron
from problems.core.oracle import Answer, Halfspaces
from solvers import GALBM, MulticutBundle

BUDGET = Budget(calls=150)


def distance(x):
    return np.abs(x - 3).sum(), np.sign(x - 3)


def problem_of(function, **more):
    return {"function": function, "start": np.zeros(2), "optimum": 0.0} | more


def visits(*points, asks=True):
    def solver(task):
        for point in points:
            if asks:
                task.oracle(np.array(point, dtype=float))
            yield point
        return True, "done"

    return solver


def blamed(problem, solver):
    with pytest.warns(DataWarning, match="the oracle is wrong"):
        record = run(problem, solver, budget=BUDGET)
    assert Run.of(record).outcome(1e-4) is Outcome.WRONG_ORACLE
    assert record.oracle_fault in as_table(rows([record]))
    return record


def raises_beyond_one(x):
    return distance(x) if np.abs(x).max() <= 1 else {}["price"]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (raises_beyond_one, "KeyError: 'price'"),
        (lambda x: (math.nan, x), "NaN as the value"),
        (lambda x: (1.0, x * math.nan), "subgradient with NaN"),
        (lambda x: (math.inf, x), "infinite at the start"),
        (lambda x: distance(x) if x[0] < 1 else (1.0, np.ones(3)), "the subgradient"),
        (lambda x: distance(x) if x[0] < 1 else None, "must return"),
    ],
)
def test_an_oracle_that_fails_is_the_culprit(function, words):
    record = blamed(problem_of(function), GALBM())
    assert record.status == "failed" and words in record.oracle_fault


def test_an_oracle_that_fails_in_scoring_or_behind_a_library_is_the_culprit():
    def wraps_errors(task):
        try:
            task.oracle(np.r_[2.0, 0.0])
        except KeyError as error:
            raise RuntimeError("the callback failed") from error

    for solver in (visits([2, 0], asks=False), wraps_errors):
        assert blamed(problem_of(raises_beyond_one), solver).oracle_fault_point == [2, 0]


@pytest.mark.parametrize(
    ("point", "term"),
    [([math.nan, 0], None), ([0, 0, 0], None), ([1e30, 0], None), ([2, 0], Box(-1, 1))],
)
def test_a_solver_that_provokes_the_failure_is_the_culprit(point, term):
    record = run(problem_of(raises_beyond_one, term=term), visits(point))
    assert Run.of(record).outcome(1e-4) is Outcome.FAILED


def test_a_solver_that_crashes_after_surviving_the_oracle_is_the_culprit():
    def careless(task):
        try:
            task.oracle(np.r_[2.0, 0.0])
        except KeyError:
            yield [0, 0]
        raise IndexError

    assert Run.of(run(problem_of(raises_beyond_one), careless)).outcome(1e-4) is Outcome.FAILED


@pytest.mark.parametrize("bad", [(math.nan, np.ones(2)), (1.0, np.full(2, math.nan))])
def test_nan_between_finite_answers_is_a_fault_but_an_edge_of_the_domain_is_not(bad):
    def claims(task):
        for x in (0.0, 1.5):
            task.oracle(np.full(2, x))
        yield [0.9, 0.9]
        return True, "done"

    record = blamed(problem_of(lambda x: bad if 1 < x[0] < 2 else distance(x)), claims)
    assert record.oracle_fault_point == [1.5, 1.5]
    if math.isnan(bad[0]):
        assert not run(problem_of(lambda x: bad if x[0] > 1 else distance(x)), claims).oracle_fault
    else:
        record = blamed(problem_of(lambda x: bad if x[0] > 1 else distance(x)), claims)
        assert "has NaN entries" in record.oracle_fault


def walled(normal, offset, unit=1.0):
    """The domain is x₀ + x₁ <= 4, in units of `unit`."""
    length = np.linalg.norm(normal)
    walls = Halfspaces(np.array([normal]) / length, np.r_[offset * unit / length])

    def function(x):
        if x.sum() > 4 * unit * (1 + 1e-9):
            return Answer(math.inf, np.zeros(2), feasibility_cuts=walls)
        return distance(x / unit)[0], distance(x / unit)[1] / unit

    box = Polyhedron(
        -9 * (ends := np.full(2, unit)), 9 * ends, sparse.csr_array((0, 2)), *np.zeros((2, 0))
    )
    return problem_of(function, term=box, optimum=2.0)


@pytest.mark.parametrize("unit", [1.0, 1e3])
@pytest.mark.parametrize(("normal", "offset"), [([1, 1], 3), ([1, 1], 3.99), ([-1, -1], -4)])
def test_a_wrong_feasibility_cut_is_found(normal, offset, unit):
    def stops_at_the_cut(task):
        for x in (0.0, 2.5, 1.5):
            task.oracle(np.full(2, x * unit))
        yield np.full(2, 1.5 * unit)
        return True, "done"

    assert "feasibility cut" in blamed(walled(normal, offset, unit), stops_at_the_cut).oracle_fault
    assert not run(walled([1, 1], 4, unit), stops_at_the_cut).oracle_fault


def test_a_feasibility_cut_that_is_too_deep_does_not_give_a_sound_solver_a_false_claim():
    assert "feasibility cut" in blamed(walled([1, 1], 3), GALBM()).oracle_fault
    assert any("feasibility cut" in fault for fault in check_oracle(walled([1, 1], 3)))
    assert check_oracle(walled([1, 1], 4)) == []


def by_component(change):
    def oracle(x, *accuracy):
        return change(np.abs(x - 3), np.diag(np.sign(x - 3)))

    return problem_of(distance, component_oracle=lambda threads: oracle)


def claims_by_component(task):
    task.declare("component cuts")
    return (yield from visits([0, 0], [1, 4], [2, 2])(task))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda values, slopes: (values, slopes[::-1]), "of component"),
        (lambda values, slopes: (values[::-1], slopes), "of component"),
        (lambda values, slopes: (values - 1, slopes), "do not add up"),
    ],
)
def test_wrong_components_with_a_sound_sum_are_found(change, words):
    assert words in blamed(by_component(change), claims_by_component).oracle_fault
    assert not run(by_component(lambda *parts: parts), claims_by_component).oracle_fault


def test_swapped_subgradients_do_not_give_the_multicut_method_a_false_claim():
    problem = by_component(lambda values, slopes: (values, slopes[::-1]))
    blamed(problem | {"start": np.r_[0.0, 5.0]}, MulticutBundle())


def cancelling(kind, seed):
    """Sound functions with their minimum at `centre`, whose values lose most of their digits."""
    random = np.random.default_rng(seed)
    matrix, centre = random.normal(size=(12, 4)), random.normal(size=4) * 10.0 ** (3 + seed % 4)
    gram, moment = matrix.T @ matrix, matrix.T @ (matrix @ centre)

    def expanded_square(x):
        return (x @ gram @ x - 2 * moment @ x + moment @ centre) / 3, 2 * (gram @ x - moment) / 3

    def large_offset(x):
        residual = matrix @ (x - centre)
        return ((np.abs(residual).sum() + 1e13) - 1e13) / 7, np.sign(residual) @ matrix / 7

    def single_precision(x):
        residual = matrix.astype("f4") @ x.astype("f4") - (matrix @ centre).astype("f4")
        return float(np.abs(residual).sum()), np.sign(residual) @ matrix

    return locals()[kind], centre, random


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["expanded_square", "large_offset", "single_precision"])
def test_rounding_in_a_sound_oracle_is_no_fault(kind, seed):
    function, centre, random = cancelling(kind, seed)
    points = [centre + d * random.normal(size=4) for d in (*np.geomspace(1e2, 1e-7, 30), 5)]
    solver, start = visits(*points), np.zeros(4)
    assert not run((function, None, start), solver, reference=-1e3).oracle_fault

    def flipped(x):
        value, slope = function(x)
        return value, slope * [-1, 1, 1, 1]

    blamed((flipped, None, start), solver)


@pytest.mark.parametrize("seed", range(2))
def test_a_claim_is_false_only_beyond_the_oracles_rounding(seed):
    function, centre, random = cancelling("single_precision", seed)
    direction = random.normal(size=4)

    def outcome(function, error):
        solver = visits(np.zeros(4), centre + 1, centre + error * direction)
        judged = Run.of(run((function, None, np.zeros(4)), solver, reference=0.0))
        judged.optimum = Optimum(0.0, "given")
        return judged.outcome(1e-6)

    def double_precision(x):
        return np.abs(x - centre).sum(), np.sign(x - centre)

    assert outcome(function, 1e-5) is Outcome.SHORT
    assert outcome(function, 0.1) is Outcome.FALSE_CLAIM
    assert outcome(double_precision, 1e-5) is Outcome.FALSE_CLAIM


@pytest.mark.parametrize("kind", ["random", "wavy", "jump"])
def test_what_only_looks_like_rounding_is_a_fault(kind):
    random = np.random.default_rng(0)

    def function(x):
        value, slope = distance(x)
        if kind == "wavy":
            return value + np.sin(1e3 * x).sum() / 100, slope + 10 * np.cos(1e3 * x)
        return value + (random.normal() / 100 if kind == "random" else x[0] > 2), slope

    blamed(problem_of(function), visits([0, 0], [1.99, 2], [2.01, 2], [2.01, 2.001], [2, 2]))


def test_rounding_is_no_fault_where_all_steps_of_the_run_are_short():
    def part(row):
        return lambda x: (
            ((abs(row @ x - 1e-3) + 1e12) - 1e12) / 3,
            np.sign(row @ x - 1e-3) * row / 3,
        )

    def hasty(task):
        task.declare("component cuts")
        return (yield from visits(*random.normal(size=(14, 2)) * 1e-4)(task))

    random = np.random.default_rng(0)
    parts = list(map(part, random.normal(size=(5, 2))))
    assert not run((parts, None, np.zeros(2)), hasty, reference=-1.0).oracle_fault

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from harness import check_oracle, run
from harness.plugins.problems import as_problem
from problems import L1, InputError, Policy
from solvers import GALBM, Direct

POINTS = np.random.default_rng(3).normal(size=(7, 4))
MEDIAN = np.median(POINTS, axis=0)
LEAST = np.abs(POINTS - MEDIAN).sum()


def distances(sign=1):
    return [lambda x, p=p: (sign * np.abs(x - p).sum(), sign * np.sign(x - p)) for p in POINTS]


@pytest.mark.parametrize("name", ["component cuts", "scenario cuts"])
def test_cuts_by_component_come_once_declared_under_either_name(name):
    def solver(task):
        assert task.offers(name) and task.oracle(task.start).scenario_cuts is None
        task.declare(name)
        cuts = task.oracle(task.start).scenario_cuts
        assert np.array_equal(cuts.values, np.abs(POINTS).sum(axis=1))
        assert np.array_equal(cuts.slopes, -np.sign(POINTS))
        return task.start

    record = run((distances(), None, np.zeros(4)), solver)
    assert (record.status, record.access, record.use.work) == ("budget", name, 14)
    assert record.components == 7


def test_threads_share_the_components_and_change_no_result():
    meeting = threading.Barrier(2, timeout=20)

    def meets(x):
        meeting.wait()
        return 1.0, x

    oracle = as_problem(([meets, meets], None, np.zeros(4))).oracle(2)
    assert oracle(np.zeros(4)).value == 2
    oracle.close()
    problem = (distances(), None, np.zeros(4))
    alone, shared = (run(problem, GALBM(), threads=threads) for threads in (1, 3))
    assert alone.trace.objective == shared.trace.objective


@pytest.mark.parametrize("solver", [GALBM(), Direct()])
def test_a_concave_function_is_maximized(solver):
    problem = {
        "components": distances(-1),
        "start": np.zeros(4),
        "sense": "max",
        "optimum": -LEAST,
        "ceiling": -1.0,
        "solve_whole": lambda *a, **k: SimpleNamespace(
            point=MEDIAN, value=-LEAST, upper_bound=-LEAST
        ),
    }
    record = run(problem, solver)
    assert (record.sense, record.reference, as_problem(problem).floor) == ("max", LEAST, 1)
    assert record.objective == pytest.approx(LEAST, rel=1e-6)
    assert check_oracle(problem, points=3) == []


def test_the_term_is_subtracted_and_an_oracle_gets_its_target_in_its_own_sign():
    targets = []

    def answer(x, target, tolerance):
        targets.append(target)
        return 10 - x @ x, -2 * x

    def solver(task):
        assert task.oracle(task.start, target=-3).value == -8
        return task.start

    problem = {"oracle": lambda threads: answer, "term": L1(), "start": [1, 1], "sense": "max"}
    assert run(problem, solver, Policy(partial=True)).objective == -(8 - 2)
    assert 5 in targets


def test_a_plug_in_passes_on_its_component_oracle_and_its_preparation():
    prepared = []
    problem = {
        "function": lambda x: (np.abs(x - POINTS).sum(), np.sign(x - POINTS).sum(axis=0)),
        "component_oracle": lambda threads: (
            lambda x, *accuracy: (np.abs(x - POINTS).sum(axis=1), np.sign(x - POINTS))
        ),
        "prepare": lambda access: prepared.append(access),
        "start": np.zeros(4),
    }

    def solver(task):
        task.declare("scenario cuts")
        assert task.oracle(MEDIAN).scenario_cuts.slopes.shape == POINTS.shape
        return MEDIAN

    assert run(problem, solver).objective == LEAST
    assert prepared[-2:] == ["oracle", "component cuts"]
    assert check_oracle(problem, points=3) == []


def test_members_that_only_share_a_name_are_left_alone():
    given = {"function": distances()[0], "start": np.zeros(4)}
    problem = as_problem({**given, "components": POINTS, "prepare": list, "sense": ["<", ">"]})
    assert not hasattr(problem, "component_oracle") and not hasattr(problem, "prepare")
    assert (problem.sense, problem.full_work) == ("min", 1)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"sense": -1}, "sense must be"),
        ({"sense": "max", "floor": 0}, "ceiling"),
        ({"components": [abs, 3]}, r"components\[1\] is not a function"),
        ({"components": []}, "a problem needs"),
    ],
)
def test_a_bad_member_is_refused_by_name(members, cause):
    with pytest.raises(InputError, match=cause):
        as_problem({"components": distances(), "start": np.zeros(4), **members})


def test_a_bad_component_is_named():
    record = run(([*distances(), lambda x: (0, x[:2])], None, np.zeros(4)), GALBM())
    assert record.status == "failed" and "components[7] has shape (2,)" in record.message

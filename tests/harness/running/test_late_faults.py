"""An oracle that goes wrong late in a run is named, and a slow or hanging solver is not excused."""

from pathlib import Path

import numpy as np
import pytest

from bundlebench import GALBM, Budget, DataWarning, cases, run, run_case
from problems import Box, random_quadratics

LATE = """
import time
import numpy as np

def make(mode):
    def function(x):
        value = np.abs(x - 1).sum() + (x - 1) @ (x - 1)
        slope = np.sign(x - 1) + 2 * (x - 1)
        if mode == "slow" or (mode == "hang" and value < 0.05):
            time.sleep(0.1 if mode == "slow" else 1000)
        if mode == "late" and value < 0.05:
            time.sleep(2.5)
        if mode == "nanvalue" and value < 0.05:
            return np.nan, slope
        if mode == "exit" and value < 0.05:
            raise SystemExit("bye")
        return value, slope * (np.nan if mode == "nanslope" and value < 0.05 else 1)

    return {"function": function, "start": [0.0, -1.0, 3.0], "optimum": 0.0}

def hangs(task):
    task.oracle(task.start)
    time.sleep(1000)
"""


def late_run(mode, *overrides):
    Path("late.py").write_text(LATE)
    problem = "problem=custom", "problem.source=late.py:make", f"problem.mode={mode}"
    (case,) = cases(*problem, *overrides)
    return run_case(case)


@pytest.mark.parametrize(
    ("mode", "seconds", "cause"),
    [
        ("hang", 0.5, "it hung"),
        ("nanvalue", 20, "is NaN or infinite"),
        ("exit", 20, "called exit('bye')"),
        ("nanslope", 20, "subgradient at"),
    ],
)
def test_the_oracle_is_named_with_the_point(folder, monkeypatch, mode, seconds, cause):
    monkeypatch.setattr("harness.sweeping.supervisor.SCORING_ALLOWANCE", 2.0 * seconds)
    record = late_run(mode, f"budget.seconds={seconds}", "budget.calls=200")
    assert cause in record.oracle_fault
    assert np.abs(np.array(record.oracle_fault_point) - 1).sum() < 0.05


def test_neither_a_slow_oracle_nor_a_hanging_solver_is_the_oracles_fault(folder):
    slow = late_run("slow", "budget.seconds=0.3")
    assert (slow.status, slow.oracle_fault) == ("timeout", "")
    late = late_run("late", "budget.seconds=0.5")
    assert (late.ending, late.oracle_fault) == ("killed", "")
    assert "during an oracle call at x = " in late.message
    hung = late_run("sound", "solver=custom", "solver.source=late.py:hangs", "budget.seconds=0.1")
    assert (hung.ending, hung.oracle_fault) == ("killed", "")
    assert "oracle" not in hung.message


@pytest.mark.parametrize("term", [None, Box(0.0, 2.0)])
def test_an_infinite_slope_on_the_boundary_is_no_fault(term):
    def entropy(x):
        return (x * np.log(np.where(x == 0, 1, x))).sum(), np.log(x) + 1

    def visits_the_boundary(task):
        for x in ([1.0, 1.0], [0.0, 1.0]):
            task.oracle(np.array(x))
            yield task.start

    problem = {"function": entropy, "term": term, "start": [1.0, 1.0], "optimum": -2 / np.e}
    record = run(problem, visits_the_boundary)
    assert (record.counters["infinite_answers"], record.oracle_fault) == (1, "")


def test_a_nan_slope_on_a_bound_is_no_fault_even_if_f_is_finite_beyond_it():
    def clipped(x):
        return np.sqrt(x.clip(min=0)).sum() * -1, -0.5 * np.sqrt(x) / x

    def creeps(task):
        for x in ([1.0, 1e-6], [1.0, 0.0]):
            task.oracle(np.array(x))
            yield task.start

    record = run({"function": clipped, "term": Box(0.0, 2.0), "start": [1.0, 1.0]}, creeps)
    assert (record.counters["infinite_answers"], record.oracle_fault) == (1, "")


def test_a_model_that_disagrees_at_the_last_point_fails_the_run_and_blames_no_solver():
    problem = random_quadratics(pieces=3, variables=2)
    vars(problem)["check_point"] = lambda x, objective: "cumsum(x) <= 1 is violated"
    with pytest.warns(DataWarning, match=r"cumsum\(x\) <= 1"):
        record = run(problem, GALBM(), budget=Budget(calls=5))
    assert record.status == "failed"
    assert record.oracle_fault_point == record.point

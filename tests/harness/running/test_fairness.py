"""Nothing that a solver does with its task makes it look cheaper or better than it is."""

import copy
import math
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest

from harness import Budget, cases, run, run_case
from harness.config.building import Builder
from harness.conformance.solvers import small_problems
from harness.running.endings import NO_ORACLE
from problems import Box, InputError, Policy
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.problem import HasProx, SolvableWhole
from tests.harness.plugins import Distance, descent

SMALL = small_problems()


@pytest.mark.parametrize(
    ("before", "status"),
    [
        (lambda task: None, "unsupported"),
        (lambda task: task.oracle(task.start), "failed"),
        (lambda task: task.report(task.start), "failed"),
    ],
)
@pytest.mark.parametrize("policy", [Policy(), Policy(partial=True)])
def test_a_hole_is_declared_before_the_start(before, status, policy):
    def solver(task):
        before(task)
        raise UnsupportedError("not my kind")

    record = run(Distance(), solver, policy)
    assert record.status == status and "not my kind" in record.message


def test_a_solver_without_the_oracle_has_no_inexact_policies_even_when_it_is_slow():
    def slow(task):
        task.declare("whole problem")
        raise TimeoutError

    for solver in (slow, lambda task: task.start):
        record = run(SMALL["lasso"], solver, Policy(partial=True), reference="skip")
        assert (record.status, record.message, record.use.calls) == ("unsupported", NO_ORACLE, 0)
    assert run(SMALL["lasso"], slow, reference="skip").status == "timeout"


@pytest.mark.parametrize(
    ("cheat", "cause"),
    [
        (lambda task: task.charge(-3), "charged -3"),
        (lambda task: task.charge(math.nan), "charged nan"),
        (lambda task: task.count("steps", -1), "counted steps -1 times"),
        (lambda task: setattr(task, "access", "oracle"), "read-only"),
        (lambda task: setattr(task, "term", Box()), "read-only"),
        (lambda task: delattr(task, "start"), "read-only"),
        (lambda task: task.use, "has no `use`"),
        (lambda task: task._clock, "has no `_clock`"),
        (lambda task: task.declare("prox").solve_whole(), "needs 'whole problem'"),
        (lambda task: task.declare("prox").oracle(), "no solver may use"),
        (lambda task: task.declare("whole problem").oracle(), "no solver may use"),
        (lambda task: task.declare("whole problem").optimum, "no solver may use"),
        (lambda task: task.declare("everything"), "an access is one of"),
    ],
)
def test_an_overreach_is_a_failure_that_lowers_nothing(cheat, cause):
    def solver(task):
        task.declare("prox")
        task.charge(5)
        cheat(task)

    record = run(SMALL["lasso"], solver, reference="skip")
    assert (record.status, record.use.work) == ("failed", 5) and cause in record.message
    assert record.access in ("prox", "whole problem")


def test_fractions_of_work_add_up_and_a_copy_of_the_task_counts_too():
    def solver(task):
        for _ in range(30):
            task.charge(0.1)
        copy.deepcopy(task).oracle(task.start)
        copy.deepcopy(task.oracle)(task.start)
        return task.start

    use = run(Distance(), solver).use
    assert (use.calls, use.work) == (2, 5)


def test_a_declaration_hands_over_what_was_declared_and_a_refused_one_is_not_on_record():
    def solver(task):
        cuts = task.declare("component cuts")
        assert not hasattr(cuts, "model") and cuts.full_work == 6
        prox = task.declare("prox")
        assert not isinstance(prox, SolvableWhole)
        prox.model.first.cost[:] = 0
        assert isinstance(task.declare("whole problem"), SolvableWhole)
        return task.start

    problem = SMALL["stochastic"]
    before = problem.fingerprint()
    record = run(problem, solver, reference="skip")
    assert (record.status, record.access) == ("budget", "whole problem")
    assert problem.fingerprint() == before

    def modest(task):
        assert isinstance(task.declare("prox"), HasProx)
        with pytest.raises(UnsupportedError):
            task.declare("component cuts")
        return task.start

    problem = Distance()
    problem.prox_operator = lambda: None
    assert run(problem, modest).access == "prox"


class Capped:
    def __init__(self):
        self.upper = np.zeros(3)

    def __call__(self, x):
        return 0.0 if (x <= self.upper).all() else math.inf

    def prox(self, x, step):
        return np.minimum(x, self.upper)


class CappedByClass(Capped):
    upper = np.zeros(3)

    def __init__(self):
        pass


class Locked(Capped):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


@pytest.mark.parametrize("term", [Box(upper=np.zeros(3)), Capped(), CappedByClass(), Locked()])
def test_neither_h_nor_the_start_changes_for_the_scorer_or_the_next_run(term):
    def solver(task):
        assert isinstance(task.term, type(term)) and task.term(task.start) == 0
        assert not task.term.prox(np.ones(3), 1.0).any()
        yield task.start
        task.term.upper[:] = task.start[:] = 1
        yield task.start

    problem = {"function": Distance().function, "term": term, "start": -np.ones(3)}
    for _ in range(2):
        assert run(problem, solver).trace.objective == [6, math.inf]


def test_an_answer_is_the_solvers_own():
    problem = Distance()
    row = np.ones(3)
    problem.oracle = lambda threads: lambda x, *accuracy: Answer(row @ x, row)
    problem.function, problem.optimum = None, None

    def solver(task):
        task.oracle(task.start).slope[:] = -5
        return np.ones(3)

    assert run(problem, solver).objective == 3


def test_a_constructor_is_on_the_clock(monkeypatch, folder):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    (folder / "slow.py").write_text(
        "import time\n"
        "class Slow:\n"
        "    def __init__(self, pause=7): time.sleep(int(pause))\n"
        "    def solve(self, task): yield task.start\n"
    )
    settings = {"source": f"{folder}/slow.py:Slow", "label": "slow"}
    assert run(Distance(), type(Builder().solver(settings).sample)).trace.seconds == [7]
    (case,) = cases("problem=cb2", "solver=custom", "solver.source=slow.py:Slow", "reference=skip")
    # A fresh interpreter, as under pytest-xdist, has the real clock.
    case.config["solver"]["pause"] = 1
    assert run_case(case).trace.seconds[0] >= 1 - 1e-9
    with pytest.raises(InputError, match="cannot build the solver"):
        Builder().solver({**settings, "pause": "long"})


BURN = (
    "import sys, time\nwhile time.process_time() < 0.2: pass\nprint(flush=True); sys.stdin.read()"
)


@pytest.mark.parametrize("reaped", [True, False])
def test_child_processes_count_once(reaped):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    children = []

    def solver(task):
        children.append(child := subprocess.Popen([sys.executable, "-S", "-c", BURN], **pipes))
        child.communicate() if reaped else child.stdout.readline()
        yield task.start

    try:
        assert run(Distance(), solver).cpu_seconds > 0.17
        assert run(Distance(), lambda task: task.start).cpu_seconds < 0.17
    finally:
        if not reaped:
            children[0].communicate()


@pytest.mark.parametrize(
    ("beyond", "scored"),
    [
        (lambda x: (math.inf, None), math.inf),
        (lambda x: (np.exp(1e3 * x).sum(), 0 * np.exp(1e3 * x)), math.inf),
        (lambda x: (np.log(-x).sum(), x), math.inf),
        (lambda x: (math.exp(1e3), x), math.inf),
        (lambda x: (math.log(-1), x), math.inf),
        (lambda x: ((-1.0) ** 0.5, x), math.inf),
        (lambda x: (1 / 0, x), math.inf),
        (lambda x: (4.0, x / 0), 4),
    ],
)
def test_an_overflow_is_an_infinite_answer_except_at_the_start(beyond, scored):
    def function(x):
        return beyond(x) if x.any() else (5.0, x)

    def solver(task):
        answer = task.oracle(np.ones(2))
        assert (answer.value, answer.feasibility_cuts) == (math.inf, None)
        yield np.ones(2)
        yield np.zeros(2)

    with warnings.catch_warnings(action="error"):
        record = run((function, None, np.zeros(2)), solver, Policy(audit=True))
    assert (record.status, record.trace.objective) == ("budget", [scored, 5])
    assert (record.counters, record.use.calls) == ({"infinite_answers": 1}, 1)
    record = run((function, None, np.ones(2)), solver)
    assert record.status == "failed" and "Assertion" not in record.message


def test_an_oracles_counters_reach_the_record_without_the_scorers_share():
    class Shared:
        def __init__(self):
            self.counters = {"retries": 10, "unused": 0, "note": "text"}

        def __call__(self, x, *accuracy):
            self.counters["retries"] += 2
            return Distance().function(x)

    shared = Shared()
    problem = {"oracle": lambda threads: shared, "start": np.zeros(3)}
    record = run(problem, descent, budget=Budget(calls=4))
    assert {k: v for k, v in record.counters.items() if v} == {"oracle_retries": 8}
    record = run(SMALL["stochastic"], descent, budget=Budget(calls=4), reference="skip")
    solved = record.counters["oracle_kernel_solves"] + record.counters["oracle_highs_fallbacks"]
    assert solved == record.use.work == 24


def test_a_bug_in_the_function_is_no_overflow():
    problem = (lambda x: (int("many") if x.any() else 0, x), None, np.zeros(2))
    assert "ValueError" in run(problem, lambda task: task.oracle(np.ones(2))).message


@pytest.mark.parametrize("name", ["lasso", "svm", "minimax"])
def test_an_incumbent_far_out_scores_infinity(name):
    def solver(task):
        yield np.resize([1e308, -1e308], task.start.size)

    with warnings.catch_warnings(action="error"):
        record = run(SMALL[name], solver, reference="skip")
    assert (record.status, record.objective) == ("budget", math.inf)


@pytest.mark.parametrize(("shift", "status"), [(1e-12, "budget"), (1e-4, "failed")])
def test_an_independent_oracle_scores_the_last_point_and_audits(shift, status):
    problem = Distance()

    def independent(x, *accuracy):
        value, slope = problem.function(x)
        return value + shift, slope

    problem.independent_oracle = lambda threads: independent
    record = run(problem, descent, Policy(audit=True), budget=Budget(calls=4))
    assert record.status == status and ("disagree" in record.message) == (status == "failed")
    assert record.objective == record.trace.objective[-1] == independent(np.array(record.point))[0]
    assert record.use.audited_breaches == (4 if status == "failed" else 0)

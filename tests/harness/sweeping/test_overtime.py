"""Solvers that work while the clock is paused, or that do not stop at the end of their budget."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from harness import Budget, Store, run, sweep
from harness.analysis.runs import Outcome, Run
from harness.analysis.study import read_study
from problems import Policy
from solvers import External

PROBLEM = ("problem=custom", "problem.source=solvers.py:Distance", "reference=0")
CLIENT = """
import time
def ask(*words):
    print(*words, flush=True)
    return input().split()
ask("hello 1")
"""
GLUE = """
import ctypes, threading, time
import numpy as np

def endless(task):
    @ctypes.CFUNCTYPE(None)
    def step():
        task.oracle(task.start)
        task.report(np.ones(3))

    ctypes.CDLL("./endless.so").repeat(step)

def long_step(task):
    threading.Thread(target=time.sleep, args=[600], daemon=True).start()
    yield from (task.start, np.ones(3), np.ones(3))
    time.sleep(600)
"""


def watched(events):
    def function(x):
        events.append(float(x[0]))
        return abs(x[0]), np.sign(x)

    return {"function": function, "start": [0.0], "optimum": 0.0, "fingerprint": lambda: "one"}


def test_nothing_is_scored_or_audited_while_a_program_runs(folder):
    steps = "ask('report -inf 3'); ask('oracle inf inf 2'); ask('report -inf 0')"
    Path("client.py").write_text(
        f"{CLIENT}{steps}; ask('oracle inf inf 1'); print('stop converged')"
    )
    events = []
    solver = External([sys.executable, "-S", "client.py"])
    record = run(watched(events), solver, Policy(audit=True))
    assert events == [2, 1, 3, 2, 0, 1]
    assert (record.trace.objective, record.trace.calls) == ([3, 0], [0, 1])
    assert (record.use.calls, record.use.audited_breaches) == (2, 0)


def test_nothing_is_scored_while_a_solvers_thread_runs():
    events, done = [], threading.Event()

    def solver(task):
        yield [2.0]
        (helper := threading.Thread(target=done.wait)).start()
        yield [1.0]
        events.append("joined")
        done.set()
        helper.join()
        yield [0.0]

    assert run(watched(events), solver).trace.objective == [2, 1, 0]
    assert events == [2, "joined", 1, 0]


def test_a_program_in_mid_step_is_judged_on_its_last_report(folder):
    Path("client.py").write_text(CLIENT + "ask('report -inf 0'); time.sleep(600)")
    solver = External([sys.executable, "-S", "client.py"])
    record = run(watched([]), solver, budget=Budget(seconds=1))
    assert record.status == "timeout" and not Run.of(record).broke
    Store("runs").save(record)
    assert read_study(["runs"]).runs[0].outcome(1e-6) is Outcome.SOLVED


def test_a_killed_run_keeps_the_points_that_waited_for_their_score(folder):
    Path("glue.py").write_text(GLUE)
    sweep(*PROBLEM, "solver=custom", "solver.source=glue.py:long_step", "budget.seconds=0.5")
    (record,) = Store("runs").records()
    assert record.status == "timeout" and record.trace.objective[1:] == [0, 0]
    assert read_study(["runs"]).runs[0].outcome(1e-6) is Outcome.SOLVED


@pytest.mark.parametrize(("objective", "outcome"), [([0, 5], "solved"), ([5, 0], "not reached")])
def test_a_report_after_the_budget_does_not_count(tmp_path, objective, outcome):
    record = run(watched([]), lambda task: ([x] for x in objective), budget=Budget(seconds=100))
    record.status, record.trace.seconds = "timeout", [1.0, 101.0]
    Store(tmp_path).save(record)
    assert read_study([tmp_path]).runs[0].outcome(1e-6) == outcome


def test_a_library_that_discards_exceptions_ends_in_silence(folder, program, capfd):
    Path("glue.py").write_text(GLUE)
    Path("endless.c").write_text("void repeat(void (*step)(void)) { for (;;) step(); }")
    subprocess.run([program("cc"), "-shared", "-fPIC", "-o", "endless.so", "endless.c"], check=True)
    rows = sweep(*PROBLEM, "solver=custom", "solver.source=glue.py:endless", "budget.calls=100")
    assert (rows.status.item(), rows.oracle_calls.item(), rows.gap.item()) == ("budget", 100, 0)
    assert capfd.readouterr().err == ""

"""Who is to blame when a run's process dies."""

from pathlib import Path

import pytest

from harness import Store, sweep
from problems import DataWarning

PLUG_INS = """
import os, resource, signal
import numpy as np
from problems import Box

def end(how):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGABRT, signal.SIG_DFL)
    {"abort": os.abort, "exit": lambda: os._exit(3)}[how]()

def problem(how="exit", beyond=np.inf):
    def function(x):
        if x[0] > beyond:
            end(how)
        return np.abs(x - 1).sum(), np.sign(x - 1)

    return {"function": function, "term": Box(-5, 5), "start": np.zeros(2), "optimum": 0.0}

def solver(task, to=3.0, dies=False):
    task.oracle(task.start)
    yield task.start
    task.oracle(np.array([to, 0.5]))
    if dies:
        end("exit")
"""


def record_of(*overrides):
    Path("mine.py").write_text(PLUG_INS)
    sources = "problem.source=mine.py:problem", "solver.source=mine.py:solver"
    sweep("problem=custom", "solver=custom", *sources, *overrides)
    (record,) = Store("runs").records()
    assert record.status == "failed"
    return record


@pytest.mark.parametrize(("how", "cause"), [("exit", "with code 3"), ("abort", "signal 6")])
def test_an_oracle_that_ends_the_process_is_blamed(folder, how, cause):
    with pytest.warns(DataWarning, match="no solver is to blame"):
        record = record_of(f"problem.how={how}", "problem.beyond=2")
    assert record.oracle_fault_point == [3.0, 0.5]
    assert cause in record.oracle_fault


def test_a_solver_that_ends_the_process_is_blamed(folder):
    assert not record_of("solver.dies=true").oracle_fault


def test_the_oracle_owes_no_answer_outside_the_domain_of_h(folder):
    assert not record_of("problem.beyond=2", "solver.to=6.0").oracle_fault

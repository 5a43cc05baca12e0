"""What a run inherits from the process that starts it: threads, signals and suspensions."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from harness import sweep

PROBLEM = ("problem=custom", "problem.source=solvers.py:Distance")
POOLS = """
import numpy as np
from scipy import optimize, sparse

def highs():
    optimize.linprog([-1, -1], [[1, 2], [2, 1]], [3, 3], options={"threads": 2, "presolve": False})
    optimize.milp([-1, -1], integrality=1, constraints=([[2, 3], [3, 2]], 0, 7))

def clarabel():
    import clarabel
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 1
    settings.direct_solve_method, settings.max_threads = "faer", 2
    rows = sparse.csc_matrix(np.random.default_rng(0).normal(size=(600, 300)))
    cones, square = [clarabel.NonnegativeConeT(600)], sparse.eye(300, format="csc")
    clarabel.DefaultSolver(square, np.ones(300), rows, np.ones(600), cones, settings).solve()

def solver(task, library):
    globals()[library]()
    yield task.start
"""
SCRIPT = """
import sys, pools, psutil
from harness import sweep
library, *overrides = sys.argv[1:]
before = psutil.Process().num_threads()
getattr(pools, library)()
assert psutil.Process().num_threads() > before
print(*sweep(*overrides, f"solver.library={library}", "budget.seconds=20").status)
"""


@pytest.mark.parametrize(
    ("library", "launcher"),
    [("highs", ()), ("clarabel", ("hydra/launcher=joblib", "hydra.launcher.n_jobs=1"))],
)
def test_a_run_can_use_a_library_whose_threads_the_script_has_started(folder, library, launcher):
    Path("pools.py").write_text(POOLS)
    script = f"import sys; sys.path.append(''){SCRIPT}"
    overrides = (*PROBLEM, "solver=custom", "solver.source=pools.py:solver", *launcher)
    command = [sys.executable, "-P", "-c", script, library, *overrides]
    # As in a user's script, BLAS has threads too.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.stdout.split() == ["budget"], done.stderr


def run_of(source, *overrides):
    Path("mine.py").write_text(f"import os, signal, subprocess, time\ndef mine(task):\n{source}")
    return sweep(*PROBLEM, "solver=custom", "solver.source=mine.py:mine", *overrides).iloc[0]


@pytest.mark.parametrize("disposition", [signal.SIG_IGN, lambda *_: None])
def test_the_children_of_a_run_heed_the_signals_that_a_launcher_does_not(folder, disposition):
    source = """
    yield task.start
    return False, str(subprocess.run(["sh", "-c", "kill -s TERM $$; kill -s TERM $$"]).returncode)
    """
    usual = signal.signal(signal.SIGTERM, disposition)
    try:
        assert run_of(source).message == str(-signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, usual)


def test_a_suspended_run_starts_again(folder):
    source = """
    with open("starts", "a") as file:
        file.write(f"{os.getpid()} ")
    if len(open("starts").read().split()) == 1:
        subprocess.Popen(["sh", "-c", f"sleep 3; kill -s CONT {os.getpid()}"])
        os.kill(os.getpid(), signal.SIGSTOP)
    yield task.start
    return False, "finished"
    """
    assert run_of(source, "budget.seconds=0.5").message == "finished"
    assert len(Path("starts").read_text().split()) == 2


def test_runs_of_a_process_with_threads_share_one_interpreter_and_see_its_changes(
    folder, monkeypatch
):
    source = """
    yield task.start
    return False, f"{os.getppid()} {os.environ['MARK']}"
    """
    threading.Thread(target=(finished := threading.Event()).wait).start()
    try:
        found = []
        for mark in "12":
            monkeypatch.setenv("MARK", mark)
            found.append(run_of(source, f"seed={mark}").message.split())
    finally:
        finished.set()
    parents, marks = zip(*found, strict=True)
    assert parents[0] == parents[1] != str(os.getpid())
    assert marks == ("1", "2")


def test_a_parallel_sweep_is_quiet_and_leaves_the_exit_handlers_of_its_script(folder):
    script = (
        "import atexit, harness\n"
        "atexit.register(print, 'goodbye')\n"
        "harness.sweep('problem=cb2', 'solver=galbm,apl', 'hydra/launcher=joblib')\n"
    )
    done = subprocess.run(
        [sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True
    )
    assert (done.stdout, done.stderr) == ("goodbye\n", "")

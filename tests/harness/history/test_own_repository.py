"""asv in a user's repository, which holds a plug-in and is no Python package."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness import add_history, init_history, sweep
from harness.history.project import Project, read_config
from harness.history.suite import _run
from problems.core.errors import InputError
from tests.harness.repositories import commit, start_repository

MINE = """
import numpy as np
from length import ITERATIONS

def distance():
    return {"function": lambda x: (np.abs(x).sum(), np.sign(x)), "start": np.ones(2), "optimum": 0}

def shrinking(task):
    x = task.start
    for _ in range(ITERATIONS):
        task.oracle(x)
        yield (x := 0.9 * x)
"""
PROBLEM = ("problem=custom", "problem.source=mine.py:distance")
SWEEP = (*PROBLEM, "solver=custom", "solver.source=mine.py:shrinking")


@pytest.fixture
def root(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(root := start_repository(tmp_path / "my solver"))
    commit(root, {"mine.py": MINE, "length.py": "ITERATIONS = 40", ".gitignore": "runs\n*.pyc"})
    yield root
    sys.modules.pop("length", None)


def asv(*arguments, code=0):
    command = [sys.executable, "-P", "-m", "asv", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout


def test_the_gate_and_the_site_follow_the_users_commits(root):
    assert "for 1 case" in init_history(*SWEEP)
    Path("harness.py").write_text("raise SystemExit('not ours')")
    asv("machine", "--yes")
    sweep(*SWEEP)
    assert "Added 1 case" in add_history("runs")
    commit(root, {"length.py": "ITERATIONS = 41"})
    commit(root, {"length.py": "ITERATIONS = 44"})
    Path("length.py").write_text("ITERATIONS = 1000")
    said = asv("continuous", "-e", "-b", "track_oracle_calls", "HEAD", code=1)
    assert "7.3% more calls" in said and "uncommitted edits" in said
    asv("publish")
    graphs = Path(".asv/html").rglob("experiments.Sweeps.track_oracle_calls.json")
    (graph,) = (file for file in graphs if file.parent.name != "summary")
    assert [calls for _, (calls,) in json.loads(graph.read_text())] == [40, 41, 44]


def test_init_overwrites_nothing_and_leaves_nothing_after_an_error(root, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="unknown name"):
        init_history(*PROBLEM, "solver=custom", "solver.source=mine.py:absent")
    with pytest.raises(InputError, match="one budget"):
        init_history(*SWEEP, "budget.calls=5,9")
    assert not Path("asv_suite").exists()
    Path("mine.py").write_text(MINE + "# An edit.")
    assert "uncommitted edits to mine.py" in init_history(
        *SWEEP[:3], f"solver.source={root}/mine.py:shrinking"
    )
    config = Path("asv.conf.json").read_text()
    assert json.loads(config)["bundlebench"]["overrides"] == list(SWEEP)
    with pytest.raises(InputError, match="exists already"):
        init_history("problem=cb2")
    assert Path("asv.conf.json").read_text() == config

    sweep(*SWEEP)
    with pytest.raises(InputError, match=r"uncommitted edits to mine\.py"):
        add_history("runs")
    (tmp_path / "asv.conf.json").write_text(config)
    monkeypatch.chdir(tmp_path)
    for refused in (lambda: init_history(*SWEEP), lambda: add_history(root / "runs")):
        with pytest.raises(InputError, match=r"not (in )?a git repository"):
            refused()


def test_the_working_copy_is_never_measured_in_place_of_a_commit(root, monkeypatch):
    init_history(*SWEEP)
    (checkout := root / ".asv" / "env" / "project").mkdir(parents=True)
    monkeypatch.setenv("ASV_ENV_DIR", str(checkout.parent))
    project = Project.of(read_config(root / "asv.conf.json"), root / "asv.conf.json")
    with pytest.raises(NotImplementedError, match="lacks the case"):
        _run(project, list(SWEEP), checkout.parent)
    full_paths = [word.replace("mine.py", f"{root}/mine.py") for word in SWEEP]
    with pytest.raises(InputError, match="from the working copy"):
        _run(project, full_paths, checkout.parent)

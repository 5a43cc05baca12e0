"""A store means the same wherever it lies, and each setting that changes a run has its own."""

import json
import shutil
from pathlib import Path

import pytest

from harness import load_results, sweep
from harness.analysis.matching import comparisons
from harness.analysis.study import read_study

SOURCE = """
import numpy as np

def vee(seed=0):
    return (lambda x: (abs(x - seed).sum(), np.sign(x - seed))), None, np.zeros(2)

def stay(task):
    yield task.start
"""
CASE = ("problem=custom", "problem.source=m.py:vee", "solver=custom", "reference=0")


def as_released(store):
    """Earlier releases noted nothing of their plug-ins but the full path and the command."""
    for file in Path(store, "records").iterdir():
        content = json.loads(file.read_text())
        del content["plug_ins"]
        file.write_text(json.dumps(content))


@pytest.fixture
def first(tmp_path, monkeypatch):
    (first := tmp_path / "first").mkdir()
    (first / "m.py").write_text(SOURCE)
    monkeypatch.chdir(first)
    return first


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("carry", [shutil.copytree, shutil.move])
def test_a_moved_folder_keeps_its_methods_and_problems(first, monkeypatch, carry, is_old):
    case = (*CASE, "solver.source=m.py:stay", "solver.depends_on=m.py")
    sweep(*case, "seed=0")
    if is_old:
        as_released("runs")
    monkeypatch.chdir(carry(first, first.with_name("second")))
    sweep(*case, "seed=1")
    rows = load_results("runs")
    assert (list(rows.problem), list(rows.solver)) == (["vee"] * 2, ["stay"] * 2)
    (comparison,) = comparisons(read_study(["runs"]).runs)
    assert (comparison.solvers, len(comparison.instances)) == (["stay"], 2)

    Path("m.py").write_text(SOURCE + "# edited\n")
    sweep(*case, "seed=0")
    assert len(load_results("runs")) == 2 and len(list(Path("runs/outdated").iterdir())) == 1


@pytest.mark.parametrize("is_old", [False, True])
def test_plug_ins_with_one_file_name_stay_apart(first, is_old):
    for name in "ab":
        Path(name).mkdir()
        Path(name, "m.py").write_text(f"{SOURCE}# {name}\n")
    sweep(*CASE, "solver.source=a/m.py:stay,b/m.py:stay")
    if is_old:
        as_released("runs")
    names = ["stay (source=a/m.py:stay)", "stay (source=b/m.py:stay)"]
    assert list(load_results("runs").solver) == names
    assert [run.solver for run in read_study(["runs"]).runs] == names


def test_each_engine_has_its_own_run_and_is_compared_with_the_other(first):
    case = ("problem=network", "problem.nodes=4", "problem.pairs=2", "problem.scenarios=2")
    sweep(*case, "problem.engine=highs", "budget.calls=2")
    rows = sweep(*case, "problem.engine=highs,auto", "budget.calls=2")
    assert list(rows.problem) == ["network (engine=auto)", "network (engine=highs)"]
    (comparison,) = comparisons(read_study(["runs"]).runs)
    assert comparison.solvers == ["galbm", "galbm (problem.engine=highs)"]
    assert comparison.instances == ["network"]

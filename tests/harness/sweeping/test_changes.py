"""No record gets a key that was made of other code or data, and none is lost to a newer one."""

import os
import pickle
import py_compile
import shutil
import sys
from pathlib import Path

import psutil
import pytest

from harness import Store, cases, load_results, sweep
from harness.sweeping.builds import ChangedError
from harness.sweeping.supervisor import Supervisor
from problems.core.errors import BundlebenchError, InputError

RELEASE = Path(__file__).parents[2] / "release" / "708ee3f"
FILES = {
    "mine.py": "def mine(task):\n    import late\n    yield task.start + late.STEP\n",
    "late.py": "STEP = 1\n",
    "model.bin": "1\n",
    "table.csv": "a,b,y\n1,2,3\n2,1,1\n0,1,1\n",
}
CASE = (
    *("problem=lasso", "problem.path=table.csv", "problem.target=y", "reference=skip"),
    *("solver=custom", "solver.source=mine.py:mine", "solver.depends_on=model.bin"),
)


def queued():
    """A planned run, and what a job would get for it."""
    supervisor = Supervisor()
    (blank,) = supervisor.plan(cases(*CASE))
    return blank, pickle.dumps(supervisor.for_worker([blank.key], 1))


@pytest.fixture
def files(folder):
    for name, content in FILES.items():
        Path(name).write_text(content)


@pytest.mark.parametrize("name", FILES)
def test_a_waiting_run_is_refused_after_an_edit(files, name):
    blank, job = queued()
    Path(name).write_text(FILES[name].replace("1\n", "2\n").replace("start +", "start -"))
    with pytest.raises(ChangedError, match=f"{name} has changed"):
        pickle.loads(job).run(blank)


def test_files_that_are_saved_unchanged_do_no_harm(files):
    blank, job = queued()
    for name, content in FILES.items():
        Path(name).write_text(content)
    assert pickle.loads(job).run(blank).point == [1, 1]


def test_an_edit_during_a_run_leaves_no_record(files):
    edit = "    open('late.py', 'w').write('STEP = 2')\n"
    Path("mine.py").write_text(FILES["mine.py"].replace("    import", f"{edit}    import"))
    with pytest.raises(BundlebenchError, match=r"1 run is missing: .*late\.py has changed"):
        sweep(*CASE)
    assert not list(Store("runs").records())


def test_a_module_that_was_edited_after_its_import_is_refused(files, monkeypatch):
    monkeypatch.delitem(sys.modules, "early", raising=False)
    Path("early.py").write_text("STEP = 1\n")
    Path("mine.py").write_text("import early\ndef mine(task):\n    yield task.start + early.STEP\n")
    sweep(*CASE)
    Path("early.py").write_text("STEP = 2\n")
    with pytest.raises(InputError, match=r"early\.py has changed since it was imported: restart"):
        sweep(*CASE)


def test_an_edit_just_before_the_start_is_not_taken_for_one_after_the_import(files, monkeypatch):
    monkeypatch.delitem(sys.modules, "early", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("early.py").write_text("STEP = 1\n")
    py_compile.compile("early.py")
    Path("early.py").write_text("STEP = 20\n")
    os.utime("early.py", (psutil.Process().create_time() + 0.5,) * 2)
    Path("mine.py").write_text("import early\ndef mine(task):\n    yield task.start + early.STEP\n")
    sweep(*CASE)
    assert [record.point for record in Store("runs").records()] == [[20, 20]]


def test_a_store_of_the_release_loses_nothing_and_gets_no_duplicates(folder):
    shutil.copytree(RELEASE / "store", "runs")
    before = {file.name: file.read_bytes() for file in Path("runs/records").iterdir()}
    old = next(record for record in Store("runs").records() if record.solver == "galbm")
    budget = (f"budget.{key}={value or 'null'}" for key, value in old.config["budget"].items())
    case = ("problem=cb3", "solver=galbm", *budget)

    sweep(*case, "problem.offset=1")
    assert Store("runs").load(old.key)
    (new,) = sweep(*case).key
    assert [file.stem for file in Path("runs/outdated").iterdir()] == [old.key]
    same = load_results("runs").query("instance == @old.instance")
    assert list(same[same.solver.str.startswith("galbm")].key) == [new]
    after = {file.name: file.read_bytes() for file in Path("runs").glob("*/*.json")}
    assert before.items() <= after.items()

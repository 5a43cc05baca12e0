"""A run stands for the code that it ran, however that code was found."""

import shutil
import sys
from pathlib import Path

import pytest

import solvers
from harness import Store, run, sweep
from harness.storage.provenance import ROOT, checkout_of
from harness.storage.sources import with_imports
from harness.storage.versions import code_versions
from tests.harness.plugins import Distance

SOLVER = """
import importlib, os, runpy
{top}

def mine(task):
    {inner}
    for _ in range(steps):
        task.oracle(task.start)
        yield task.start
    {end}

def other(task):
    yield task.start
"""
WAYS = {
    "an import from a folder on the path": ("import gatepkg.sub", "steps = gatepkg.sub.STEPS"),
    "an import in a function": ("", "from gatepkg.sub import STEPS as steps"),
    "by name on loading": ("steps = importlib.import_module('gatepkg.sub').STEPS", ""),
    "by name in the run": ("", "steps = importlib.import_module('gatepkg.sub').STEPS"),
    "by a module that it imports": ("import gatepkg.relay", "steps = gatepkg.relay.STEPS"),
    "by path": ("", "steps = runpy.run_path('src/gatepkg/sub.py')['STEPS']"),
}
CASE = "problem=cb2", "solver=custom", "store=runs", "reference=skip"


@pytest.fixture
def project(folder, monkeypatch):
    """A src layout, which is on the path as after an editable installation."""
    (package := folder / "src" / "gatepkg").mkdir(parents=True)
    (package / "__init__.py").write_text("")
    relay = "import importlib\nSTEPS = importlib.import_module('gatepkg.' + 'sub').STEPS\n"
    (package / "relay.py").write_text(relay)
    monkeypatch.syspath_prepend(folder / "src")

    def restart(steps):
        for name in [name for name in sys.modules if name.startswith("gatepkg")]:
            del sys.modules[name]
        # Python's bytecode cache misses an edit of the same size within the same second.
        shutil.rmtree(package / "__pycache__", ignore_errors=True)
        (package / "sub.py").write_text(f"STEPS = {steps}\n")

    restart(2)
    yield restart
    restart(0)


def write_solver(way, end=""):
    top, inner = WAYS[way]
    Path("plug.py").write_text(SOLVER.format(top=top, inner=inner, end=end))


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_repeats_the_run_and_keeps_the_old_one(project, way):
    write_solver(way)
    store = Store("runs")
    (key,) = sweep(*CASE, "solver.source=plug.py:mine").key
    stamp = store.version(key)
    assert sweep(*CASE, "solver.source=plug.py:mine").key.tolist() == [key]
    assert store.version(key) == stamp

    project(3)
    assert sweep(*CASE, "solver.source=plug.py:mine").oracle_calls.tolist() == [3]
    (old,), (new,) = store.outdated_records(), store.records()
    assert old.use.calls == 2
    assert len(set(code_versions([old, new], "solver"))) == 2
    assert len(set(code_versions([old, new], "problem"))) == 1
    assert str(Path("src/gatepkg").resolve()) in new.code["solver"].folders


def test_a_run_that_crashed_is_repeated_after_an_edit_too(project):
    write_solver("by name in the run", end="steps == 2 and os._exit(1)")
    assert sweep(*CASE, "solver.source=plug.py:mine").ending.tolist() == ["crash"]
    project(3)
    assert sweep(*CASE, "solver.source=plug.py:mine").ending.tolist() == ["returned"]


def test_only_the_runs_that_loaded_the_module_are_repeated(project):
    write_solver("by name in the run")
    for steps in (2, 3):
        project(steps)
        sweep(*CASE, "solver.source=plug.py:mine,plug.py:other")
    assert [record.solver for record in Store("runs").outdated_records()] == ["mine"]


def test_a_module_that_only_the_first_build_loads_counts_for_all(project):
    Path("plug.py").write_text(
        "import functools, importlib\n"
        "rule = functools.cache(lambda: importlib.import_module('gatepkg.sub'))\n"
        "class Mine:\n"
        "    def __init__(self, more): self.steps = rule().STEPS + more\n"
        "    def solve(self, task): yield from [task.start] * self.steps\n"
    )
    for steps in (2, 3):
        project(steps)
        rows = sweep(*CASE, "solver.source=plug.py:Mine", "solver.more=0,10")
        assert rows.iterations.tolist() == [steps, steps + 10]


def test_a_moved_project_repeats_nothing(project, folder, monkeypatch, tmp_path_factory):
    write_solver("by path")
    sweep(*CASE, "solver.source=plug.py:mine")
    (before,) = Store("runs").records()
    monkeypatch.chdir(shutil.copytree(folder, tmp_path_factory.mktemp("moved") / "project"))
    project(3)
    sweep(*CASE, "solver.source=plug.py:mine")
    (after,) = Store("runs").records()
    assert after.provenance.started == before.provenance.started


def test_an_edit_to_what_a_function_loads_gives_another_instance(project):
    Path("model.py").write_text(
        "import importlib\n"
        "def function(x):\n"
        "    far = importlib.import_module('gatepkg.sub').STEPS * max(x[0] - 100, 0)\n"
        "    return abs(x[0]) + far, [1.0]\n"
        "problem = {'function': function, 'start': [1.0]}\n"
    )
    instances = []
    for steps in (2, 2, 3):
        project(steps)
        case = "problem=custom", "problem.source=model.py:problem", "budget.calls=1", "store=runs"
        instances += sweep(*case).instance.tolist()
    assert instances[0] == instances[1] != instances[2]


@pytest.mark.parametrize(
    "source",
    [
        "from bundlebench import GALBM",
        "from solvers import GALBM as Method",
        "import bundlebench as bb\n\n\ndef make():\n    return bb.GALBM()",
    ],
)
def test_a_lazy_name_stands_for_its_modules(tmp_path, source):
    (file := tmp_path / "mine.py").write_text(source)
    assert with_imports(file).keys() >= with_imports(ROOT / "solvers" / "galbm.py").keys()
    assert ROOT / "solvers" / "bfgs.py" not in with_imports(file)


def test_our_own_repository_is_not_that_of_a_plug_in_that_imports_us(tmp_path):
    (file := tmp_path / "mine.py").write_text("import bundlebench\n")
    assert checkout_of(with_imports(file)) is None


def test_a_lazy_name_that_is_computed_is_noted_in_every_run(folder):
    Path("plug.py").write_text(
        "import solvers\n"
        "def mine(task):\n"
        "    yield from getattr(solvers, 'bfgs'.upper())().solve(task)\n"
    )
    assert solvers.BFGS
    sweep(*CASE, "solver.source=plug.py:mine", "budget.calls=3")
    (record,) = Store("runs").records()
    assert "bundlebench:solvers/bfgs.py" in record.code["solver"].loaded


def test_versions_of_a_function_without_a_file_are_told_apart():
    def defined(step):
        cell = {"__name__": "notebook"}
        exec(f"def mine(task):\n    yield task.start + {step}", cell)
        return run(Distance(), cell["mine"])

    first, same, other = code_versions([defined(1), defined(1), defined(2)], "solver")
    assert first == same != other

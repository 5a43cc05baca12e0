"""A plug-in gets the modules beside it, whatever other folders hold."""

import importlib
import sys
from pathlib import Path

import pytest

from harness import sweep
from harness.storage.store import Store
from problems.core.errors import InputError

SOLVER = "def mine(task):\n    {late}\n    yield 0 * task.start + {value}\n"
ON_PATH = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + {!r})\n"
MODEL = """
import numpy as np
import twin

problem = lambda x: (abs(x[0] - twin.STEP), np.sign(x - twin.STEP)), None, np.zeros(1)
"""
LAYOUTS = {
    "at the top": ("import twin\n" + SOLVER.format(late="pass", value="twin.STEP"), "twin.py"),
    "in a function": (SOLVER.format(late="from twin import STEP", value="STEP"), "twin.py"),
    "through another": (SOLVER.format(late="import relay", value="relay.STEP"), "twin.py"),
    "in a package": (SOLVER.format(late="import kit.twin", value="kit.twin.STEP"), "kit/twin.py"),
    "below a plain folder": (
        SOLVER.format(late="import kit.relay", value="kit.relay.STEP"),
        "twin.py",
    ),
    "by name": (SOLVER.format(late="pass", value="__import__('twin').STEP"), "twin.py"),
    "late, from the path's front": (
        ON_PATH.format("") + SOLVER.format(late="import twin", value="twin.STEP"),
        "twin.py",
    ),
    "from a folder put on the path": (
        ON_PATH.format("/src") + "import twin\n" + SOLVER.format(late="pass", value="twin.STEP"),
        "src/twin.py",
    ),
}


@pytest.fixture(autouse=True)
def clean_imports(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("twin", "relay", "kit", "kit.twin", "kit.relay"):
        sys.modules.pop(name, None)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def steps_of(sources, *more):
    sweep("solver=custom", f"solver.source={sources}", "reference=skip", *(more or ["problem=cb2"]))
    return {
        Path(record.config["solver"]["source"]).parent.name: record.point[0]
        for record in Store("runs").records()
    }


def write_version(version, layout, step):
    solver, helper = LAYOUTS[layout]
    relays = dict.fromkeys(["relay.py", "kit/relay.py"], "from twin import STEP")
    files = {"mine.py": f"# {version}\n{solver}", helper: f"STEP = {step}", **relays}
    write({f"{version}/{name}": text for name, text in files.items()})


@pytest.mark.parametrize(
    ("layout", "launcher"),
    [*((layout, "basic") for layout in LAYOUTS), ("in a function", "joblib")],
)
def test_two_versions_of_a_solver_each_get_their_own_helper(layout, launcher):
    write_version("old", layout, 1)
    write_version("new", layout, 5)
    sources = "old/mine.py:mine,new/mine.py:mine"
    assert steps_of(sources, "problem=cb2", f"hydra/launcher={launcher}") == {"old": 1, "new": 5}


@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"by name"}))
@pytest.mark.parametrize("is_package", [False, True])
def test_an_edit_to_a_helper_makes_the_run_due_again(layout, is_package):
    write({"new/__init__.py": ""} if is_package else {})
    for step in (1, 25):
        write_version("new", layout, step)
        assert steps_of("new/mine.py:mine") == {"new": step}


def test_an_edit_to_the_package_of_a_helper_makes_the_run_due_again():
    solver = SOLVER.format(late="import kit.twin", value="kit.STEP")
    for step in (1, 25):
        write({"new/mine.py": solver, "new/kit/twin.py": "", "new/kit/__init__.py": f"STEP={step}"})
        assert steps_of("new/mine.py:mine") == {"new": step}


def test_a_script_keeps_its_own_module_and_path():
    write({"twin.py": "STEP = 1"})
    write_version("new", "late, from the path's front", 5)
    sys.path.append(str(Path.cwd()))
    own, first = importlib.import_module("twin"), sys.path[0]
    assert steps_of("new/mine.py:mine") == {"new": 5}
    assert (sys.modules["twin"], sys.path[0]) == (own, first)


def test_a_namesake_that_was_imported_too_soon_is_named():
    write({"twin.py": "STEP = 1"})
    write_version("new", "from a folder put on the path", 5)
    sys.path.append(str(Path.cwd()))
    importlib.import_module("twin")
    with pytest.raises(InputError, match=r"needs the module twin of .*src, but another"):
        steps_of("new/mine.py:mine")


def test_a_relative_import_gets_advice():
    write({"new/mine.py": "from .twin import STEP"})
    with pytest.raises(InputError, match="no relative imports: drop the dot"):
        steps_of("new/mine.py:mine")


def test_a_namesake_in_the_working_folder_is_not_taken():
    write({"twin.py": "STEP = 1", "new/twin.py": "STEP = 5"})
    write({"new/mine.py": LAYOUTS["at the top"][0]})
    assert steps_of("new/mine.py:mine") == {"new": 5}


def run_with_two_helpers(layout, kink):
    write({"model/mine.py": MODEL, "model/twin.py": f"STEP = {kink}"})
    write_version("new", layout, 5)
    problem = "problem=custom", "problem.source=model/mine.py:problem"
    sweep(*problem, "solver=custom", "solver.source=new/mine.py:mine")
    (record,) = Store("runs").records()
    return record


@pytest.mark.parametrize(("layout", "kink"), [("at the top", 2), ("in a function", 5)])
def test_a_problem_and_a_solver_may_each_have_a_helper_of_one_name(layout, kink):
    record = run_with_two_helpers(layout, kink)
    assert (record.point, record.objective) == ([5], 5 - kink)


def test_an_import_in_mid_run_that_could_mean_either_helper_is_refused():
    record = run_with_two_helpers("in a function", 2)
    assert record.status == "failed"
    assert "the problem and the solver each have a module twin" in record.message


def test_an_installed_module_still_goes_first():
    solver = "import twin, json, yaml\n" + SOLVER.format(late="pass", value="json.loads(twin.STEP)")
    write({"twin.py": "STEP = '1'", "new/twin.py": "STEP = '5'", "new/mine.py": solver})
    write(dict.fromkeys(["new/json.py", "new/yaml.py"], "raise SystemExit"))
    assert steps_of("new/mine.py:mine") == {"new": 5}

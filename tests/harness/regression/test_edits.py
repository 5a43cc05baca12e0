"""`bundlebench compare` after edits to a plug-in."""

import json
import shutil
from pathlib import Path

import pytest

MINE = """
import numpy as np

def distance():
    return {"function": lambda x: (np.abs(x).sum(), np.sign(x)), "start": np.ones(2), "optimum": 0}

def halving(task):
    x = task.start
    for _ in range(ITERATIONS):
        task.oracle(x)
        yield (x := x / 2)
"""
PROBLEM = ("problem=custom", "problem.source=mine.py:distance")


def test_one_store_is_compared_with_what_the_last_edit_replaced(command):
    def edit(file, iterations, comment=""):
        Path(file).write_text(MINE.replace("ITERATIONS", str(iterations)) + comment)
        command(*PROBLEM, "solver=custom", f"solver.source={file}:halving", f"solver.label={file}")

    def calls(*stores, code):
        cases = json.loads(command("compare", *stores, "--format=json", code=code))["cases"]
        return [(case["solver"], case["old_calls"], case["new_calls"]) for case in cases]

    edit("mine.py", 40)
    assert "no record has been replaced" in command("compare", code=2)
    shutil.copytree("runs", "first")
    edit("mine.py", 40, "# This also changes the fingerprint of the problem.")
    assert calls(code=0) == calls("first", "runs", code=0) == [("mine.py", 40, 40)]
    edit("mine.py", 46)
    assert calls("runs", code=1) == [("mine.py", 40, 46)]
    assert "15% more calls" in command("compare", "--format=markdown", code=1)
    edit("mine.py", 40)
    assert calls(code=0) == [("mine.py", 46, 40)]

    edit("mine.py", 46)
    edit("other.py", 30)
    edit("other.py", 29)
    assert calls(code=0) == [("other.py", 30, 29)]
    assert calls("--solver=mine.py", code=1) == [("mine.py", 40, 46)]


def verdicts(command, *stores, code):
    cases = json.loads(command("compare", *stores, "--format=json", code=code))["cases"]
    return [(case["old_calls"], case["new_calls"]) for case in cases]


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


SETTABLE = MINE.replace("(task)", "(task, steps=40)").replace("ITERATIONS", "steps")
SOURCE = "mine.py:halving"


@pytest.mark.parametrize(
    ("option", "file", "text"),
    [
        ("solver=mine", "solver/mine.yaml", f"source: {SOURCE}\nsteps: STEPS"),
        (
            "experiment=mine",
            "experiment/mine.yaml",
            f"grids: [{{solver: custom, solver.source: '{SOURCE}', solver.steps: STEPS}}]",
        ),
    ],
)
def test_an_edit_to_a_config_file_is_judged_and_so_is_its_undoing(command, option, file, text):
    def edit(steps, comment=""):
        write("mine.py", SETTABLE + comment)
        write(f"conf/{file}", text.replace("STEPS", str(steps)))
        command("--config-dir=conf", *PROBLEM, option)

    edit(60)
    shutil.copytree("runs", "first")
    edit(60, "# An earlier edit.")
    edit(90, "# An earlier edit.")
    assert verdicts(command, code=1) == verdicts(command, "first", "runs", code=1) == [(60, 90)]
    shutil.copytree("runs", "second")
    edit(60, "# An earlier edit.")
    assert verdicts(command, code=0) == [(90, 60)]
    # The files say nothing of a copy, where an experiment may just have gained a setting.
    command("compare", "first", "second", code=2 if "experiment" in option else 1)


def test_newer_runs_without_a_predecessor_do_not_pass_on_an_earlier_edit(command):
    sweep = (*PROBLEM, "solver=custom", f"solver.source={SOURCE}")
    write("mine.py", SETTABLE)
    command(*sweep)
    shutil.copytree("runs", "first")
    write("mine.py", SETTABLE + "# An edit.")
    command(*sweep)
    command(*sweep, "solver.steps=3")
    for stores in ((), ("first", "runs")):
        assert "halving (steps=3) could not be judged" in command("compare", *stores, code=2)


def test_an_edit_to_a_module_that_is_loaded_during_the_run_is_judged(command):
    write("mine.py", MINE.replace("ITERATIONS", "__import__('len' + 'gth').STEPS"))
    for steps in (40, 100):
        write("length.py", f"STEPS = {steps}")
        command(*PROBLEM, "solver=custom", f"solver.source={SOURCE}")
    assert verdicts(command, code=1) == [(40, 100)]


def test_a_solver_that_fails_on_both_sides_does_not_pass(command):
    for iterations in ("1 / 0", "2 / 0"):
        Path("mine.py").write_text(MINE.replace("ITERATIONS", iterations))
        command(*PROBLEM, "solver=custom", "solver.source=mine.py:halving", code=1)
    assert "No case could be judged" in command("compare", code=2)


def test_bad_input_exits_with_2(command):
    Path("empty").mkdir()
    assert "no such store" in command("compare", "absent", "empty", code=2)
    assert "no records" in command("compare", "empty", "empty", code=2)
    assert "percentage" in command("compare", "--time-threshold=1.5", code=2)

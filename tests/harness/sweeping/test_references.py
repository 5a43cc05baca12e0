import json
import shutil
from pathlib import Path

import pytest

from harness import Budget, load_results, run, sweep
from harness.analysis.runs import Outcome
from harness.analysis.study import read_study
from harness.analysis.validity import cautions
from harness.running.scoring import reference as waiting
from harness.storage.keys import digest
from problems import DataWarning
from solvers import GALBM

RELEASE = Path(__file__).parents[2] / "release" / "708ee3f"
PLUG_IN = """
import time
from types import SimpleNamespace
import numpy as np

class Vee:
    '''1 + |x - 1|, with a whole solve that says what it is told to.'''
    def __init__(self, at=1.0, says=1.0, bound=1.0, sleep=0):
        self.start, self.sleep = np.zeros(1), sleep
        self.found = SimpleNamespace(point=np.array([at]), value=says, lower_bound=bound)
    def function(self, x):
        return 1 + abs(x[0] - 1), np.sign(x - 1)
    def solve_whole(self, method="auto", threads=1, seconds=None):
        time.sleep(self.sleep)
        return self.found

def idle(task):
    yield task.start
"""
VEE = ("problem=custom", "problem.source=vee.py:Vee")
IDLE = ("solver=custom", "solver.source=vee.py:idle")
WRONG = ("problem.at=0.5", "problem.says=1.5", "problem.bound=1.5")


@pytest.fixture(autouse=True)
def vee(folder):
    Path("vee.py").write_text(PLUG_IN)
    exec(PLUG_IN, namespace := {})
    return namespace["Vee"]


@pytest.mark.parametrize(
    ("settings", "reference", "status"),
    [
        ((), 1.0, "confirmed"),
        (("problem.bound=0.999",), 1.0, "best known"),
        (("problem.at=0.5",), 1.5, "best known"),
        (("reference=1",), 1.0, "given"),
    ],
)
def test_a_reference_is_the_exact_value_and_needs_a_bound(settings, reference, status):
    (row,) = sweep(*VEE, *IDLE, *settings).itertuples()
    assert (row.reference, row.reference_status) == (reference, status)


def test_a_beaten_reference_is_named_and_does_not_come_back(command, stored_rows):
    assert "is wrong" not in command(*VEE, *IDLE, *WRONG)
    assert "the reference 1.5 is wrong: a run reached 1" in command(*VEE, *WRONG)
    rows = stored_rows("runs")
    assert [row["gap"] for row in rows] == pytest.approx([0, 1], abs=1e-6)
    assert {(row["reference_status"], row["beaten_reference"]) for row in rows} == {("beaten", 1.5)}
    assert any("the reference is wrong" in line for line in cautions(read_study(["runs"])))
    with pytest.warns(DataWarning, match="is wrong"):
        assert sweep(*VEE, *IDLE, *WRONG).reference.item() == pytest.approx(1)


def test_a_run_from_python_warns_of_a_reference_that_it_beats(vee):
    with pytest.warns(DataWarning, match="the reference 1.2 is wrong"):
        run(vee(), GALBM(), reference=1.2)


def test_a_slow_reference_says_so_and_is_held_to_the_budget(command, monkeypatch):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 0.0)
    monkeypatch.setattr("harness.running.scoring.reference.LEAST_SECONDS", 0.0)
    output = command(*VEE, *IDLE, "problem.sleep=3600", "budget.seconds=0.1")
    assert "of at most 0.3; reference=skip skips this solve" in output
    assert "no reference optimum: it took more than 0.3 seconds" in output


def test_a_slow_reference_says_so_from_python(vee, monkeypatch, capsys):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 0.0)
    run(vee(sleep=0.6), GALBM(), budget=Budget(seconds=20))
    assert 'at most 60; reference="skip"' in capsys.readouterr().err


def test_the_records_of_a_release_are_judged_by_todays_rules():
    runs = {
        run.solver: run for run in read_study([RELEASE / "store"]).runs if run.oracle == "exact"
    }
    assert runs["guesses"].outcome(1e-2) is Outcome.SHORT
    assert runs["gives_up"].outcome(1e-2) is Outcome.FAILED
    svm = load_results(RELEASE / "store").query("problem == 'svm'")
    assert set(svm.reference_status) == {"beaten"}
    assert list(svm.gap) == pytest.approx([0.2338, 0], abs=1e-4)


def as_if_made_here(store, family, instance):
    """A penalty comes from a matrix product, whose last digit depends on the processor."""
    for file in Path(store, "records").iterdir():
        if (record := json.loads(file.read_text()))["family"] == family:
            file.write_text(json.dumps(record | {"instance": instance}))
            for cached in Path(store, "references").glob(f"{digest(record['instance'])}.json"):
                cached.rename(cached.with_stem(digest(instance)))


def test_a_wrong_reference_in_an_old_cache_is_replaced():
    shutil.copytree(RELEASE / "store", "runs")
    shutil.copy(RELEASE / "exams.csv", ".")
    cached = [json.loads(file.read_text()) for file in Path("runs/references").iterdir()]
    assert any(entry["reference"]["value"] == pytest.approx(0.51174213) for entry in cached)
    data = ("problem.path=exams.csv", "problem.target=passed", "problem.lambda_fraction=1e-7")
    here = sweep("problem=svm", *data, *IDLE, "reference=skip", "store=other").instance.item()
    as_if_made_here("runs", "svm", here)
    assert Path(f"runs/references/{digest(here)}.json").exists()
    sweep("problem=svm", *data, *IDLE)
    svm = load_results("runs").query("family == 'svm'")
    assert list(svm.reference) == pytest.approx([0.27638789] * 3, abs=1e-7)
    assert set(svm.reference_status) == {"confirmed"}

"""The search, its configs, and what a report says of them."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from harness import Store, cases, load_results, sweep, tune
from harness.analysis.matching import comparisons
from harness.analysis.runs import Run
from harness.analysis.study import read_study
from harness.analysis.validity import tuning_cautions
from harness.config.building import Builder
from harness.config.registry import Registry
from harness.report.tables.accounts import tuning_table
from harness.tuning.candidates import parse_dimension, read_candidates
from harness.tuning.search import Search
from harness.tuning.trials import Judge, refused
from problems.core.errors import BundlebenchError, DataWarning, InputError
from tests.harness.made_up import made_up, study_of

MINE = """
import numpy as np

class Distance:
    optimum = 0.0

    def __init__(self, seed):
        self.start = np.full(2, 1.0 + seed)

    def __call__(self, x):
        return np.abs(x).sum(), np.sign(x)

def shrink(task, rate=0.8):
    # It takes log(gap / F(start)) / log(rate) calls.
    if rate > 0.9:
        raise ValueError("too slow")
    for k in range(60):
        task.oracle(point := task.start * rate**k)
        yield point

class Picky:
    def __init__(self, rate):
        if rate < 0.5:
            raise ValueError("too bold")
        self.rate = rate

    def solve(self, task):
        return shrink(task, self.rate)
"""
PROBLEM = ("problem=custom", "problem.source=mine.py:Distance")
SHRINK = ("solver=custom", "solver.source=mine.py:shrink")


@pytest.fixture
def mine(folder):
    (folder / "mine.py").write_text(MINE)


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("harness.tuning.page.write_tuning_page", lambda *arguments: None)


def config(name, folder="tuned"):
    return yaml.safe_load(Path(folder, "solver", f"{name}.yaml").read_text())


def test_the_command_tunes_built_in_solvers_and_plug_ins_alike(mine, command):
    solvers = "solver=subgradient,custom", SHRINK[1], "solver.rate=interval(0.1,0.7)"
    output = command("tune", *PROBLEM, *solvers, "--trials", "3", "--gap", "1e-2")
    assert "shrink: from 25.0 oracle calls to" in output
    tuned = config("shrink_tuned")
    assert (tuned["source"], tuned["seed"]) == ("mine.py:shrink", "${seed}")
    assert 0.1 <= tuned["rate"] <= 0.7
    assert tuned["_tuning_"]["trials"] == config("subgradient_tuned")["_tuning_"]["trials"] == 3
    page = Path("tuned/tuning.html").read_text()
    assert "Best cost against trials" in page
    assert "Cost against the settings of shrink" in page

    assert load_results("runs").empty
    rows = sweep(*PROBLEM, "solver=shrink_tuned", "seed=0,1", config_dirs=["tuned"])
    assert list(rows.solver) == ["shrink_tuned"] * 2
    assert tuned["_tuning_"]["instances"] == [rows.instance[0]]


def test_a_killed_parallel_search_resumes_to_the_serial_result(mine, no_page):
    words = (*PROBLEM, *SHRINK, "solver.rate=interval(0.1,0.9)")
    serial = tune(*words, "store=serial", trials=12, output="first")
    assert serial.settings[0] == {"rate": 0.8}
    assert serial[serial.chosen].cost.item() == serial.cost.min() < serial.cost[0] / 2

    parallel = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    program = [sys.executable, "-c", "from harness.cli import main; main()"]
    environment = {**os.environ, "PYTHONSAFEPATH": "1"}
    line = [*program, "tune", *words, *parallel, "--trials=12"]
    with subprocess.Popen(line, env=environment) as process:
        while len(list(Path("runs/tuning").glob("records/*.json"))) < 3:
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    early = {file: file.read_bytes() for file in Path("runs/tuning").glob("records/*.json")}
    assert tune(*words, trials=12).equals(serial)
    assert config("shrink_tuned") == config("shrink_tuned", "first")
    assert all(file.read_bytes() == content for file, content in early.items())


def test_the_defaults_stay_unless_a_trial_beats_them(mine, no_page):
    with pytest.warns(DataWarning, match="of the 6 trials of shrink failed: .*too slow"):
        trials = tune(*PROBLEM, *SHRINK, "solver.rate=choice(0.8,0.85,0.95)", trials=6, gap=0.01)
    assert list(trials.chosen) == [True] + [False] * 5
    assert "rate" not in config("shrink_tuned")

    again = "solver=shrink_tuned", "solver.rate=choice(0.5)", "seed=1"
    tune(*PROBLEM, *again, trials=2, gap=0.01, config_dirs=["tuned"])
    account = config("shrink_tuned_tuned")["_tuning_"]
    assert (account["trials"], account["best_trial"], len(account["instances"])) == (8, 8, 2)


def test_refused_settings_are_a_bad_trial(mine, no_page):
    words = "solver=custom", "solver.source=mine.py:Picky", "solver.rate=interval(0.3,0.9)"
    with pytest.warns(DataWarning) as caught:
        trials = tune(*PROBLEM, *words, "reference=skip", trials=9, gap=0.01)
    assert trials.settings[0] == {"rate": 0.6}
    assert trials.failure.str.contains("too bold").any()
    assert config("Picky_tuned")["rate"] >= 0.5
    assert "no confirmed optimum" in str(caught[0].message)
    assert len(list(Store("runs/tuning").records())) == (trials.failure == "").sum()


def runs_of(*traces, **changes):
    return [Run.of(made_up(f"p{i}", "a", gaps, **changes)) for i, gaps in enumerate(traces)]


def test_trials_rank_by_misses_then_by_cost_and_nearness():
    judge = Judge(runs_of((1, 0), (1, 0)), "calls", 1e-4)
    best_first = [
        runs_of((1, 0), (1, 0)),
        runs_of((1,) * 900 + (0,), (1,) * 900 + (0,)),
        runs_of((0,), (1, 1e-3)),
        runs_of((0,), (0, 1e-2)),
        runs_of((1e-3,), (1e-3,)),
        runs_of((1e9,), (1e9,)),
        runs_of((0,), (0,), status="failed"),
    ]
    scores = [judge.trial({}, runs).score for runs in best_first] + [refused({}, "no", 2).score]
    assert scores == sorted(set(scores))
    at_fault = judge.trial({}, runs_of((0,), (0,), oracle_fault="it failed"))
    assert (at_fault.score, at_fault.failure[-9:]) == (scores[-2], "it failed")
    with pytest.raises(BundlebenchError, match="its reference 1 is wrong"):
        judge.trial({}, runs_of((-0.5,)))


def test_short_times_cannot_choose_a_trial():
    judge = Judge(runs_of((1, 0)), "seconds", 1e-4)
    fast, faster, slow = (judge.trial({}, runs_of((1, 0), step=s)) for s in (0.02, 0.01, 1))
    assert faster.score == fast.score < slow.score
    assert (fast.is_short, slow.is_short) == (True, False)


@pytest.mark.parametrize(
    ("ranges", "distinct"),
    [({"a": "int(interval(1,20))"}, 20), ({"a": "range(1,5)", "b": "choice(3,x,[1])"}, 12)],
)
def test_no_setting_is_tried_twice_while_another_is_left(ranges, distinct):
    space = {name: parse_dimension(name, text) for name, text in ranges.items()}
    tried = [dict.fromkeys(space, 3)]
    search = Search(SimpleNamespace(space=space, defaults=tried[0]), 0, 4.0)
    for size in (4, 4, 4, 4, 3):
        tried += (batch := [search.ask() for _ in range(size)])
        for settings in batch:
            search.tell(abs(settings["a"] - 7))
    assert len(set(map(repr, tried[:distinct]))) == distinct


def test_each_built_in_solver_has_a_space_that_it_accepts():
    names = set(Registry().names("solver")) - {"custom", "external"}
    found = read_candidates(["problem=cb2", f"solver={','.join(names)}"], [], 1e-4)
    assert {candidate.label for candidate in found} == names
    for candidate in found:
        for end in ("low", "high"):
            settings = {n: d.value_at(getattr(d, end)) for n, d in candidate.space.items()}
            Builder().solver(candidate.request(settings).cases[0].config["solver"])


@pytest.mark.parametrize(
    ("word", "space"),
    [
        ("solver.kappa=0.04", {"t_scale"}),
        ("solver.t_start=2", {"kappa"}),
        ("solver.t_start=interval(1,2)", {"kappa", "t_start"}),
        ("solver.max_cuts=10,20", {"t_scale", "kappa", "max_cuts"}),
    ],
)
def test_overrides_change_a_built_in_space(word, space):
    (candidate,) = read_candidates(["problem=cb2", word], [], 1e-4)
    assert candidate.space.keys() == space


def test_hydras_ranges():
    def values(text, *places):
        return [parse_dimension("key", text).value_at(place) for place in places]

    assert values("tag(log,interval(1,1000))", 12.3456) == [12.3]
    assert values("interval(0.999,0.9999)", 0.99912345) == [0.999123]
    assert repr(values("tag(log,int(interval(1,9)))", 3)) == "[3]"
    assert values("range(10,40,10)", 0, 2) == [10, 30]
    assert values("null,a,[1,2]", 0, 1, 2) == [None, "a", [1, 2]]
    assert parse_dimension("key", "[1,2]") is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), r"shrink has no search space.*'solver.rate=tag\(log,interval"),
        (("solver.rat=interval(0,1)",), "Did you mean rate"),
        (("solver.rate=interval(1,0)",), "the lower one first"),
        (("solver.rate=tag(log,interval(0,1))",), "positive"),
        (("solver.rate=tag(lg,interval(1,2))",), "the only tag is log"),
        (("solver.rate=interval(0,1",), "cannot read"),
        (("solver.rate=interval(0,1)", "budget.gap=0.1"), "give --gap"),
    ],
)
def test_bad_requests_are_refused_before_any_run(mine, words, message):
    with pytest.raises(InputError, match=message):
        tune(*PROBLEM, *SHRINK, *words)
    assert not Path("runs").exists()


def test_a_damaged_account_is_refused():
    with pytest.raises(InputError, match="is written by `bundlebench tune`"):
        cases("+solver._tuning_.trials=3")


def tuned_study(folder, trained_on="other", **trials):
    def record(method, count):
        instances = [made_up(trained_on, method).instance]
        account = {"trials": count, "cost": "calls", "gap": 1e-4, "instances": instances}
        return made_up("p", method, **({"solver._tuning_": account} if count else {}))

    return study_of(folder, [record(*each) for each in trials.items()])


def test_the_report_states_budgets_and_warns_of_unequal_ones(tmp_path):
    assert not list(tuning_cautions(comparisons(tuned_study(tmp_path / "1", a=20, b=20).runs)))
    runs = tuned_study(tmp_path / "2", a=20, b=5, c=0).runs
    assert [row["trials"] for row in tuning_table(runs).rows] == [20, 5, 0]
    (caution,) = tuning_cautions(comparisons(runs))
    assert "a had 20 trials; b had 5 trials; c had none" in caution


def test_the_report_warns_of_training_instances(tmp_path):
    (caution,) = tuning_cautions(comparisons(tuned_study(tmp_path, "p", a=20, b=20).runs))
    assert "a and b are judged on 1 instance that they were tuned on (p)" in caution


@pytest.mark.parametrize(("problem", "seen"), [("Distance", [0]), ("fixed", [1])])
def test_training_instances_are_recognized_after_an_edit(mine, no_page, problem, seen):
    file = Path("mine.py")
    file.write_text(f"{MINE}\ndef fixed():\n    return Distance(0)\n")
    words = "problem=custom", f"problem.source=mine.py:{problem}"
    tune(*words, *SHRINK, "solver.rate=interval(0.1,0.7)", trials=1, gap=0.01)
    file.write_text(f"# A comment.\n{file.read_text()}")
    sweep(*words, "solver=shrink_tuned", f"seed={seen[0]},1", config_dirs=["tuned"])
    runs = read_study(["runs"]).runs
    assert [run.record.seed for run in runs if run.was_trained_on] == seen
    (caution,) = tuning_cautions(comparisons(runs))
    assert "judged on 1 instance that it was tuned on" in caution

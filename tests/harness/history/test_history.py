"""The asv suite and `history add`, through asv itself, in a repository of three commits."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness.history import add_history
from harness.history.series import MissedAccuracyError, measures, name_of, named_cases
from harness.running.in_process import blank_record
from harness.sweeping.sweeps import cases
from problems.core.errors import InputError
from tests.harness.made_up import made_up, stored

ROOT = Path(__file__).parents[3]
CASE = "minimax / galbm / exact"
EXISTING_ENVIRONMENT = (
    "from asv import config, environment as e;"
    "print(e.ExistingEnvironment(config.Config(), 'same', {}, {}).name)"
)


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def asv(*arguments):
    return call(sys.executable, "-m", "asv", *arguments)


@pytest.fixture
def commits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("BUNDLEBENCH_DATA", str(tmp_path / "no data"))
    shutil.copy(ROOT / "asv.conf.json", tmp_path)
    for folder in ("benchmarks/asv_suite", "conf/experiment"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    call("git", "init")
    for number in "123":
        author = ("-c", "user.name=a", "-c", "user.email=a@example.org")
        call("git", *author, "commit", "--allow-empty", "-m", number)
    return call("git", "rev-list", "--reverse", "HEAD").split()


def series(suite, measure):
    """The published values of each case, from the oldest commit on."""
    name = f"experiments.{suite}.track_{measure}"
    (names,) = json.loads(Path(".asv/html/index.json").read_text())["benchmarks"][name]["params"]
    graphs = [f for f in Path(".asv/html").rglob(f"{name}.json") if f.parent.name != "summary"]
    points = [values for _, values in sorted(p for f in graphs for p in json.loads(f.read_text()))]
    return {name[1:-1]: [values[i] for values in points] for i, name in enumerate(names)}


def test_sweeps_and_a_filtered_run_of_the_suite_share_one_history(commits):
    asv("machine", "--yes")
    here = {"machine": os.uname().nodename, "versions": {"python": sys.version.split()[0]}}
    for commit, calls in zip(commits, (7, 8), strict=False):
        origin = here | {"commit": commit}
        records = [
            made_up("minimax", "galbm", [0] * calls, origin=origin),
            made_up("mine", "<b>a_b&c</b>", origin=origin),
            made_up("mine", "inaccurate", (1e-3,), origin=origin),
        ]
        summary = add_history(stored(commit, records))
        assert f"Added 3 cases under commit {commit[:8]}" in summary
        assert "1 of them missed" in summary
    add_history(stored("later", [made_up("mine", "=1+1", origin=origin)]))
    file = add_to_the_file_that_asv_writes(here | {"commit": commits[2]})

    chosen = ("-b", f"History.track_(oracle_calls|gap).*{CASE}", "-b", "Scaling.track_gap")
    asv("run", "-e", "--python=same", f"--set-commit-hash={commits[2]}", *chosen)
    asv("publish")
    first, second, measured = series("History", "oracle_calls")[CASE]
    assert (first, second) == (7, 8)
    assert measured > 10
    assert series("History", "gap")[CASE][2] <= 1e-6
    assert series("Sweeps", "seconds") == {
        "mine / <b>a_b&c</b> / exact": [3, 3],
        "mine / inaccurate / exact": [None, None],
        "mine / =1+1 / exact": [None, 3],
    }

    # The run fails no case that its filter leaves out. asv marks a failure by None, a skip by NaN.
    results = json.loads(file.read_text())["results"]
    values, (names,), *_ = results["experiments.History.track_oracle_calls"]
    calls = {name[1:-1]: value for name, value in zip(names, values, strict=True)}
    assert calls.pop(CASE) == measured
    assert calls.pop("minimax / apl / exact") == 7
    assert calls.pop("lasso / galbm / exact") is None
    assert calls
    assert all(value is not None and math.isnan(value) for value in calls.values())
    assert f" 1/{len(names)} failed" in asv("show", commits[2], "-b", "History.track_work")


def add_to_the_file_that_asv_writes(origin):
    """Add a solved and a missed case under the name of asv's own environment."""
    records = [
        made_up("minimax", "apl", [0] * 7, origin=origin),
        made_up("lasso", "galbm", (1e-3,), origin=origin),
    ]
    add_history(stored("runs", records))
    commit = origin["commit"][:8]
    (added,) = Path(".asv/results").glob(f"*/{commit}-*.json")
    name = call(sys.executable, "-c", EXISTING_ENVIRONMENT)
    added.write_text(json.dumps(json.loads(added.read_text()) | {"env_name": name}))
    return added.rename(added.with_stem(f"{commit}-{name}"))


@pytest.mark.parametrize(
    ("origin", "reason"),
    [
        ({"commit": None}, "without a commit"),
        ({"dirty": True}, "uncommitted edits"),
        ({"commit": "f" * 40}, "this repository lacks"),
        ({"commit": "--all"}, "this repository lacks"),
    ],
)
def test_only_runs_of_a_known_commit_are_added(commits, origin, reason):
    store = stored("runs", [made_up("p", "a", origin={"commit": commits[0]} | origin)])
    with pytest.raises(InputError, match=reason):
        add_history(store)
    assert not Path(".asv").exists()


def test_the_config_may_be_elsewhere_and_a_machine_names_no_path(commits, tmp_path, monkeypatch):
    origin = {"commit": commits[0], "machine": "../there"}
    stored("work/runs", [made_up("p", "a", origin=origin)])
    monkeypatch.chdir("work")
    with pytest.raises(InputError, match="--config"):
        add_history("runs")
    add_history("runs", "../asv.conf.json")
    assert (tmp_path / ".asv" / "results" / "_._there" / "machine.json").exists()


@pytest.mark.parametrize(
    "changes",
    [{"gaps": (1e-5,)}, {"gaps": (0, 1), "status": "budget"}, {"status": "failed"}, {"gaps": ()}],
)
def test_one_repeat_that_misses_its_accuracy_fails_the_case(changes):
    with pytest.raises(MissedAccuracyError):
        measures([made_up("p", "a"), made_up("p", "a"), made_up("p", "a", **changes)])


def test_a_fixed_oracle_error_widens_the_accuracy():
    record = made_up("p", "a", (1e-3,), **{"oracle.epsilon": 0.01})
    assert measures([record])["gap"] == pytest.approx(1e-3)


def test_a_case_has_one_name_in_a_sweep_and_in_the_suite():
    def names(*overrides):
        found = set()
        for case in cases(*overrides):
            record = blank_record("", case.config, "", "")
            record.provenance.command = case.command
            found.add(name_of(record))
        return found

    assert names("seed=0", "problem=minimax", "budget.seconds=5") == {CASE}
    assert names("solver.kappa=0.2", "seed=1") == {"lasso / galbm kappa=0.2 / exact / seed=1"}
    for experiment in ("history", "scaling"):
        file = ROOT / "conf" / "experiment" / f"{experiment}.yaml"
        assert names(f"experiment={experiment}") == set(named_cases(file))

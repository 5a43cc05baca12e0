"""The user's repository in a record."""

import shutil
from pathlib import Path

from harness import Store, load_results
from harness.storage.provenance import ROOT, checkout_of
from tests.harness.repositories import commit, start_repository


def test_only_edits_to_the_given_files_count(tmp_path):
    root = start_repository(tmp_path / "a b")
    mine, odd = root / "mine.py", root / "é [x]*.py"
    assert checkout_of([ROOT / "solvers" / "apl.py", tmp_path / "loose.py"]) is None
    mine.write_text("1")
    assert vars(checkout_of([mine])) == {"folder": str(root), "commit": None, "edited": ["mine.py"]}
    first = commit(root, {odd.name: "1", "README": "1"})
    (root / "README").write_text("2")
    (root / "new.py").write_text("1")
    assert vars(checkout_of([mine, odd])) == {"folder": str(root), "commit": first, "edited": []}
    odd.write_text("2")
    assert checkout_of([mine, odd, root / "new.py"]).edited == ["new.py", odd.name]


def test_an_ignored_build_stands_for_all_tracked_files(tmp_path, monkeypatch):
    root = start_repository(tmp_path / "mine")
    first = commit(root, {".gitignore": "build/", "a.c": "1", "build/bin/program": "1"})
    program = root / "build" / "bin" / "program"
    assert checkout_of([program]) is None, "elsewhere, it is an installed program"
    monkeypatch.chdir(root)
    assert (checkout_of([program]).commit, checkout_of([program]).edited) == (first, [])
    (root / "a.c").write_text("2")
    assert checkout_of([program]).edited == ["a.c"]


def test_an_edit_in_a_second_repository_counts(tmp_path):
    mine, other = start_repository(tmp_path / "mine"), start_repository(tmp_path / "other")
    first = commit(mine, {"mine.py": "1"})
    (other / "helper.py").write_text("1")
    found = checkout_of([mine / "mine.py", other / "helper.py"])
    assert (found.commit, found.edited) == (first, [str(other / "helper.py")])


def test_a_sweep_records_the_commit_of_its_plug_in_and_edits_to_its_config(folder, command):
    start_repository(folder)
    first = commit(folder, {"conf/solver/mine.yaml": "source: solvers.py:descent\nlabel: mine"})
    sweep = ("--config-dir=conf", "problem=cb2", "budget.calls=3", "reference=skip")
    command(*sweep, "solver=mine,galbm")
    rows = load_results("runs").set_index("solver")
    assert rows.loc["mine", ["plug_in_commit", "plug_in_dirty"]].tolist() == [first, False]
    assert rows.loc["galbm", ["plug_in_commit", "plug_in_dirty"]].isna().all()

    shutil.rmtree("runs")
    Path("conf/solver/mine.yaml").write_text("source: solvers.py:descent\nlabel: other")
    command(*sweep, "solver=mine")
    (record,) = Store("runs").records()
    assert record.provenance.edited == ["conf/solver/mine.yaml"]
    assert (record.queued_seconds is not None) == Path("/proc/thread-self/schedstat").exists()

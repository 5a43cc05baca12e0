"""Two commits of a user's package are compared only if each run has loaded its own commit."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness import add_history, compare_stores, init_history
from harness.storage.provenance import ROOT, git
from harness.storage.record import Checkout, Code
from problems.core.errors import InputError
from tests.harness.made_up import made_up, stored
from tests.harness.repositories import commit, start_repository

MINE = """
import gated

def descent(task):
    for _ in range(gated.STEPS):
        task.oracle(task.start)
        yield task.start
"""
FILE = "src/gated/__init__.py"


@pytest.fixture
def sides(tmp_path, monkeypatch):
    """A worktree of the base, and the checkout of a change that triples the calls."""
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(root := start_repository(tmp_path / "new"))
    old = commit(root, {"mine.py": MINE, FILE: "STEPS = 50", ".gitignore": "*.pyc"})
    git(root, "update-ref", "refs/remotes/origin/main", old)
    git(root, "worktree", "add", "--detach", str(tmp_path / "base"))
    new = commit(root, {FILE: "STEPS = 150"})
    return Checkout(str(tmp_path / "base"), old), Checkout(str(root), new)


def store_of(checkout, loaded_from, folder=None):
    code = Code("one", folders=[str(Path(loaded_from.folder, FILE).parent)] if loaded_from else [])
    record = made_up("p", "a", origin={"checkouts": {"solver": checkout}, "started": "2100"})
    record.code = {"solver": code}
    return stored(folder or Path(checkout.folder, "runs"), [record])


def test_the_manuals_recipe_catches_a_regression_in_an_editable_package(sides, monkeypatch):
    page = (ROOT / "docs" / "guides" / "asv.md").read_text()
    recipe = re.search(r"## In continuous integration.*?```sh\n(.*?)```", page, re.DOTALL)[1]
    recipe = recipe.replace("lasso,svm", "cb2 reference=skip").replace(" repeats=5", "")
    # An editable install puts this folder on the path.
    monkeypatch.setenv("PYTHONPATH", str(Path("src").resolve()), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    done = subprocess.run(["sh", "-c", recipe], capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert "200% more calls" in Path("summary.md").read_text()


def test_a_base_that_loaded_the_new_code_is_refused(sides, tmp_path):
    base, new = sides
    assert compare_stores(store_of(base, base), store_of(new, new)).exit_code == 0
    stores = store_of(base, new, tmp_path / "a"), store_of(new, new, tmp_path / "b")
    refusal = f"the old runs were made with the code in {new.folder}/src/gated"
    with pytest.raises(InputError, match=refusal):
        compare_stores(*stores)
    init_history("problem=cb2")
    with pytest.raises(InputError, match="1 run made with the code in"):
        add_history(stores[0])
    # With a `_target_`, even the base's commit is taken from the new checkout.
    with pytest.raises(InputError, match=f"and not with that in {base.folder}"):
        compare_stores(store_of(new, new, Path(base.folder, "runs")), store_of(new, new))
    os.chdir(tmp_path)
    shutil.rmtree(new.folder)
    with pytest.raises(InputError, match=refusal):
        compare_stores(*stores)


def test_a_library_from_another_repository_may_be_shared(sides, tmp_path):
    commit(library := start_repository(tmp_path / "library"), {FILE: "STEPS = 1"})
    assert (
        compare_stores(*(store_of(side, Checkout(str(library))) for side in sides)).exit_code == 0
    )


def test_one_installed_copy_cannot_stand_for_both_commits(sides, tmp_path, monkeypatch):
    shutil.copytree("src", site := tmp_path / "site-packages")
    (notes := site / "gated-1.dist-info").mkdir()
    (notes / "METADATA").write_text("Name: gated")
    (notes / "RECORD").write_text(f"gated/__init__.py,,\n{notes.name}/direct_url.json,,")
    (notes / "direct_url.json").write_text(json.dumps({"url": Path.cwd().as_uri(), "dir_info": {}}))
    monkeypatch.syspath_prepend(site)
    stores = [store_of(side, None) for side in sides]
    with pytest.raises(InputError, match="old runs were made with an installed copy of gated"):
        compare_stores(*stores)
    assert compare_stores(*(store_of(side, side) for side in sides)).exit_code == 0
    # A copy that was installed after a run, here in 2128, says nothing about that run.
    os.utime(notes / "direct_url.json", (5e9, 5e9))
    assert compare_stores(*(store_of(side, None) for side in sides)).exit_code == 0

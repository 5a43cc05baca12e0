"""The installed package, away from the checkout, in a folder with names like ours."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from harness import Store
from harness.storage.provenance import ROOT, own_commit


@pytest.fixture
def install(folder, tmp_path_factory):
    """Install without the network, and return ways to run the command and Python from there."""
    site = tmp_path_factory.mktemp("site")

    def call(*arguments):
        # A new installation would compile the same kernels as the checkout, for a few calls.
        environment = {**os.environ, "PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
        done = subprocess.run(arguments, capture_output=True, text=True, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def from_source(source):
        offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
        call(sys.executable, "-P", "-m", "pip", "install", *offline, "--target", site, source)
        assert (site / "conf" / "config.yaml").is_file()
        return partial(call, site / "bin" / "bundlebench"), partial(call, sys.executable, "-Pc")

    return from_source


def test_the_wheel_runs_the_demo(install, tmp_path_factory):
    wheels = tmp_path_factory.mktemp("wheels")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", wheels]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["git", "init", "--quiet"], check=True)
    bundlebench, python = install(*wheels.glob("*.whl"))
    said = python("import bundlebench as b; print(b.run(b.random_svm(), b.GALBM()).status, b)")
    assert said.startswith("converged") and str(tmp_path_factory.getbasetemp()) in said
    output = bundlebench("experiment=demo", "problem=cb2", "repeats=1")
    assert "4 runs: 4 converged" in output
    assert Path(output.splitlines()[-1].removeprefix("Report: ")).is_file()
    assert {record.provenance.commit for record in Store("runs").records()} == {None}


@pytest.mark.skipif(own_commit()[0] is None, reason="needs a git checkout")
def test_a_git_install_runs_a_plug_in_and_knows_its_commit(install):
    commit, _ = own_commit()
    bundlebench, _ = install(f"git+{ROOT.as_uri()}@{commit}")
    bundlebench("solver=custom", "solver.source=solvers.py:descent", "reference=skip")
    (record,) = Store("runs").records()
    assert (record.status, record.provenance.commit) == ("budget", commit)

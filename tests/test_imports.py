"""`import bundlebench`, and users' files with the names of our packages."""

import subprocess
import sys

import pytest

import bundlebench
import harness
import problems
import solvers


def python(script, folder):
    return subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )


def test_every_public_name_is_there_once():
    homes = [(name, home) for home in (harness, problems, solvers) for name in home.__all__]
    assert sorted(name for name, _ in homes) == bundlebench.__all__ == dir(bundlebench)
    assert all(getattr(bundlebench, name) is getattr(home, name) for name, home in homes)
    assert not hasattr(bundlebench, "absent")


@pytest.mark.parametrize(
    ("script", "absent"),
    [
        ("import bundlebench", "numpy"),
        ("import solvers.galbm", "scipy.optimize"),
        ("import harness.analysis.verdict, harness.report.tables.ranking", "matplotlib"),
        ("from problems.risk.builders import lasso; lasso(samples=9, features=3)", "pandas"),
    ],
)
def test_slow_libraries_load_only_where_needed(tmp_path, script, absent):
    done = python(f"{script}; import sys; print({absent!r} in sys.modules)", tmp_path)
    assert done.stdout == "False\n", done.stderr


@pytest.mark.parametrize(
    ("file", "script"),
    [
        ("problems.py", "import harness; harness.run"),
        ("problems.py", "from solvers import GALBM"),
        ("problems/__init__.py", "from harness import sweep"),
        ("solvers.py", "import harness; harness.run"),
        ("solvers.py", "import bundlebench"),
        ("harness.py", "import bundlebench"),
    ],
)
def test_a_file_that_hides_our_package_is_named(tmp_path, file, script):
    (path := tmp_path / file).parent.mkdir(exist_ok=True)
    path.write_text("")
    last = python(script, tmp_path).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / file.removesuffix('__init__.py')}")


def test_a_namesake_that_is_not_in_the_way_does_no_harm(tmp_path):
    (tmp_path / "problems").mkdir()
    assert python("from bundlebench import run", tmp_path).returncode == 0
    (tmp_path / "solvers.py").write_text("")
    assert python("from harness import load_results", tmp_path).returncode == 0

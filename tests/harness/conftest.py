import json
import shutil
from pathlib import Path

import pytest

from harness.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's working folder, with plug-ins under a name that is also one of our packages."""
    shutil.copy(Path(__file__).with_name("plugins.py"), tmp_path / "solvers.py")
    (tmp_path / "problems").mkdir()
    (tmp_path / "problems" / "__init__.py").write_text("raise SystemExit('not ours')")
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "config.yaml").write_text("something: else")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder, capsys):
    """Run the command in this process, and give its output."""

    def run(*arguments, code=0):
        assert main(arguments) == code, capsys.readouterr()
        captured = capsys.readouterr()
        return captured.out + captured.err

    return run


@pytest.fixture
def stored_rows(command):
    return lambda *stores: json.loads(command("results", *stores, "--format", "json"))

"""Runs the `python` and `console` blocks of each page in order, in an empty folder.

A block whose first line is a comment with a file's name is saved as that file. The README's
commands run in a shell. On the other pages a plain `bundlebench` command runs in a forked process.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.forked import run_command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SHELL_SYNTAX = re.compile(r"[^\w\s=,.:/+-]")


def execute(command, in_shell):
    name, *arguments = shlex.split(command)
    if in_shell or name != "bundlebench" or SHELL_SYNTAX.search(re.sub("'[^']*'", "", command)):
        return subprocess.run(command, shell=True, capture_output=True, text=True)
    return run_command(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, program):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("BUNDLEBENCH_DATA", str(tmp_path / "no data"))
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"[#%\\] (\S+\.(py|yaml|tex|lp))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            for command in re.findall(r"^\$ (.*)", text.replace("\\\n", ""), re.MULTILINE):
                if command.startswith("pdflatex"):
                    program("pdflatex")
                done = execute(command, in_shell=page.name == "README.md")
                assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
                assert not re.search("  failed: |Overfull", done.stdout), done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_repository_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose)
    targets = [(page.parent / (file or page.name), anchor) for file, anchor in links]
    assert [target for target in targets if not exists(*target)] == []


def exists(file, anchor):
    if not file.exists() or not anchor:
        return file.exists()
    headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
    return anchor in (re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings)

"""The sweep in a user's asv.conf.json, and `history init`, which writes that file."""

import contextlib
import json
import os
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asv import util

from harness.analysis.options import checked_gap
from harness.analysis.runs import grouped
from harness.config.cases import Case, read_request
from harness.history.names import ENVIRONMENT, MODULE, OTHER_CASES, SECTION, SUITE_FOLDER
from harness.history.series import name_of
from harness.regression.costs import USUAL
from harness.running.in_process import blank_record
from harness.storage.provenance import git, repository_of
from harness.sweeping.supervisor import Supervisor
from harness.wording.text import counted, listed
from problems.core.errors import InputError

CONFIG = "asv.conf.json"
SUITE_TEXT = f'''"""What asv runs at each commit: the sweep under "{SECTION}" in {CONFIG}."""

from pathlib import Path

from bundlebench import asv_suite

{OTHER_CASES} = asv_suite(Path(__file__).parents[1] / "{CONFIG}")
'''
# The settings that name code. Data may lie outside the repository, so their paths stay as typed.
_CODE_KEYS = (".source", ".command", ".files", ".depends_on")


@dataclass(frozen=True)
class Project:
    """The sweep that asv runs. Its paths are relative to `folder`.

    If `gap` is given, a case that does not reach it is recorded as failed.
    """

    folder: Path
    overrides: list[str]
    config_dirs: list[str]
    gap: float | None

    @classmethod
    def of(cls, config: dict[str, Any], file: Path) -> "Project":
        section = config.get(SECTION)
        if not isinstance(section, dict):
            raise InputError(f'{file} lacks the key "{SECTION}", which `history init` writes')
        for key in section.keys() - {"overrides", "config_dirs", "gap"}:
            raise InputError(f'{file}: "{SECTION}" has overrides, config_dirs and gap, not {key}')
        lists = {key: section.get(key, []) for key in ("overrides", "config_dirs")}
        for key, texts in lists.items():
            if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
                raise InputError(f"{file}: {key} must be a list of strings, not {texts!r}")
        gap = section.get("gap")
        return cls(file.parent, **lists, gap=None if gap is None else checked_gap(gap))

    def cases(self) -> list[Case]:
        with contextlib.chdir(self.folder):
            return read_request(self.overrides, self.config_dirs).cases

    def named_cases(self) -> dict[str, list[str]]:
        """Map each case's name in the history to the overrides that run its repeats."""
        named = {}
        for name, repeats in grouped(self.cases(), _name).items():
            if len({case.command for case in repeats}) > 1:
                raise InputError(
                    f"several cases would be called {name}: asv follows one budget for each, "
                    "unless their labels differ"
                )
            words = shlex.split(repeats[0].command)[1:]
            named[name] = [word for word in words if not word.startswith("--config-dir=")]
            named[name].append(f"repeats={len(repeats)}")
        return named


def read_config(file: Path) -> dict[str, Any]:
    try:
        return dict(util.load_json(str(file), js_comments=True))
    except util.UserError as error:
        raise InputError(f"asv: {error}") from error


def start_history(overrides: Sequence[str], config_dirs: Sequence[str], gap: float | None) -> str:
    folder = Path.cwd()
    if (root := repository_of(folder)) is None or git(root, "rev-parse", "--git-dir") is None:
        raise InputError(
            f"{folder} is not in a git repository, and asv follows commits: run this in the "
            "repository of your solver, or begin one with `git init`"
        )
    if taken := [name for name in (CONFIG, f"{CONFIG}c", SUITE_FOLDER) if os.path.lexists(name)]:
        raise InputError(
            f"{taken[0]} exists already, and nothing is overwritten: edit or remove it"
        )
    section = {
        "overrides": [_portable(text, folder) for text in overrides],
        "config_dirs": [_from(folder, Path(each), root) for each in config_dirs],
        "gap": gap,
    }
    project = Project.of({SECTION: section}, folder / CONFIG)
    names, cases = project.named_cases(), project.cases()
    notes = [f"note: {text}" for text in _cautions(cases, root)]
    config = {
        "version": 1,
        "project": root.name,
        "repo": os.path.relpath(root, folder),
        "repo_subdir": "" if folder == root else folder.relative_to(root).as_posix(),
        "branches": ["HEAD"],
        SECTION: section,
        "plugins": ["._bundlebench.asv_plugin"],
        "environment_type": ENVIRONMENT,
        **{f"{step}_command": [] for step in ("build", "install", "uninstall")},
        "launch_method": "forkserver",
        "benchmark_dir": SUITE_FOLDER,
        **{f"{part}_dir": f".asv/{part}" for part in ("env", "results", "html")},
        "regressions_thresholds": {".*track_(seconds|peak_memory)": USUAL.time},
    }
    files = {
        f"{SUITE_FOLDER}/__init__.py": "",
        f"{SUITE_FOLDER}/{MODULE}.py": SUITE_TEXT,
        ".asv/.gitignore": "*\n",
        CONFIG: json.dumps(config, indent=4) + "\n",
    }
    for name, text in files.items():
        if not os.path.lexists(name):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
    wrote = f"Wrote {CONFIG} and {SUITE_FOLDER}/ for {counted(len(names), 'case')}."
    return "\n".join([wrote, *notes, "Next: asv machine --yes && asv run && asv publish"])


def _name(case: Case) -> str:
    record = blank_record("", case.config, "", "")
    record.provenance.command = case.command
    return name_of(record)


def _portable(override: str, folder: Path) -> str:
    """Make a path to code relative, or every commit would run the working copy."""
    is_code = override.partition("=")[0].endswith(_CODE_KEYS)
    return override.replace(f"{folder}{os.sep}", "") if is_code else override


def _from(folder: Path, path: Path, root: Path) -> str:
    path = path.resolve()
    return os.path.relpath(path, folder) if path.is_relative_to(root) else str(path)


def _cautions(cases: list[Case], root: Path) -> Iterator[str]:
    origins = [blank.provenance for blank in Supervisor().plan(cases)]
    own = [c for origin in origins for c in origin.checkouts.values() if c.folder == str(root)]
    if not own:
        yield "no code or config of this sweep lies in this repository, so no commit changes it"
    if edited := sorted({name for checkout in own for name in checkout.edited}):
        yield f"asv measures commits, so it will not see the uncommitted edits to {listed(edited)}"
    named = {file for case in cases for file in _relative_files(case)}
    if untracked := [file for file in named if not git(Path(), "ls-files", "--", file)]:
        yield (
            f"no commit has {listed(sorted(untracked))}: commit it, give data by a full path, or "
            f"build a program by the install_command in {CONFIG}"
        )
    if not any(case.config["repeat"] for case in cases):
        yield "time is judged only with repeats, such as repeats=5 among the overrides"


def _relative_files(case: Case) -> Iterator[str]:
    settings = [*case.config["problem"].items(), *case.config["solver"].items()]
    for key, value in settings:
        for text in value if isinstance(value, list) else [value]:
            is_text = isinstance(text, str) and key != "label"
            if is_text and os.path.lexists(text) and not Path(text).is_absolute():
                yield text

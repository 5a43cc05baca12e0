"""A user's asv project: the sweep that its asv.conf.json names, and that sweep's cases."""

import contextlib
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asv import util

from harness.analysis.groups import grouped
from harness.analysis.options import checked_gap
from harness.config.cases import Case, read_request
from harness.history.names import SECTION
from harness.history.series import name_of
from harness.running.in_process import blank_record
from problems.core.errors import InputError


@dataclass(frozen=True)
class Project:
    """Paths start from `folder`. A case fails unless it reaches `gap`, if that is given."""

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
        """Each case's name in the history, and the overrides that make its repeats."""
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


def _name(case: Case) -> str:
    record = blank_record("", case.config, "", "")
    record.provenance.command = case.command
    return name_of(record)

"""From the overrides of a sweep to the solvers to tune, each with its space and training set."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from harness.analysis.groups import grouped
from harness.analysis.naming import TUNED
from harness.config.building import Builder, keyed
from harness.config.cases import Outline, Request, read_outline
from harness.config.grids import Point
from harness.config.registry import unknown
from harness.storage.keys import FILES
from harness.storage.predecessors import flattened
from harness.tuning.spaces import Space, parse_dimension, stored_space
from problems.core.errors import InputError

# A bad setting may never converge, and a sweep's usual 100,000 calls would be paid for each.
TRIAL_CALLS = 2000
_SEARCHED = "<searched>"
_NEVER_SEARCHED = ("source", "label", FILES)

Settings = dict[str, Any]


@dataclass(frozen=True)
class Candidate:
    """`outline` has the solver's training cases, and `defaults` the searched settings' values.

    `first` has those that the first trial must be given, since they have no default.
    """

    label: str
    outline: Outline
    space: Space
    defaults: Settings
    first: Settings

    @property
    def config_name(self) -> str:
        return re.sub(r"[^\w+-]+", "_", self.label).lstrip("+-") + TUNED

    def points(self, settings: Settings) -> list[Point]:
        chosen = {f"solver.{name}": value for name, value in settings.items()}
        return [point | chosen for point in self.outline.points]

    def request(self, settings: Settings) -> Request:
        return replace(self.outline, points=self.points(settings)).request()


def read_candidates(
    overrides: Sequence[str], config_dirs: Iterable[str | Path], gap: float
) -> list[Candidate]:
    """A marker stands for each range, so that it goes to the solvers that a value would go to."""
    given, marked = {}, []
    for text in overrides:
        key, _, value = text.partition("=")
        group, _, setting = key.lstrip("+").partition(".")
        is_open = group == "solver" and setting not in ("", *_NEVER_SEARCHED)
        if dimension := is_open and parse_dimension(key, value):
            given[setting] = dimension
        marked.append(f'{key}="{_SEARCHED}"' if dimension else text)
    outline = read_outline(marked, config_dirs)
    if any(point.get("budget.gap", gap) != gap for point in outline.points):
        raise InputError("budget.gap: trials end at the gap that they are tuned for; give --gap")
    points = [
        {"budget.calls": TRIAL_CALLS, **point}
        | ({} if point.get("reference") == "skip" else {"budget.gap": gap})
        for point in outline.points
    ]
    by_label = grouped(points, lambda point: outline.config(point)["solver"]["label"])
    candidates = [
        _candidate(label, replace(outline, points=own, experiment=None), given)
        for label, own in by_label.items()
    ]
    for name, same in grouped(candidates, lambda each: each.config_name.casefold()).items():
        if len(same) > 1:
            labels = " and ".join(each.label for each in same)
            raise InputError(f"{labels} would both be written to {name}.yaml; change a label")
    return candidates


def own_settings(point: Point) -> Settings:
    prefix = "solver."
    return {k.removeprefix(prefix): v for k, v in point.items() if k.startswith(prefix)}


def _candidate(label: str, outline: Outline, given: Space) -> Candidate:
    option, own = outline.points[0]["solver"], own_settings(outline.points[0])
    if any((point["solver"], own_settings(point)) != (option, own) for point in outline.points):
        raise InputError(f"several solvers or settings are called {label}; give each its own label")
    searched = {name: given[name] for name, value in own.items() if value == _SEARCHED}
    points = [{k: v for k, v in point.items() if v != _SEARCHED} for point in outline.points]
    settings = outline.config(points[0])["solver"]
    defaults = flattened(settings)
    taken = {*searched, *(name for name, value in defaults.items() if value is not None)}
    usual = stored_space(str(option), taken, outline.registry)
    space = {name: each for name, each in usual.items() if name not in own} | searched
    with keyed("solver"):
        parameters = Builder().parameters(settings)
    names = [each.name for each in parameters if each.name != "task"]
    if not space:
        example = next((name for name in names if name not in own), "step")
        raise InputError(
            f"the solver {label} has no search space. Give a range for a setting, such as "
            f"'solver.{example}=tag(log,interval(0.01,100))' or 'solver.{example}=choice(a,b)'"
        )
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        for name in space:
            if name.partition(".")[0] not in names:
                raise unknown(f"setting of solver {label}:", name, names)
    declared = {each.name: each.default for each in parameters if each.default is not each.empty}
    defaults = declared | defaults
    first = {name: space[name].middle for name in space if name in names and name not in defaults}
    added = outline.added | {f"solver.{name}" for name in space if name not in flattened(settings)}
    outline = replace(outline, points=points, added=added)
    return Candidate(label, outline, space, {n: defaults.get(n) for n in space} | first, first)

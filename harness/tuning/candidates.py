"""Reads the arguments of `tune`: the solvers, their search spaces and their training instances."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from hydra.errors import HydraException

from harness.analysis.naming import TUNED
from harness.analysis.runs import grouped
from harness.config.building import Builder, keyed
from harness.config.cases import Outline, Request, read_outline
from harness.config.grids import Point
from harness.config.registry import Registry, plain, unknown
from harness.config.yaml_files import load_settings
from harness.storage.keys import FILES
from harness.storage.store import flattened
from problems.core.errors import InputError

EXAMPLES = "interval(0,1), tag(log,interval(0.01,100)), int(interval(1,20)) or choice(a,b)"
DIGITS = 3

# The default call budget of a trial. Bad settings may never converge, and would otherwise use a
# sweep's whole budget of 100,000 calls.
TRIAL_CALLS = 2000
_SEARCHED = "<searched>"
_NEVER_SEARCHED = ("source", "label", FILES)

Settings = dict[str, Any]


@dataclass(frozen=True)
class Dimension:
    """The search range of one setting. `text` is the range as it was written.

    The search works with places from `low` to `high`. A place is the value itself or, if there is a
    list of `values`, an index into it.
    """

    text: str
    low: float
    high: float
    is_whole: bool = False
    is_log: bool = False
    values: tuple[Any, ...] = ()
    is_ordered: bool = True

    def value_at(self, place: float) -> Any:
        """Return the value at a place, rounded to three digits, or to more in a narrow interval."""
        if self.values:
            return self.values[int(place)]
        if self.is_whole:
            return round(place)
        narrowness = math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))
        rounded = float(f"{place:.{DIGITS + max(0, round(narrowness))}g}")
        return min(max(rounded, self.low), self.high)

    def place_of(self, value: Any) -> float | None:
        """Return the place of a value, or None if it is outside the range."""
        if self.values:
            return self.values.index(value) if value in self.values else None
        is_number = type(value) is int or (type(value) is float and not self.is_whole)
        return value if is_number and self.low <= value <= self.high else None

    def quantile(self, share: float) -> float:
        """Return the place that has this share of the range below it."""
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        place = low * (high / low) ** share if self.is_log else low + share * (high - low)
        return min(max(round(place) if self.is_whole else float(place), self.low), self.high)

    def distance(self, first: float, second: float) -> float:
        """Return the share of the range between two places, or 1 for two different choices."""
        if first == second or not self.is_ordered:
            return float(first != second)
        if self.is_log:
            return abs(math.log(first / second)) / math.log(self.high / self.low)
        return abs(first - second) / (self.high - self.low)

    @property
    def middle(self) -> Any:
        return self.value_at(self.quantile(0.5))


Space = dict[str, Dimension]


@dataclass(frozen=True)
class Candidate:
    """A solver to tune. `outline` has its training cases.

    `defaults` has the values of the searched settings in the first trial. `first` has those of them
    that must be passed explicitly, because the solver has no default for them.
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
    """Return the solvers to tune.

    Each range is replaced by a marker value, so that it reaches the solvers that an ordinary
    override of that setting would reach.
    """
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


def parse_dimension(key: str, text: str) -> Dimension | None:
    """Parse a range in Hydra's syntax. Return None if the text is a single value."""
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        if text.lstrip().startswith(("interval(", "tag(", "int(", "choice(", "range(")):
            raise InputError(f"{key}: cannot read {text}; write, for example, {EXAMPLES}") from None
        return None
    if not override.is_sweep_override():
        return None
    sweep: Any = override.value()
    tags = set(getattr(sweep, "tags", ()))
    if tags - {"log"} or (tags and not override.is_interval_sweep()):
        raise InputError(f"{key}: the only tag is log, and it goes around an interval; not {text}")
    if override.is_interval_sweep():
        if not (0 if tags else -math.inf) < sweep.start < sweep.end < math.inf:
            ends = "finite, positive" if tags else "finite"
            raise InputError(f"{key}: {text} needs two {ends} ends, the lower one first")
        return Dimension(text, sweep.start, sweep.end, isinstance(sweep.start, int), bool(tags))
    if not override.is_discrete_sweep() or not hasattr(sweep, "tags"):
        raise InputError(f"{key}: cannot search {text}; write, for example, {EXAMPLES}")
    if not (values := tuple(override.sweep_iterator(Override._convert_value))):
        raise InputError(f"{key}: {text} has no values")
    return Dimension(text, 0, len(values) - 1, True, False, values, isinstance(sweep, RangeSweep))


def own_settings(point: Point) -> Settings:
    prefix = "solver."
    return {k.removeprefix(prefix): v for k, v in point.items() if k.startswith(prefix)}


def _stored_space(option: str, taken: set[str], registry: Registry) -> Space:
    """Return the configured search space of this solver, or of another with the same `_target_`.

    An entry `{values: ..., unless: OTHER}` is left out if OTHER is among the `taken` settings.
    """
    names, target = registry.names("space"), registry.settings("solver", option).get("_target_")
    kin = [name for name in registry.names("solver") if target and name in names]
    kin = [name for name in kin if registry.settings("solver", name).get("_target_") == target]
    if (name := option if option in names else next(iter(kin), None)) is None:
        return {}
    space, file = {}, registry.file("space", name)
    for setting, entry in plain(load_settings(file)).items():
        parts = entry if isinstance(entry, dict) else {"values": entry}
        text = parts.get("values")
        found = parse_dimension(f"{file}: {setting}", text) if isinstance(text, str) else None
        if found is None:
            raise InputError(f"{file}: {setting} needs a range, such as {EXAMPLES}")
        if parts.get("unless") not in taken:
            space[str(setting)] = found
    return space


def _candidate(label: str, outline: Outline, given: Space) -> Candidate:
    option, own = outline.points[0]["solver"], own_settings(outline.points[0])
    if any((point["solver"], own_settings(point)) != (option, own) for point in outline.points):
        raise InputError(f"several solvers or settings are called {label}; give each its own label")
    searched = {name: given[name] for name, value in own.items() if value == _SEARCHED}
    points = [{k: v for k, v in point.items() if v != _SEARCHED} for point in outline.points]
    settings = outline.config(points[0])["solver"]
    defaults = flattened(settings)
    taken = {*searched, *(name for name, value in defaults.items() if value is not None)}
    usual = _stored_space(str(option), taken, outline.registry)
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

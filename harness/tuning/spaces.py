"""Search spaces, written in Hydra's grammar and kept in the `space/` of a config folder."""

import math
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from hydra.errors import HydraException

from harness.config.registry import Registry, plain
from harness.config.yaml_files import load_settings
from problems.core.errors import InputError

EXAMPLES = "interval(0,1), tag(log,interval(0.01,100)), int(interval(1,20)) or choice(a,b)"
DIGITS = 3


@dataclass(frozen=True)
class Dimension:
    """A range of numbers or, with `values`, of places in that list. `text` is how it was given."""

    text: str
    low: float
    high: float
    is_whole: bool = False
    is_log: bool = False
    values: tuple[Any, ...] = ()
    is_ordered: bool = True

    def value_at(self, place: float) -> Any:
        """Rounded to what a person would type: three digits, or more in a narrow interval."""
        if self.values:
            return self.values[int(place)]
        if self.is_whole:
            return round(place)
        narrowness = math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))
        rounded = float(f"{place:.{DIGITS + max(0, round(narrowness))}g}")
        return min(max(rounded, self.low), self.high)

    def place_of(self, value: Any) -> float | None:
        """None if the value is not in this dimension."""
        if self.values:
            return self.values.index(value) if value in self.values else None
        is_number = type(value) is int or (type(value) is float and not self.is_whole)
        return value if is_number and self.low <= value <= self.high else None

    def quantile(self, share: float) -> float:
        """The place that has this share of the range below it."""
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        place = low * (high / low) ** share if self.is_log else low + share * (high - low)
        return min(max(round(place) if self.is_whole else float(place), self.low), self.high)

    @property
    def middle(self) -> Any:
        return self.value_at(self.quantile(0.5))


Space = dict[str, Dimension]


def parse_dimension(key: str, text: str) -> Dimension | None:
    """None if the text is a single value."""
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


def stored_space(option: str, taken: set[str], registry: Registry) -> Space:
    """That of this solver's name, or else of a solver with the same `_target_`.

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

"""Reading the JSON files of pglib-uc, the IEEE PES library of unit commitment cases."""

import json
import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from problems.commitment.model import PowerSystem, Unit, distinct
from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError
from problems.formats.files import read_text

_LARGEST = 1e12
MOST_PERIODS = 1000
MOST_UNIT_PERIODS = 2_000_000
_MOST_POINTS = 100
# Published data are rounded, so a cost curve may miss convexity and the output range by these
# fractions of the largest cost and power.
_CONVEXITY_TOLERANCE, _RANGE_TOLERANCE = 1e-5, 1e-3

_POWERS = {
    "minimum": "power_output_minimum",
    "maximum": "power_output_maximum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "startup_limit": "ramp_startup_limit",
    "shutdown_limit": "ramp_shutdown_limit",
    "initial_power": "power_output_t0",
}
_TIMES = ("time_up_minimum", "time_down_minimum", "time_up_t0", "time_down_t0")


def read_system(path: Path) -> PowerSystem:
    top = _read_document(path).fields(
        "time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"
    )
    if (periods := top["time_periods"].whole(1)) > MOST_PERIODS:
        raise top["time_periods"].error(f"is {periods:,}, past the limit of {MOST_PERIODS:,}")
    thermal = top["thermal_generators"].members()
    if not thermal:
        raise top["thermal_generators"].error("is empty")
    if len(thermal) * periods > MOST_UNIT_PERIODS:
        raise top["thermal_generators"].error(
            f"has {len(thermal):,} generators × {periods:,} periods, "
            f"past the limit of {MOST_UNIT_PERIODS:,}"
        )
    units = [_unit(entry) for entry in thermal.values()]
    demand, reserve = top["demand"].series(periods), top["reserves"].series(periods, 0)
    renewables = [_renewable(e, periods) for e in top["renewable_generators"].members().values()]
    # Sorted, so that the order of the generators changes no digit.
    least, most = np.sort([np.zeros((2, periods)), *renewables], axis=0).sum(axis=0)
    capacity = most + sum(unit.maximum for unit in units)
    forced = least + sum(unit.minimum for unit in units if unit.must_run)
    system = PowerSystem(demand, reserve, least, most, *distinct(units))
    for excess, cause in (
        (demand + reserve - capacity, "and its reserve exceed the capacity of all generators"),
        (forced - demand, "is below the least output of the renewable and must-run generators"),
    ):
        if (beyond := excess > system.tolerances[:periods]).any():
            raise top["demand"].error(f"in period {beyond.argmax() + 1} {cause}")
    return system


class _Members(list[tuple[str, Any]]):
    """An object's members as they are written, since a dict would hide a repeated key."""


@dataclass(frozen=True)
class _Entry:
    """A value in the file, and the keys that lead to it."""

    path: Path
    value: Any
    key: str = ""

    def members(self) -> dict[str, "_Entry"]:
        if not isinstance(self.value, _Members):
            raise self._expected("an object")
        members: dict[str, _Entry] = {}
        for name, value in self.value:
            if name in members:
                raise self.error(f"has the key {name!r} twice")
            members[name] = _Entry(self.path, value, f"{self.key}.{name}" if self.key else name)
        return members

    def fields(self, *names: str) -> dict[str, "_Entry"]:
        """The members with these names, in any letter case. A `name` may be there too."""
        fields: dict[str, _Entry] = {}
        for written, member in self.members().items():
            if fields.setdefault(name := written.strip().lower(), member) is not member:
                raise self.error(f"has the key {name!r} twice")
        if missing := [name for name in names if name not in fields]:
            raise self.error(f"lacks the key {missing[0]!r} of the pglib-uc format")
        for name in sorted(fields.keys() - {*names, "name"}):
            remark = f"{self.path}: the key {name!r} is not in the pglib-uc format, and is ignored"
            warnings.warn(remark, DataWarning, stacklevel=1)
        return fields

    def items(self, most: int) -> list["_Entry"]:
        if type(self.value) is not list or not self.value:
            raise self._expected("a list with at least one entry")
        if len(self.value) > most:
            raise self.error(f"has {len(self.value):,} entries, past the limit of {most:,}")
        return [_Entry(self.path, item, f"{self.key}[{i}]") for i, item in enumerate(self.value)]

    def number(self, low: float = -_LARGEST) -> float:
        if type(self.value) is not float or not low <= self.value <= _LARGEST:
            raise self._expected(f"a number from {low:g} to {_LARGEST:g}")
        return self.value + 0.0

    def whole(self, low: int = 0) -> int:
        if not self.number(low).is_integer():
            raise self._expected("a whole number")
        return int(self.value)

    def flag(self) -> bool:
        if self.value not in (0, 1):
            raise self._expected("0 or 1")
        return bool(self.value)

    def series(self, periods: int, low: float = -_LARGEST) -> Vector:
        if type(self.value) is list and len(self.value) != periods:
            raise self.error(f"has {len(self.value):,} entries, but time_periods is {periods:,}")
        return np.array([item.number(low) for item in self.items(periods)])

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.path}: {self.key or 'the file'} {complaint}")

    def _expected(self, what: str) -> InputError:
        shown = "an object" if isinstance(self.value, _Members) else json.dumps(self.value)[:40]
        return self.error(f"must be {what}, not {shown}")


def _read_document(path: Path) -> _Entry:
    text = read_text(path).rstrip()
    if not text:
        raise InputError(f"{path}: the file has no content")
    try:
        return _Entry(path, json.loads(text, object_pairs_hook=_Members, parse_int=float))
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        is_open = text.lstrip().startswith("{") and text.count("{") > text.count("}")
        cause = "a brace is never closed, so it may be truncated" if is_open else error.msg
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: the file is not valid JSON: {cause}") from None


def _renewable(entry: _Entry, periods: int) -> list[list[float]]:
    fields = entry.fields(*(keys := ("power_output_minimum", "power_output_maximum")))
    least, most = (fields[key].series(periods, 0) for key in keys)
    if (least > most).any():
        raise entry.error(
            f"has a minimum above its maximum in period {(least > most).argmax() + 1}"
        )
    return [least.tolist(), most.tolist()]


def _unit(entry: _Entry) -> Unit:
    fields = entry.fields(
        *_POWERS.values(), *_TIMES, "must_run", "unit_on_t0", "piecewise_production", "startup"
    )
    powers = {name: fields[key].number(0) for name, key in _POWERS.items()}
    if powers["minimum"] > powers["maximum"]:
        raise fields["power_output_minimum"].error("is above power_output_maximum")
    least_up, least_down, initial_up, initial_down = (fields[key].whole() for key in _TIMES)
    unit = Unit(
        **powers,
        least_up=max(least_up, 1),
        least_down=max(least_down, 1),
        must_run=fields["must_run"].flag(),
        initial_on=fields["unit_on_t0"].flag(),
        initial_up=initial_up,
        initial_down=initial_down,
        curve=_curve(fields["piecewise_production"], powers["minimum"], powers["maximum"]),
        startups=_startups(fields["startup"], max(least_down, 1)),
    )
    if unit.initial_excess > unit.span + unit.slack:
        raise fields["power_output_t0"].error("is above power_output_maximum")
    if unit.initial_excess + unit.ramp_up < -unit.slack:
        raise fields["power_output_t0"].error("is more than ramp_up_limit below the minimum output")
    if unit.must_run and not unit.initial_on:
        if unit.initial_down < unit.least_down:
            raise entry.error("is infeasible: it must run, but its minimum down time is not over")
        if unit.startup_limit < unit.minimum - unit.slack:
            raise entry.error("is infeasible: it must run, but its start-up limit is too low")
    return unit


def _curve(entry: _Entry, minimum: float, maximum: float) -> tuple[tuple[float, float], ...]:
    """The corners of the lower convex hull, which may differ from the points only by rounding."""
    rows = [item.fields("mw", "cost") for item in entry.items(_MOST_POINTS)]
    points = sorted((row["mw"].number(0), row["cost"].number()) for row in rows)
    ends = points[0][0], points[-1][0]
    if max(abs(ends[0] - minimum), abs(ends[1] - maximum)) > _RANGE_TOLERANCE * maximum:
        raise entry.error(
            f"covers {ends[0]:g} to {ends[1]:g} MW, but the output is {minimum:g} to {maximum:g} MW"
        )
    hull = points[:1]
    for power, cost in points[1:]:
        if power - hull[-1][0] <= 1e-12 * maximum:
            continue
        while len(hull) > 1 and _slope(*hull[-2:]) >= _slope(hull[-1], (power, cost)):
            hull.pop()
        hull.append((power, cost))
    powers, costs = np.array(points).T
    above = np.abs(costs - np.interp(powers, *np.array(hull).T))
    if above.max() > _CONVEXITY_TOLERANCE * np.abs(costs).max():
        raise entry.error(
            f"is not convex: the marginal cost falls at {powers[above.argmax()]:g} MW"
        )
    return tuple(hull)


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _startups(entry: _Entry, least_down: int) -> tuple[tuple[int, float], ...]:
    """The lags and costs. Without these checks, pglib-uc's model could undercharge a start-up."""
    rows = [item.fields("lag", "cost") for item in entry.items(_MOST_POINTS)]
    startups = sorted((row["lag"].whole(), row["cost"].number()) for row in rows)
    if len(startups) > 1 and startups[0][0] > least_down:
        raise entry.error(
            f"has no category for a pause of {least_down} period(s), which time_down_minimum allows"
        )
    # The coldest category is always open, so no start-up costs more than that.
    paid = [(lag, min(cost, startups[-1][1])) for lag, cost in startups]
    for (_, hotter), (lag, colder) in pairwise(paid):
        if colder < hotter:
            raise entry.error(f"has a cost that falls at the lag {lag}; it must rise with the lag")
    return tuple(paid)

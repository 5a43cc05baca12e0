"""From an experiment's grids and the command line to the points of a sweep."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from harness.config.overrides import Axis
from harness.config.registry import Registry, unknown
from harness.storage.results import GROUPS
from problems.core.errors import InputError

# One combination in a sweep: the option chosen in each group, and the values of dotted keys.
Point: TypeAlias = dict[str, Any]


def experiment_points(experiment: dict[str, Any]) -> list[Point]:
    """Return the points of all the `grids`, each of which inherits the `shared` values."""
    for key in experiment.keys() - {"shared", "grids"}:
        raise unknown("part of an experiment", key, ["shared", "grids"])
    shared, grids = experiment.get("shared") or {}, experiment.get("grids") or [{}]
    if not isinstance(grids, list) or not all(isinstance(grid, dict) for grid in [shared, *grids]):
        raise InputError(
            "in an experiment, `shared` must be a mapping, and `grids` a list of mappings"
        )
    return [point for grid in grids for point in _expand({**shared, **grid})]


def overridden(
    points: list[Point], axes: Iterable[Axis], defaults: Point, registry: Registry
) -> list[Point]:
    """Apply the axes to the points. Options come first, since they decide which settings exist."""
    points = [{**defaults, **point} for point in points]
    for axis in sorted(axes, key=lambda axis: axis.key not in GROUPS):
        if axis.key in GROUPS:
            points = [new for name in axis.values for new in _choose(points, axis.key, str(name))]
        else:
            takers = _takers(points, axis, registry)
            points = [
                {**point, axis.key: value} if takes else point
                for point, takes in zip(points, takers, strict=True)
                for value in (axis.values if takes else [None])
            ]
    return points


def _expand(grid: dict[str, Any]) -> Iterator[Point]:
    """Yield the product of the grid's lists.

    `{name: {setting: values}}` applies to one option only.
    """
    # An option's own settings come last, and so win over the grid's dotted keys.
    keys = sorted(grid, key=lambda key: key in GROUPS)
    for parts in itertools.product(*(list(_alternatives(key, grid[key])) for key in keys)):
        yield {key: value for part in parts for key, value in part.items()}


def _alternatives(key: str, values: Any) -> Iterator[Point]:
    if values == []:
        raise InputError(f"the experiment gives no values for {key}")
    for value in values if isinstance(values, list) else [values]:
        if not isinstance(value, dict):
            yield {key: value}
        elif key not in GROUPS:
            yield from _expand({f"{key}.{inner}": member for inner, member in value.items()})
        else:
            for name, settings in value.items():
                if not isinstance(settings, dict | None):
                    raise InputError(f"write an experiment's {key} as `name: {{setting: value}}`")
                dotted = {f"{key}.{inner}": member for inner, member in (settings or {}).items()}
                yield from _expand({key: name, **dotted})


def _choose(points: list[Point], group: str, name: str) -> list[Point]:
    """Keep the points that use this option; if none does, put it in place of the others."""
    return [point for point in points if point[group] == name] or [
        {**{k: v for k, v in point.items() if not k.startswith(f"{group}.")}, group: name}
        for point in points
    ]


def _takers(points: list[Point], axis: Axis, registry: Registry) -> list[bool]:
    """Say for each point whether the axis applies to it.

    A setting applies to the options that have it or, if none does, to plug-ins. Failing that, it
    applies to all points, so that it is reported as unknown.
    """
    group, _, setting = axis.key.partition(".")
    if group in GROUPS:
        options = [registry.settings(group, str(point[group])) for point in points]
        for wanted in (setting.partition(".")[0], "source"):
            if any(takers := [wanted in option for option in options]):
                return takers
    return [True] * len(points)

"""When to start a method again in better units."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import cast

import numpy as np

from problems.core.arrays import Vector
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.metric.task import RescaledTask, WatchedTask
from solvers.metric.terms import rescaler

# The ratio of the units' errors that is worth a restart: at once, and once a run is slow or ends.
GROSS, MILD = 2.0**10, 2.0**6
# Beyond this ratio a stopping test sees nothing of the flattest variables.
BLINDING = 2.0**20
FIRST_LOOK, MOST_RESTARTS = 6, 20
ROUNDING = 1e-14
UNTRUSTED = Stop(
    False, "the variables differ too much in scale for the stopping test to be trusted"
)


def in_learned_units(
    task: Task, solve: Callable[[Task], Steps], max_iterations: int | None = None
) -> Steps:
    """Run `solve`, and again from its incumbent whenever the oracle shows its units to be poor.

    The units are looked at each time the calls have grown by half, and when the method stops. A
    problem that is well scaled never has a restart. Units are powers of two, so nothing is rounded.
    The first run is in the term's `natural_units`, if it knows any.
    """
    watched, rescale = WatchedTask(task), rescaler(task.term)
    view, units = _natural_view(watched) or (cast(Task, watched), np.ones(watched.start.size))
    latest, iterations = Iterate(watched.start), 0
    limit = max_iterations or math.inf
    next_look = FIRST_LOOK if rescale else math.inf
    for restarts in range(MOST_RESTARTS + 1):
        change: Vector | None = None
        stop: Stop | None = None
        with closing(solve(view)) as steps:
            while change is None and stop is None:
                try:
                    point, bound = next(steps)
                except StopIteration as end:
                    stop = end.value
                    change = _change(watched, units, MILD if rescale else BLINDING, noise=0.0)
                    continue
                yield (latest := Iterate(units * point, max(bound, latest.lower_bound)))
                iterations += 1
                if restarts and iterations > limit:
                    return Stop(False, f"reached its limit of {max_iterations} iterations")
                # Until a call fails to improve, all slopes may be those of one steep piece of f.
                if watched.calls >= next_look and watched.had_setback:
                    next_look = 1.5 * watched.calls
                    is_slow = watched.calls > 100 + 4 * units.size
                    change = _change(watched, units, MILD if is_slow else GROSS, ROUNDING)
        if stop and (change is None or iterations >= limit):
            return stop
        if rescale is None or change is None:
            break
        task.count("rescalings")
        units = units * change
        view = cast(Task, RescaledTask(watched, units, rescale(units), latest.point))
    if stop and not stop.converged:
        return stop
    return UNTRUSTED


def in_given_units(task: Task, solve: Callable[[Task], Steps]) -> Steps:
    """Run `solve` in the problem's units, but withhold its claim if they prove very poor."""

    def watch(view: Task) -> Steps:
        watched = WatchedTask(view)
        stop = yield from solve(cast(Task, watched))
        is_poor = _change(watched, np.ones(watched.start.size), GROSS, ROUNDING) is not None
        return UNTRUSTED if stop.converged and is_poor else stop

    return in_natural_units(task, watch)


def in_natural_units(task: Task, solve: Callable[[Task], Steps]) -> Steps:
    """Run `solve` once, in the term's `natural_units` if it knows any."""
    view, units = _natural_view(WatchedTask(task)) or (task, np.ones(task.start.size))
    with closing(solve(view)) as steps:
        while True:
            try:
                point, bound = next(steps)
            except StopIteration as end:
                return cast(Stop, end.value)
            yield Iterate(units * point, bound)


def _natural_view(watched: WatchedTask) -> tuple[Task, Vector] | None:
    units, rescale = getattr(watched.term, "natural_units", None), rescaler(watched.term)
    if units is None or rescale is None:
        return None
    return cast(Task, RescaledTask(watched, units, rescale(units), watched.start)), units


def _change(watched: WatchedTask, units: Vector, worthwhile: float, noise: float) -> Vector | None:
    if watched.steepness.is_within(worthwhile, units):
        return None
    exponents = watched.steepness.exponents(units, noise)
    return np.exp2(exponents.round()) if np.ptp(exponents) > math.log2(worthwhile) else None

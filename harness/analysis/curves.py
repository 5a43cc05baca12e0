"""The median of several convergence curves, with its quartiles."""

import math
from typing import NamedTuple

import numpy as np

from harness.analysis.measures import Vector
from harness.analysis.runs import Run

# Several curves are joined at no more than this many costs.
MOST_POINTS = 400


class Band(NamedTuple):
    """Step functions of the cost. A gap is infinite before a run has a feasible point."""

    costs: Vector
    median: Vector
    low: Vector
    high: Vector


def median_curve(instances: list[list[Run]], unit: str) -> Band | None:
    """Over the instances, each at the median of its runs; of a single instance, over its runs.

    A run keeps its last gap after its end. One that crashed counts with an infinite gap, since
    leaving it out would flatter the method.
    """
    curves = {run: run.curve() for runs in instances for run in runs if run.has_curve}
    if not curves:
        return None
    if sum(map(len, instances)) == 1:
        (curve,) = curves.values()
        return Band(curve[unit], *[curve["gap"]] * 3)
    costs = np.unique(np.concatenate([curve[unit] for curve in curves.values()]))
    if costs.size > MOST_POINTS:
        costs = costs[np.linspace(0, costs.size - 1, MOST_POINTS).round().astype(int)]

    def gaps(run: Run) -> Vector:
        if run not in curves:
            return np.full(costs.size, math.inf)
        steps = np.searchsorted(curves[run][unit], costs, side="right")
        return np.asarray(np.append(math.inf, curves[run]["gap"])[steps])

    tables = [np.array([gaps(run) for run in runs]) for runs in instances]
    members = tables[0] if len(tables) == 1 else np.array([np.median(t, axis=0) for t in tables])
    ordered, outside = np.sort(members, axis=0), (len(members) - 1) // 4
    band = Band(costs, np.median(members, axis=0), ordered[outside], ordered[-1 - outside])
    return band if np.isfinite(band.median).any() else None

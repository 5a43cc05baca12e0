"""Averages over the instances of a comparison: mean costs, and median convergence curves.

A mean cost gets a mark if it says less than it seems to, because it depends on the charge for
unsolved instances or because its times are too short to rank.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, median_high
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS, Estimate, Vector, shifted_geometric_mean
from harness.analysis.runs import Run, grouped, median_cost, typical
from harness.wording.cautions import TOO_SHORT, crowded_machine

# Start-up effects and the scheduler can change a single time by a large part of this.
SHORT_SECONDS = 0.1

ENOUGH_REPEATS = 3

# A method's times get a caution if its runs waited for this share of their time, on average.
MOST_WAITING = 0.2

CHARGED, SHORT = "†", "‡"

# For each mark, its label in a legend and its explanation in a footnote.
MARKS = {
    CHARGED: ("distorted by unsolved instances", "compare the numbers solved instead"),
    SHORT: (TOO_SHORT, f"under {SHORT_SECONDS} s, with fewer than {ENOUGH_REPEATS} repeats"),
}
MEANINGS = {mark: f"{label.capitalize()}: {text}." for mark, (label, text) in MARKS.items()}

# A median curve is evaluated at no more than this many costs.
MOST_POINTS = 400


class Band(NamedTuple):
    """A median gap and its quartiles, as step functions of the cost.

    A run's gap is infinite until it has a feasible point. `end` is the median cost at which the
    runs ended, and is one of the `costs`.
    """

    costs: Vector
    median: Vector
    low: Vector
    high: Vector
    end: float


def mean_costs(comparison: Comparison, unit: str, gap: float) -> dict[str, Estimate]:
    """Return the mean cost of each method that this unit ranks and that solved some instance."""
    columns = zip(comparison.ranked(unit), comparison.charged_costs(unit, gap).T, strict=True)
    doubts = marks(comparison, unit, gap)
    return {
        solver: shifted_geometric_mean(costs, UNITS[unit].shift)._replace(mark=doubts[solver])
        for solver, costs in columns
        if comparison.solved(solver, gap)
    }


def oracle_share(comparison: Comparison, solver: str) -> float | None:
    """Return the share of a method's time that was spent in the oracle, averaged over instances."""
    runs = [typical(comparison.cells[instance, solver]) for instance in comparison.instances]
    records = [run.record for run in runs if run.record.seconds > 0 and not run.broke]
    return fmean(min(1.0, r.oracle_seconds / r.seconds) for r in records) if records else None


def waiting_share(runs: Iterable[Run]) -> float:
    """Return the mean share of their time in which these runs waited instead of computing."""
    records = [run.record for run in runs if not (run.broke or run.was_killed)]
    shares = [
        min(1.0, max(r.queued_seconds or 0.0, r.seconds - r.cpu_seconds, 0.0) / r.seconds)
        for r in records
        if r.seconds > 0 and r.cpu_seconds > 0
    ]
    return fmean(shares) if shares else 0.0


def crowding(runs: Iterable[Run]) -> str:
    """Return the caution for methods whose runs spent much of their time waiting, if any did."""
    by_method = grouped(runs, lambda run: run.solver)
    crowded = [method for method, own in by_method.items() if waiting_share(own) > MOST_WAITING]
    if not crowded:
        return ""
    return crowded_machine(crowded, waiting_share(r for name in crowded for r in by_method[name]))


def median_curve(instances: list[list[Run]], unit: str) -> Band | None:
    """Return the median convergence curve of one method, given its runs on each instance.

    Each instance counts once, at the median of its runs. With a single instance, the median and
    quartiles are taken over its runs. A run keeps its last gap after its end. A crashed run counts
    with an infinite gap, since leaving it out would flatter the method.
    """
    curves = {run: run.curve() for runs in instances for run in runs if run.has_curve}
    if not curves:
        return None
    if sum(map(len, instances)) == 1:
        (curve,) = curves.values()
        return Band(curve[unit], curve["gap"], curve["gap"], curve["gap"], curve[unit][-1])
    ends = {run: curve[unit][-1] for run, curve in curves.items()}
    end = median_high(median_high(ends.get(run, math.inf) for run in runs) for runs in instances)
    costs = np.unique(np.concatenate([curve[unit] for curve in curves.values()]))
    if costs.size > MOST_POINTS:
        costs = costs[np.linspace(0, costs.size - 1, MOST_POINTS).round().astype(int)]
        costs = np.union1d(costs, min(end, costs[-1]))

    def gaps(run: Run) -> Vector:
        if run not in curves:
            return np.full(costs.size, math.inf)
        steps = np.searchsorted(curves[run][unit], costs, side="right")
        return np.asarray(np.append(math.inf, curves[run]["gap"])[steps])

    tables = [np.array([gaps(run) for run in runs]) for runs in instances]
    members = tables[0] if len(tables) == 1 else np.array([np.median(t, axis=0) for t in tables])
    ordered, outside = np.sort(members, axis=0), (len(members) - 1) // 4
    band = Band(costs, np.median(members, axis=0), ordered[outside], ordered[-1 - outside], end)
    return band if np.isfinite(band.median).any() else None


def is_short(repeats: Sequence[Run], gap: float) -> bool:
    """Whether the time to reach the gap is too short to trust with this few repeats."""
    return len(repeats) < ENOUGH_REPEATS and median_cost(repeats, "seconds", gap) < SHORT_SECONDS


def short_times(comparison: Comparison, gap: float) -> NDArray[np.bool_]:
    """Flag the times that are too short to rank, for each instance and method.

    A short time is flagged only if another on its instance is short too, since it can still be
    ranked against long ones.
    """
    cells, solvers = comparison.cells, comparison.solvers
    short = np.array([[is_short(cells[i, s], gap) for s in solvers] for i in comparison.instances])
    return np.asarray(short & (short.sum(axis=1, keepdims=True) > 1))


def are_mostly_short(comparison: Comparison) -> bool:
    return bool(short_times(comparison, comparison.summary_gap).any(axis=1).mean() > 0.5)


def marks(comparison: Comparison, unit: str, gap: float) -> dict[str, str]:
    """Return the mark of each ranked method's mean cost, which is empty if there is no doubt.

    A mean is `CHARGED` if at most half of the instances were solved, if the charges more than
    double it, or if it is below the mean of a method that solved more instances. Otherwise it is
    `SHORT` if most of the solved instances have short times.
    """
    solved, charged = np.isfinite(comparison.costs(unit, gap)), comparison.charged_costs(unit, gap)
    short = short_times(comparison, gap) if unit == "seconds" else np.zeros_like(solved)
    counts, shift = solved.sum(axis=0), UNITS[unit].shift
    means = np.array([shifted_geometric_mean(costs, shift).value for costs in charged.T])
    found = {}
    for place, solver in enumerate(comparison.ranked(unit)):
        own, mean = solved[:, place], means[place]
        is_charge = (
            2 * own.sum() <= own.size
            or mean > 2 * shifted_geometric_mean(charged[own, place], shift).value
            or (mean < means[counts > own.sum()]).any()
        )
        found[solver] = (
            CHARGED if is_charge else SHORT * bool(2 * short[:, place].sum() > own.sum())
        )
    return found

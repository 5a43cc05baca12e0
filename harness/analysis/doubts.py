"""Costs that say less than they seem to: times too short to rank, and means of charges."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS, shifted_geometric_mean
from harness.analysis.runs import Run, median_cost
from harness.analysis.wording import counted

# A process's first steps and the scheduler can move a single time by a good part of this.
SHORT_SECONDS = 0.1
ENOUGH_REPEATS = 3
CHARGED, SHORT = "†", "‡"
MEANINGS = {
    CHARGED: "Mostly the penalty for misses: compare the numbers of instances solved instead.",
    SHORT: f"Too short to rank: under {SHORT_SECONDS} s, with fewer than {ENOUGH_REPEATS} repeats.",
}


def is_short(repeats: Sequence[Run], gap: float) -> bool:
    return len(repeats) < ENOUGH_REPEATS and median_cost(repeats, "seconds", gap) < SHORT_SECONDS


def short_times(comparison: Comparison, gap: float) -> NDArray[np.bool_]:
    """For each instance and method. A short time still ranks against long ones."""
    cells, solvers = comparison.cells, comparison.solvers
    short = np.array([[is_short(cells[i, s], gap) for s in solvers] for i in comparison.instances])
    return np.asarray(short & (short.sum(axis=1, keepdims=True) > 1))


def are_mostly_short(comparison: Comparison) -> bool:
    return bool(short_times(comparison, comparison.telling_gap).any(axis=1).mean() > 0.5)


def marks(comparison: Comparison, unit: str, gap: float) -> dict[str, str]:
    """Of each mean cost that this unit ranks."""
    solved, charged = np.isfinite(comparison.costs(unit, gap)), comparison.charged_costs(unit, gap)
    short = short_times(comparison, gap) if unit == "seconds" else np.zeros_like(solved)
    found = {}
    for place, solver in enumerate(comparison.ranked(unit)):
        own, costs = solved[:, place], charged[:, place]
        is_charge = 2 * own.sum() <= own.size
        if not (is_charge or own.all()):
            whole, earned = (
                shifted_geometric_mean(c, UNITS[unit].shift) for c in (costs, costs[own])
            )
            is_charge = whole.value > 2 * earned.value
        found[solver] = (
            CHARGED if is_charge else SHORT * bool(2 * short[:, place].sum() > own.sum())
        )
    return found


def time_cautions(found: Sequence[Comparison]) -> Iterator[str]:
    instances = {
        instance
        for comparison in found
        for instance, short in zip(
            comparison.instances, short_times(comparison, comparison.telling_gap), strict=True
        )
        if short.any()
    }
    if instances:
        yield (
            f"On {counted(len(instances), 'instance')}, the times are too short to rank: several "
            f"methods took under {SHORT_SECONDS} s and were timed fewer than {ENOUGH_REPEATS} "
            "times. Compare oracle calls instead, or run the sweep again with repeats=5, which "
            "reuses the stored runs."
        )

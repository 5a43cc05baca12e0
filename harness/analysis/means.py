"""The mean costs of the methods in a comparison."""

from statistics import fmean

from harness.analysis.doubts import marks
from harness.analysis.matching import Comparison
from harness.analysis.measures import (
    UNITS,
    Estimate,
    shifted_geometric_mean,
)
from harness.analysis.runs import typical


def mean_costs(comparison: Comparison, unit: str, gap: float) -> dict[str, Estimate]:
    """Of the methods that this unit ranks and that reached the gap at least once."""
    columns = zip(comparison.ranked(unit), comparison.charged_costs(unit, gap).T, strict=True)
    doubts = marks(comparison, unit, gap)
    return {
        solver: shifted_geometric_mean(costs, UNITS[unit].shift)._replace(mark=doubts[solver])
        for solver, costs in columns
        if comparison.solved(solver, gap)
    }


def oracle_share(comparison: Comparison, solver: str) -> float | None:
    """The oracle's part of the time, with each instance counting the same."""
    runs = [typical(comparison.cells[instance, solver]) for instance in comparison.instances]
    records = [run.record for run in runs if run.record.seconds > 0 and not run.broke]
    return fmean(min(1.0, r.oracle_seconds / r.seconds) for r in records) if records else None

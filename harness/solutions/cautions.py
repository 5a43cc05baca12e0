"""The reasons not to take a run's last point for a solution."""

import math
from collections.abc import Iterator

from harness.solutions.choosing import Candidate
from harness.storage.doubts import doubts, why_infeasible
from harness.storage.optima import relative_gap

# The tightest gap that a report judges by default.
SOLVED_GAP = 1e-6
# A smaller violation is rounding.
NOTABLE_VIOLATION = 1e-9


def cautions(best: Candidate, alike: list[Candidate]) -> Iterator[str]:
    """`alike` has all runs on the instance."""
    record = best.record
    if fault := next(filter(None, (run.record.oracle_fault for run in (best, *alike))), ""):
        yield f"the oracle is wrong, so neither this point nor its value can be trusted: {fault}"
    if record.status == "failed":
        yield f"the best run failed after it had reported this point: {record.message}"
    if not record.objective < math.inf:
        yield f"no selected run is feasible; in {best.name}, {why_infeasible(record.violation)}"
        return
    if record.violation > NOTABLE_VIOLATION:
        yield f"the point violates the constraints in h by {record.violation:.2g} (relative)"
    yield from _of_optimality(best, alike)


def with_reference(best: Candidate, alike: list[Candidate]) -> Candidate:
    """A run without a reference takes that of another on its instance."""
    lender = next((run for run in (best, *alike) if run.row["reference"] is not None), None)
    if lender is None:
        return best
    lent = {key: lender.row[key] for key in ("reference", "reference_status", "beaten_reference")}
    gap = relative_gap(best.record.objective, lent["reference"])
    return best._replace(row={**best.row, **lent, "gap": gap})


def _of_optimality(best: Candidate, alike: list[Candidate]) -> Iterator[str]:
    record, reference = best.record, best.row["reference"]

    def shown(objective: float) -> str:
        return f"{objective if record.sense == 'min' else 0.0 - objective:.9g}"

    leader = min(alike, key=lambda run: run.least)
    if reference is not None and best.row["gap"] > SOLVED_GAP:
        yield (
            f"the point is not optimal: its value is {shown(record.objective)}, a relative gap of "
            f"{best.row['gap']:.1e} to the reference {shown(reference)}"
        )
    elif relative_gap(record.objective, leader.least) > SOLVED_GAP:
        yield (
            f"the point is not optimal: its value is {shown(record.objective)}, and "
            f"{leader.name} had a point with {shown(leader.least)}"
        )
    elif reference is None:
        yield "there is no reference optimum, so nothing confirms that the point is optimal"
    yield from doubts([{**best.row, "oracle_fault": "", "budget_gap": None}])

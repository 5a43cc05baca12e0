"""Our runs of the paper's experiments, beside its published tables."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from harness.analysis.groups import grouped
from harness.analysis.runs import Run, policy_settings, typical
from harness.report.tables.published import ITERATION_CAP, PUBLISHED, Result
from harness.report.tables.table import Cell, Table

EXPERIMENTS = {"methods": "paper", "fixed": "paper_fixed", "dynamic": "paper_dynamic"}
DYNAMIC_KAPPA = 0.7
# The LP solver's default tolerance in the paper, as a negated exponent.
DEFAULT_TOLERANCE = 8
TITLES = {
    "methods": "Table 3 of the paper: GALBM against APL",
    "fixed": "Tables 4 to 7 of the paper: fixed tolerances",
    "dynamic": "Tables 8 to 11 of the paper: dynamic tolerances",
}
FORMATS = {
    **dict.fromkeys(("paper iterations", "iterations", "iterations to paper's objective"), ",.0f"),
    **dict.fromkeys(("paper time ratio", "time ratio", "paper seconds"), ".2f"),
    **dict.fromkeys(("objective", "optimum"), "#.8g"),
    "paper objective": "#.7g",
    "tolerance": ".0e",
    "gap": ".1e",
}


class Slot(NamedTuple):
    """A row of the paper: a method of Table 3, or a tolerance of a grid."""

    kind: str
    problem: str
    entry: str | int


def paper_parts(runs: list[Run]) -> Iterator[Table]:
    ours = [run for run in runs if run.record.experiment in EXPERIMENTS.values()]
    ours = [run for run in ours if not run.conditions.gap]
    if not ours:
        return
    ours.sort(key=lambda run: run.record.provenance.started)
    cells = grouped(ours, lambda run: (run.problem, run.solver, run.conditions)).values()
    # Where several settings fit one row, the newest takes it and the others are listed apart.
    slots = {_slot(repeats[0]): typical(repeats) for repeats in cells}
    optima = {run.record.problem: run.reference for run in runs if not run.best_known}
    for kind in EXPERIMENTS:
        yield _table(kind, slots, optima)
    placed = {run for slot, run in slots.items() if slot}
    if further := [run for run in map(typical, cells) if run not in placed]:
        yield _further(further, slots)


def _slot(run: Run) -> Slot | None:
    record, policy = run.record, policy_settings(run.record)
    epsilon, kappa = policy.get("epsilon", 0), policy.get("kappa_epsilon")
    if record.problem not in PUBLISHED or policy.get("partial"):
        return None
    if epsilon == 0:
        slot = Slot("methods", record.problem, record.solver)
    else:
        exponent = round(-math.log10(epsilon))
        on_grid = math.isclose(epsilon, 10.0**-exponent) and kappa in (None, DYNAMIC_KAPPA)
        if not on_grid or record.solver != "galbm" or policy.get("error") != "lp_tolerance":
            return None
        slot = Slot("fixed" if kappa is None else "dynamic", record.problem, exponent)
    return slot if slot.entry in getattr(PUBLISHED[slot.problem], slot.kind) else None


def _table(kind: str, slots: dict[Slot | None, Run], optima: dict[str, float]) -> Table:
    base = "galbm" if kind == "methods" else DEFAULT_TOLERANCE
    rows: list[dict[str, Cell]] = []
    for place, (problem, published) in enumerate(PUBLISHED.items()):
        results = getattr(published, kind)
        for entry, result in results.items():
            run = slots.get(Slot(kind, problem, entry))
            ours = _ours(run, slots.get(Slot(kind, problem, base)), result)
            rows.append(
                {
                    "table": {"fixed": 4 + place, "dynamic": 8 + place}.get(kind),
                    "instance": problem,
                    **({"method": entry} if kind == "methods" else {"tolerance": 10.0**-entry}),
                    "paper iterations": result.iterations if result else f">{ITERATION_CAP}",
                    **_pick(ours, "iterations", "iterations to paper's objective", "oracle calls"),
                    "paper seconds": result and result.seconds,
                    **_pick(ours, "seconds", "CPU seconds"),
                    "paper time ratio": result and result.seconds / results[base].seconds,
                    **_pick(ours, "time ratio"),
                    "paper objective": result and result.objective,
                    **_pick(ours, "objective"),
                    "optimum": optima.get(problem),
                    **_pick(ours, "note"),
                }
            )
    against = "GALBM's" if kind == "methods" else f"that at tolerance 1e-{DEFAULT_TOLERANCE:02}"
    caption = (
        f"Columns headed 'paper' are published figures; the others are from experiment="
        f"{EXPERIMENTS[kind]}. A time ratio divides the time by {against} on the same instance. "
        "Seconds from different machines cannot be compared."
    )
    if kind != "methods":
        caption += " The tolerance is that of the LP solver, and does not bound the error in f."
    absent = not any(slot and slot.kind == kind for slot in slots)
    title = TITLES[kind] + " (not run)" * absent
    return Table(
        f"paper-{kind}",
        title,
        caption,
        rows,
        FORMATS,
        folded=absent,
        keys=("table", "instance", "method", "tolerance"),
    )


def _further(runs: list[Run], slots: dict[Slot | None, Run]) -> Table:
    order = list(PUBLISHED)
    runs.sort(key=lambda r: (order.index(r.problem) if r.problem in order else len(order), r.place))
    rows: list[dict[str, Cell]] = []
    for run in runs:
        problem = run.record.problem
        target = PUBLISHED[problem].methods["galbm"] if problem in PUBLISHED else None
        names = {"instance": run.problem, "method": run.solver, "oracle": run.oracle}
        ours = _ours(run, slots.get(Slot("methods", problem, "galbm")), target)
        rows.append({**names, "uses": run.record.access, **ours})
    caption = (
        "The paper's objective is the value that GALBM reached in its Table 3. The time ratio "
        "divides by the time of our GALBM run for that table. Oracle calls can be compared only "
        "between methods with the same entry under 'information used'."
    )
    return Table(
        "paper-further",
        "Methods and oracle policies that the paper did not test",
        caption,
        rows,
        FORMATS,
        keys=("instance", "method", "oracle"),
    )


def _ours(run: Run | None, base: Run | None, published: Result | None) -> dict[str, Cell]:
    if run is None:
        return {"note": "not run"}
    record = run.record
    if run.broke or record.status == "unsupported":
        return {"note": f"{record.status}: {record.message}"}
    converged = record.status == "converged"
    # A budget of 500 calls can end a run before it has yielded its last iterate.
    capped = run.iterations + 1 >= ITERATION_CAP
    reached = run.cost_of_value("iterations", published.unrounded) if published else None
    base_seconds = base.record.seconds if base and base.record.status == "converged" else 0
    ratio = record.seconds / base_seconds if base_seconds else None
    unfinished = f">{ITERATION_CAP if capped else run.iterations}"
    return {
        "iterations": run.iterations if converged else unfinished,
        "iterations to paper's objective": "never" if reached == math.inf else reached,
        "oracle calls": record.use.calls,
        "seconds": record.seconds,
        "CPU seconds": record.cpu_seconds,
        "time ratio": ratio if converged or ratio is None else f">{ratio:.2f}",
        "objective": record.objective,
        "gap": run.final_gap,
        "note": "" if converged or (capped and record.status == "budget") else record.message,
    }


def _pick(cells: dict[str, Cell], *columns: str) -> dict[str, Cell]:
    return {column: cells.get(column, "" if column == "note" else None) for column in columns}

"""The tables for checking a report: failures, references, tuning, runs and provenance."""

import math
from collections.abc import Iterator

from harness.analysis.matching import missing_pairs
from harness.analysis.runs import (
    TIGHTEST,
    Outcome,
    Run,
    conditions_of,
    grouped,
    limits_of,
    methods_of,
)
from harness.analysis.validity import aim_of, seen_in_training
from harness.report.tables.table import Cell, Table
from harness.wording.cautions import TRAINING_BIAS, why_infeasible
from harness.wording.text import listed, power


def troubles(runs: list[Run], gap: float = TIGHTEST) -> Iterator[Table]:
    """Yield the table of unsolved runs and that of missing runs, if there are any."""
    gaps = {run: max(gap, run.conditions.gap) for run in runs}
    missed = [run for run in runs if run.outcome(gaps[run]) is not Outcome.SOLVED]
    causes = grouped(missed, lambda r: (r.outcome(gaps[r]), r.solver, _cause(r, gaps[r])))
    gravest_first = sorted(causes.items(), key=lambda item: -list(Outcome).index(item[0][0]))
    rows: list[dict[str, Cell]] = [
        {
            "outcome": str(outcome),
            "method": solver,
            "oracle": listed((run.oracle for run in same), len(same)),
            "runs": len(same),
            "instances": listed((run.problem for run in same), len(same)),
            "largest gap": None if same[0].broke else max(run.final_gap for run in same),
            "cause": cause,
        }
        for (outcome, solver, cause), same in gravest_first
    ]
    if rows:
        own = ", or to its budget.gap if that is looser" * (max(gaps.values()) > gap)
        caption = f"Every run that does not count as solved to {power(gap)}{own}, by cause."
        formats, keys = {"largest gap": ".1e"}, ("outcome", "method", "oracle")
        yield Table("failures", "Failures and their causes", caption, rows, formats, keys=keys)
    rows = [
        {"method": solver, "instance": run.problem, "conditions": conditions_of(run)}
        for run, solver in missing_pairs(runs)
    ]
    if rows:
        caption = "The method ran under these conditions on other instances, but not on this one."
        yield Table(
            "missing", "Missing runs", caption, rows, folded=True, keys=("method", "instance")
        )


def provenance_table(runs: list[Run]) -> Table:
    def origin(run: Run) -> tuple[str, int, str, str]:
        of = run.record.provenance
        commit = (of.commit or "unknown")[:10] + " with edits" * of.dirty
        versions = ", ".join(f"{name} {version}" for name, version in of.versions.items())
        return of.hardware, of.workers, commit, versions

    rows: list[dict[str, Cell]] = [
        {
            "runs": len(same),
            "from (UTC)": min(r.record.provenance.started for r in same)[:16].replace("T", " "),
            "machines": listed(run.record.provenance.machine for run in same),
            **dict(zip(("hardware", "workers", "commit", "versions"), key, strict=True)),
        }
        for key, same in grouped(runs, origin).items()
    ]
    return Table(
        "provenance",
        "Machines and code",
        "Where the runs were made. With several workers, that many runs were made at a time.",
        rows,
        folded=len(rows) > 6,
        keys=("runs", "from (UTC)"),
    )


def commands(runs: list[Run]) -> list[str]:
    origins = sorted((run.record.provenance for run in runs), key=lambda origin: origin.started)
    return list(dict.fromkeys(filter(None, (origin.sweep or origin.command for origin in origins))))


def run_table(runs: list[Run], gap: float = TIGHTEST) -> Table:
    several_limits = len({run.conditions[1:] for run in runs}) > 1
    maximizes = any(run.record.sense == "max" for run in runs)
    rows: list[dict[str, Cell]] = [
        {
            "instance": run.problem,
            "method": run.solver,
            "oracle": run.oracle,
            "limits": limits_of(run) if several_limits else None,
            "uses": run.record.access,
            "status": run.record.status,
            "objective": run.record.objective,
            "gap": run.final_gap,
            "gap is to": "best known" if run.best_known else "",
            "iterations": run.iterations,
            "oracle calls": run.record.use.calls,
            "work": run.record.use.work,
            "seconds": run.record.seconds,
            "sense": run.record.sense if maximizes else None,
            "value": run.record.value if maximizes else None,
            "seed": run.record.seed,
            "repeat": run.record.repeat,
            "cause": _cause(run, max(gap, run.conditions.gap)),
        }
        for run in runs
    ]
    caption = (
        "The final state of each run. The status 'converged' is the method's own claim, while "
        "'budget' and 'timeout' mean that it stopped without that claim or ran out of time. The "
        "CSV file also has each run's seed, its repeat, and the cause of its end or its failure."
    )
    formats = {"objective": ".9g", "value": ".9g", "gap": ".1e"}
    keys = ("instance", "method", "oracle")
    # As in the rows of results, `objective` is the value of the function that is minimized.
    unshown = ("seed", "repeat", "cause", *["objective"] * maximizes)
    return Table("runs", "All runs", caption, rows, formats, len(rows) > 12, keys, csv_only=unshown)


def reference_table(runs: list[Run]) -> Table:
    instances = [same[0] for same in grouped(runs, lambda run: run.problem).values()]
    rows: list[dict[str, Cell]] = [
        {
            "instance": run.problem,
            "sense": run.record.sense,
            "reference": run.own_sign(run.reference),
            "status": run.optimum.status,
            "beaten reference": run.optimum.beaten and run.own_sign(run.optimum.beaten),
        }
        for run in instances
    ]
    caption = (
        "The optimal value from which the gaps on each instance are measured. It is 'confirmed' if "
        "a dual bound agrees with it, and 'known' if the problem states it. If it is 'best known' "
        "or 'beaten', it is only the best value that was found."
    )
    formats = dict.fromkeys(("reference", "beaten reference"), ".9g")
    folded = len(rows) > 12 or not any(run.best_known for run in instances)
    return Table(
        "references", "Reference optimal values", caption, rows, formats, folded, ("instance",)
    )


def tuning_table(runs: list[Run]) -> Table:
    by_method = grouped(runs, lambda run: run.solver)
    rows: list[dict[str, Cell]] = []
    for method in methods_of(runs):
        own = by_method[method]
        tuning = own[0].tuning
        rows.append(
            {
                "method": method,
                "trials": tuning.get("trials", 0),
                "training instances": len(tuning.get("instances", ())),
                "also judged on": len(seen_in_training(own)) if tuning else None,
                "tuned for": aim_of(own[0]) if tuning else "not tuned",
                "searched": ", ".join(tuning.get("space", ())),
            }
        )
    caption = (
        "A trial runs one choice of settings on every training instance, and the first uses the "
        f"defaults. Settings that were chosen by hand are not counted as tuning. {TRAINING_BIAS}"
    )
    return Table("tuning", "Tuning budgets", caption, rows, keys=("method",))


def _cause(run: Run, gap: float) -> str:
    outcome, record = run.outcome(gap), run.record
    if outcome is Outcome.WRONG_ORACLE:
        return record.oracle_fault
    if outcome is Outcome.INFEASIBLE:
        return f"{record.message}; {why_infeasible(math.inf)}"
    if outcome is Outcome.FALSE_CLAIM and run.gap(record.lower_bound) > gap:
        is_min = record.sense == "min"
        return f"its {'lower bound is above' if is_min else 'upper bound is below'} the optimum"
    if outcome is Outcome.FALSE_CLAIM:
        where = "an infeasible point" if record.objective == math.inf else "a larger gap"
        return f"claimed convergence at {where}: {record.message}"
    return record.message

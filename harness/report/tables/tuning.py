"""Each method's tuning budget."""

from harness.analysis.groups import grouped
from harness.analysis.runs import Run, methods_of
from harness.analysis.tuning import aim_of, seen_in_training
from harness.report.tables.table import Cell, Table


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
        "defaults. Results on training instances are biased in favour of the tuned method. "
        "Settings that were chosen by hand are not counted as tuning."
    )
    return Table("tuning", "Tuning budgets", caption, rows, keys=("method",))

"""Time and memory at each number of scenarios."""

from harness.analysis.runs import Outcome
from harness.analysis.scaling import Series
from harness.report.tables.table import Cell, Table


def scaling_table(found: dict[str, Series]) -> Table:
    rows: list[dict[str, Cell]] = []
    for title, series in found.items():
        for size in sorted({size for timings in series.values() for size in timings}):
            timings = {solver: own[size] for solver, own in series.items() if size in own}
            finished = [timing.run.record for timing in timings.values() if timing.finished]
            whole = [record.seconds for record in finished if record.access == "whole problem"]
            for solver, timing in timings.items():
                record = timing.run.record
                has_ratio = timing.finished and whole and record.seconds > 0
                ending = record.status if timing.outcome is Outcome.SOLVED else str(timing.outcome)
                rows.append(
                    {
                        "problem": title,
                        "scenarios": size,
                        "method": solver,
                        "ending": ending,
                        "seconds": record.seconds,
                        "speed-up": min(whole) / record.seconds if has_ratio else None,
                        "peak MB": record.peak_memory / 1e6 or None,
                    }
                )
    caption = (
        "Time and peak memory at each number of scenarios. The speed-up is the time of the fastest "
        "monolithic solve of the extensive form, divided by the method's time."
    )
    return Table(
        "scaling",
        "Time and memory against scenarios",
        caption,
        rows,
        folded=len(rows) > 30,
        keys=("problem", "scenarios", "method"),
    )

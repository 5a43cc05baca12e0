"""Time against the number of scenarios, for stochastic problems that ran at several sizes."""

from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

from harness.analysis.runs import TIGHTEST, Outcome, Run, grouped, typical, usual_outcome
from harness.storage.keys import digest
from harness.wording.text import counted


class Timing(NamedTuple):
    """The run of median time among the seeds and repeats of one size."""

    run: Run
    outcome: Outcome

    @property
    def finished(self) -> bool:
        return self.outcome is Outcome.SOLVED and self.run.record.status == "converged"


# For each method, its timing at each number of scenarios.
Series: TypeAlias = dict[str, dict[int, Timing]]


def scaling_series(runs: list[Run], gap: float = TIGHTEST) -> dict[str, Series]:
    stochastic = [run for run in runs if run.record.family == "stochastic" and _scenarios(run)]
    # A series shows the time until a method stops by its own test, so budget.gap must be unset.
    stochastic = [run for run in stochastic if not run.conditions.gap]
    stochastic.sort(key=lambda run: (run.record.problem, run.place, _scenarios(run)))
    models = grouped(stochastic, _model).values()
    models_shown = [model for model in models if len({_scenarios(run) for run in model}) > 1]
    found = {}
    for title, namesakes in grouped(models_shown, lambda model: _title(model[0])).items():
        for place, model in enumerate(namesakes, 1):
            found[title + f" ({place})" * (len(namesakes) > 1)] = _series(model, gap)
    return found


def _scenarios(run: Run) -> int:
    """Return the number of scenarios that was requested. A sample may have fewer distinct ones."""
    return int(run.record.config.get("problem", {}).get("scenarios") or run.record.components)


def _model(run: Run) -> Hashable:
    """Return what the runs of a series share: everything but the size, seed and budget."""
    settings = {**run.record.config.get("problem", {}), "scenarios": None, "seed": None}
    policy, *_, threads, _, start_noise = run.conditions
    return run.record.problem, digest(settings), policy, threads, start_noise


def _title(run: Run) -> str:
    return f"{run.record.problem}, {run.oracle}, {counted(run.conditions.threads, 'thread')}"


def _series(runs: list[Run], gap: float) -> Series:
    """At each size, use the instances that every method ran, and each one's largest budget."""
    series: Series = {run.solver: {} for run in runs}
    supported = (run for run in runs if run.is_ranked)
    for size, same_size in sorted(grouped(supported, _scenarios).items()):
        by_solver = grouped(same_size, lambda run: run.solver)
        shared = set.intersection(*({run.problem for run in own} for own in by_solver.values()))
        for solver, own in by_solver.items():
            if matched := [run for run in own if run.problem in shared]:
                largest = max(run.conditions for run in matched)
                repeats = [run for run in matched if run.conditions == largest]
                series[solver][size] = Timing(typical(repeats), usual_outcome(repeats, gap))
    return series

"""Whether the methods of a comparison were tuned equally, and judged on other instances."""

from collections.abc import Iterator, Sequence

from harness.analysis.groups import grouped
from harness.analysis.matching import Comparison
from harness.analysis.measures import UNITS
from harness.analysis.runs import Run
from harness.analysis.wording import counted, listed, power

MOST_NAMED = 8
# What else must be equal for equal numbers of trials to be equal tuning.
TERMS = {
    "instances": "training instances",
    "cost": "costs to minimize",
    "gap": "gaps",
    "budget": "limits on a run",
}


def aim_of(run: Run) -> str:
    return f"{UNITS[run.tuning['cost']].title} to {power(run.tuning['gap'])}"


def seen_in_training(runs: Sequence[Run]) -> list[str]:
    """The instances of these runs that their method was tuned on."""
    seen = (run for run in runs if run.record.instance in run.tuning.get("instances", ()))
    return list(dict.fromkeys(run.problem for run in seen))


def tuning_cautions(found: Sequence[Comparison]) -> Iterator[str]:
    yield from dict.fromkeys(filter(None, map(_unequal_budgets, found)))
    by_method = grouped((run for each in found for run in each.runs), lambda run: run.solver)
    seen = {method: tuple(seen_in_training(runs)) for method, runs in by_method.items()}
    for instances, methods in grouped(seen, seen.__getitem__).items():
        if instances:
            verbs = ("is", "it was") if len(methods) == 1 else ("are", "they were")
            yield (
                f"{listed(methods, MOST_NAMED)} {verbs[0]} judged on "
                f"{counted(len(instances), 'instance')} that {verbs[1]} tuned on "
                f"({'; '.join(instances[:3])}{'; …' * (len(instances) > 3)}). This biases the "
                "results, so compare the methods on other instances."
            )


def _unequal_budgets(comparison: Comparison) -> str:
    tunings = {run.solver: run.tuning for run in comparison.runs}
    by_trials = grouped(comparison.solvers, lambda method: tunings[method].get("trials", 0))
    causes = []
    if len(by_trials) > 1:
        causes = [
            f"{listed(methods, MOST_NAMED)} had {counted(trials, 'trial') if trials else 'none'}"
            for trials, methods in sorted(by_trials.items(), reverse=True)
        ]
    tuned = {
        method: tuning | {"instances": sorted(tuning["instances"])}
        for method, tuning in tunings.items()
        if tuning
    }
    unequal = [
        words for key, words in TERMS.items() if len({repr(t.get(key)) for t in tuned.values()}) > 1
    ]
    if unequal:
        causes.append(f"{listed(tuned, MOST_NAMED)} were tuned with different {listed(unequal)}")
    if not causes:
        return ""
    return f"Tuning budgets differ, so a difference may be due to tuning: {'; '.join(causes)}."

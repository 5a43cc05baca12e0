"""What the result of a search says in words, and what should make its reader careful."""

from collections.abc import Iterator

from harness.analysis.measures import UNITS
from harness.analysis.wording import counted, listed, number
from harness.config.overrides import spelled
from harness.tuning.candidates import Settings
from harness.tuning.trials import FAILED_GAP, Trial, Tuning

TRAINING_ONLY = (
    "Costs on the training instances are biased in favour of the tuned settings, so compare the "
    "methods on other instances."
)


def settings_text(settings: Settings) -> str:
    return ", ".join(f"{name}={spelled(value)}" for name, value in settings.items())


def result_text(trial: Trial, cost: str) -> str:
    if not trial.misses:
        return f"{number(trial.cost)} {UNITS[cost].title}"
    if trial.gap > FAILED_GAP / 2:
        return "no feasible result"
    return f"{counted(trial.misses, 'instance')} not solved (mean gap {trial.gap:.1e})"


def outcome_text(tuning: Tuning, cost: str) -> str:
    default, best = tuning.trials[0], tuning.best
    if best is default:
        return f"no trial beat the defaults, with {result_text(default, cost)}"
    change = f"from {result_text(default, cost)} to {result_text(best, cost)}"
    return f"{change}, in trial {tuning.best_number}: {settings_text(best.settings)}"


def cautions(tunings: list[Tuning], unconfirmed: list[str], cost: str) -> Iterator[str]:
    if unconfirmed:
        yield (
            f"There is no confirmed optimum for {listed(unconfirmed)}. Gaps there are measured "
            "from the best value that any solver found with its defaults."
        )
    for tuning in tunings:
        label, trials = tuning.candidate.label, tuning.trials
        if failures := [trial.failure for trial in trials if trial.failure]:
            cause = failures[0].rstrip(".")
            yield f"{len(failures)} of the {len(trials)} trials of {label} failed: {cause}."
        if tuning.best.misses and not tuning.best.failure:
            yield (
                f"No trial of {label} reached the gap on every instance, so the trials are ranked "
                "by how close they came. A larger budget.calls or a looser --gap may help."
            )
        if cost != "seconds" and all(trial.cost == 0 for trial in trials):
            yield f"{label} spent no {UNITS[cost].title} in any trial: tune it with --cost seconds."
        if cost != "seconds" and any(trial.timed_out for trial in trials):
            yield f"Some trials of {label} ran out of time, so a new search may end differently."

"""How a trial is judged: by its misses first, and then by its costs and how near it came."""

import math
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean, median

import numpy as np

from harness.analysis.measures import UNITS, shifted_geometric_mean
from harness.analysis.runs import Run, best_value, grouped, median_cost
from harness.config.overrides import spelled
from harness.running.scoring.incumbents import TRUSTED
from harness.storage.optima import Optimum
from harness.tuning.candidates import Candidate, Settings
from harness.wording.cautions import wrong_oracle
from harness.wording.text import counted, number
from problems.core.errors import BundlebenchError

# The gap of a run that failed or ended at an infeasible point, which no other run's exceeds.
FAILED_GAP = 1e20
# More than the logarithms of any two costs differ by.
MISS = 1000.0


@dataclass(frozen=True)
class Trial:
    """A lower `score` is better. `cost` is the shifted geometric mean, and infinite after a miss.

    `gap` is the geometric mean of the final gaps, none of which counts below the one tuned for.
    """

    settings: Settings
    score: float
    misses: int
    cost: float
    gap: float
    failure: str = ""
    timed_out: bool = False


@dataclass
class Tuning:
    """A solver's trials so far. `instances` has a name for each training fingerprint."""

    candidate: Candidate
    trials: list[Trial] = field(default_factory=list)
    instances: dict[str, str] = field(default_factory=dict)

    @property
    def best(self) -> Trial:
        """Of equal trials the first wins, and the defaults are the first of all."""
        return min(self.trials, key=lambda trial: trial.score)

    @property
    def best_number(self) -> int:
        return self.trials.index(self.best) + 1

    def values(self, trial: Trial) -> Settings:
        return self.candidate.defaults | trial.settings


class Judge:
    """Fixes each instance's reference from the `first` trials, so that no score changes later.

    `unconfirmed` names the instances where that is only the least value of those trials.
    """

    def __init__(self, first: list[Run], cost: str, gap: float) -> None:
        self._cost, self._gap = cost, gap
        self._optima: dict[str, Optimum] = {}
        self.unconfirmed: list[str] = []
        for instance, runs in grouped(first, lambda run: run.record.instance).items():
            stated = [Optimum.of(run.record) for run in runs]
            optimum = next((each for each in stated if each and each.status in TRUSTED), None)
            if optimum is None:
                if (least := best_value(runs)) == math.inf:
                    raise BundlebenchError(
                        f"cannot tune on {instance_name(runs[0])}: it has no reference, and no "
                        f"solver found a feasible point ({runs[0].record.message})"
                    )
                optimum = Optimum(least, "best known")
                self.unconfirmed.append(instance_name(runs[0]))
            self._optima[instance] = optimum

    def trial(self, settings: Settings, runs: list[Run]) -> Trial:
        """The repeats and starts of an instance count once, at their median."""
        for run in runs:
            run.optimum = self._optima[run.record.instance]
            _require_sound_reference(run)
        cells = grouped(runs, lambda run: (run.record.instance, run.conditions)).values()
        costs = np.array([median_cost(cell, self._cost, self._gap) for cell in cells])
        gaps = [median(map(self._final_gap, cell)) for cell in cells]
        shift, misses = UNITS[self._cost].shift, int(np.isinf(costs).sum())
        terms = np.where(np.isfinite(costs), costs + shift, np.divide(gaps, self._gap))
        return Trial(
            settings,
            MISS * misses + fmean(np.log(terms)),
            misses,
            math.inf if misses else shifted_geometric_mean(costs, shift).value,
            geometric_mean(gaps),
            next(filter(None, map(_failure, runs)), ""),
            any(run.record.status == "timeout" for run in runs),
        )

    def _final_gap(self, run: Run) -> float:
        gap = FAILED_GAP if _failure(run) else run.gap(run.held)
        return float(min(max(gap, self._gap), FAILED_GAP))


def refused(settings: Settings, cause: str, misses: int) -> Trial:
    """A trial whose settings the solver does not accept ranks behind all that ran."""
    return Trial(settings, MISS * (misses + 1), misses, math.inf, FAILED_GAP, cause)


def instance_name(run: Run) -> str:
    return f"{run.record.problem}, seed {run.record.seed}"


def _failure(run: Run) -> str:
    """Wild settings may lead to where the oracle fails, and that ends no search either."""
    if fault := run.record.oracle_fault:
        return f"on {instance_name(run)}, {wrong_oracle(fault)}"
    return run.record.message if run.broke else ""


def _require_sound_reference(run: Run) -> None:
    if run.optimum.tested_by(run.least).status == "beaten":
        raise BundlebenchError(
            f"cannot tune on {instance_name(run)}: its reference {run.own_sign(run.reference):.9g} "
            f"is wrong, since a trial reached {run.own_sign(run.least):.9g}. Give the right one, "
            "or reference=skip"
        )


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


def settings_text(settings: Settings) -> str:
    return ", ".join(f"{name}={spelled(value)}" for name, value in settings.items())

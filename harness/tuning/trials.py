"""Scores and describes trials. They rank by unsolved instances, then by costs and final gaps."""

import math
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean, median

import numpy as np

from harness.analysis.means import SHORT_SECONDS, is_short, waiting_share
from harness.analysis.measures import UNITS, shifted_geometric_mean
from harness.analysis.runs import Run, best_value, grouped, instance_name, median_cost
from harness.config.overrides import spelled
from harness.running.scoring.incumbents import TRUSTED
from harness.storage.optima import Optimum
from harness.tuning.candidates import Candidate, Settings
from harness.wording.cautions import wrong_oracle, wrong_sign
from harness.wording.text import counted, number
from problems.core.errors import BundlebenchError

# The gap given to a run that failed or ended at an infeasible point. No gap counts as larger.
FAILED_GAP = 1e20
# The score of an unsolved instance. It exceeds any difference between the logarithms of costs.
MISS = 1000.0


@dataclass(frozen=True)
class Trial:
    """The result of one choice of settings. A lower `score` is better.

    `misses` counts the unsolved instances. `cost` is the shifted geometric mean, and is infinite if
    there is a miss. `gap` is the geometric mean of the final gaps, each raised to at least the
    target gap. `is_short` says that the score depends on a time that is too short to rank, and
    `waiting` is the share of their time in which the runs did not compute.
    """

    settings: Settings
    score: float
    misses: int
    cost: float
    gap: float
    failure: str = ""
    timed_out: bool = False
    is_short: bool = False
    waiting: float = 0.0


@dataclass
class Tuning:
    """A solver's trials so far. `instances` maps each training instance's fingerprint to a name.

    `origins` identifies the same instances in a way that survives an edit to a user's problem.
    """

    candidate: Candidate
    trials: list[Trial] = field(default_factory=list)
    instances: dict[str, str] = field(default_factory=dict)
    origins: list[str] = field(default_factory=list)

    @property
    def best(self) -> Trial:
        """The trial with the least score. A tie goes to the earliest, and thus to the defaults."""
        return min(self.trials, key=lambda trial: trial.score)

    @property
    def best_number(self) -> int:
        return self.trials.index(self.best) + 1

    def values(self, trial: Trial) -> Settings:
        return self.candidate.defaults | trial.settings


class Judge:
    """Scores trials. The `first` runs fix the references, so that no score changes later.

    `unconfirmed` names the instances whose reference is only the least value of those runs.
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
        """Score a trial. The repeats and starts of an instance count once, at their median."""
        for run in runs:
            run.optimum = self._optima[run.record.instance]
            _require_sound_reference(run)
        cells = grouped(runs, lambda run: (run.record.instance, run.conditions)).values()
        costs = np.array([median_cost(cell, self._cost, self._gap) for cell in cells])
        gaps = [median(map(self._final_gap, cell)) for cell in cells]
        shift, misses = UNITS[self._cost].shift, int(np.isinf(costs).sum())
        # Times that are too short to rank all count alike, so that noise cannot choose a trial.
        short = [self._cost == "seconds" and is_short(cell, self._gap) for cell in cells]
        counted_costs = np.where(short, SHORT_SECONDS, costs)
        terms = np.where(np.isfinite(costs), counted_costs + shift, np.divide(gaps, self._gap))
        return Trial(
            settings,
            MISS * misses + fmean(np.log(terms)),
            misses,
            math.inf if misses else shifted_geometric_mean(costs, shift).value,
            geometric_mean(gaps),
            next(filter(None, map(_failure, runs)), ""),
            any(run.record.status == "timeout" for run in runs),
            any(short),
            waiting_share(runs),
        )

    def _final_gap(self, run: Run) -> float:
        gap = FAILED_GAP if _failure(run) else run.gap(run.held)
        return float(min(max(gap, self._gap), FAILED_GAP))


def refused(settings: Settings, cause: str, misses: int) -> Trial:
    """Return a trial whose settings the solver rejects. It ranks behind every trial that ran."""
    return Trial(settings, MISS * (misses + 1), misses, math.inf, FAILED_GAP, cause)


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


def _failure(run: Run) -> str:
    """Say why a run failed. An oracle fault counts, since extreme settings can cause one."""
    if fault := run.record.oracle_fault:
        return f"on {instance_name(run)}, {wrong_oracle(fault)}"
    return run.record.message if run.broke else ""


def _require_sound_reference(run: Run) -> None:
    if run.optimum.tested_by(run.least).status == "beaten":
        if clause := wrong_sign(run.record.sense, run.reference, run.least):
            raise BundlebenchError(f"cannot tune on {instance_name(run)}: {clause}")
        raise BundlebenchError(
            f"cannot tune on {instance_name(run)}: its reference {run.own_sign(run.reference):.9g} "
            f"is wrong, since a trial reached {run.own_sign(run.least):.9g}. Give the right one, "
            "or reference=skip"
        )

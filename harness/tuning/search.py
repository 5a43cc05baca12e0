"""Searches each solver's settings with Optuna, and runs the trials of all solvers in rounds.

A search depends only on its seed and on the scores of its trials.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from harness.analysis.runs import Run, instance_name
from harness.config.building import Builder
from harness.config.cases import Case
from harness.sweeping.sweeps import Progress, Sweeper
from harness.tuning.candidates import Candidate, Dimension, Settings
from harness.tuning.trials import Judge, Tuning, refused
from problems.core.errors import BundlebenchError, InputError

# This many trials after the defaults form a Latin hypercube, which covers the space more evenly
# than independent samples.
SPREAD_TRIALS = 8

# A proposal that was already tried is replaced by the nearest new one among this many random ones.
DRAWS = 1000

# The number of trials of each solver in a round. It is fixed, so that results do not depend on the
# number of workers.
BATCH = 4
# Trials are stored in this subfolder of the store, so that ordinary reports do not include them.
TRIALS_FOLDER = "tuning"

# The place of each setting in its `Dimension`.
Places: TypeAlias = dict[str, Any]


class Search:
    """Proposes settings for one solver, through Optuna's ask-and-tell interface.

    It repeats a choice of settings only if it finds no new one.
    """

    def __init__(self, candidate: Candidate, seed: int, default_score: float) -> None:
        self._space = space = candidate.space
        self._distributions = {name: _distribution(each) for name, each in space.items()}
        self._asked: list[tuple[optuna.Trial, Places]] = []
        self._tried = [{name: candidate.defaults[name] for name in space}]
        self._random = random = np.random.default_rng(seed)
        places: Places = {n: space[n].place_of(candidate.defaults[n]) for n in space}
        with _quietly():
            # The "constant liar" strategy keeps the trials of one batch apart from each other.
            sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=SPREAD_TRIALS, multivariate=True, constant_liar=True
            )
            self._study = optuna.create_study(sampler=sampler)
            if None not in places.values():
                self._add(places, default_score)
            strata = {name: random.permutation(SPREAD_TRIALS) for name in space}
            for index in range(SPREAD_TRIALS):
                shares = {n: (strata[n][index] + random.random()) / SPREAD_TRIALS for n in space}
                self._study.enqueue_trial({n: space[n].quantile(float(shares[n])) for n in space})

    def ask(self) -> Settings:
        with _quietly():
            trial = self._study.ask(self._distributions)
        places = trial.params if self._is_new(trial.params) else self._nearest_new(trial.params)
        self._asked.append((trial, places))
        self._tried.append(settings := self._settings(places))
        return settings

    def tell(self, score: float) -> None:
        """Give the score of the oldest trial that does not have one yet."""
        trial, places = self._asked.pop(0)
        with _quietly():
            if places == trial.params:
                self._study.tell(trial, score)
            else:
                self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
                self._add(places, score)

    def _add(self, places: Places, score: float) -> None:
        self._study.add_trial(
            optuna.trial.create_trial(params=places, distributions=self._distributions, value=score)
        )

    def _settings(self, places: Places) -> Settings:
        return {name: each.value_at(places[name]) for name, each in self._space.items()}

    def _is_new(self, places: Places) -> bool:
        return self._settings(places) not in self._tried

    def _nearest_new(self, proposed: Places) -> Places:
        space = self._space.items()
        drawn = (
            {name: each.quantile(self._random.random()) for name, each in space}
            for _ in range(DRAWS)
        )

        def distance(places: Places) -> float:
            return sum(each.distance(places[name], proposed[name]) for name, each in space)

        return min(filter(self._is_new, drawn), key=distance, default=proposed)


class Rounds:
    """Runs the trials of all solvers, defaults first, and collects them in `tunings`."""

    def __init__(self, candidates: list[Candidate], command: str) -> None:
        self.tunings = [Tuning(candidate) for candidate in candidates]
        requests = [candidate.request(candidate.first) for candidate in candidates]
        options = replace(requests[0].options, store=requests[0].options.store / TRIALS_FOLDER)
        self._request = replace(requests[0], options=options, command=command)
        self._first = [request.cases for request in requests]
        self._sweeper, self._builder = Sweeper(self._request), Builder()

    def run(self, trials: int, cost: str, gap: float, seed: int) -> Judge:
        with Progress.of(trials * sum(map(len, self._first))) as bar:
            judge = self._try_defaults(cost, gap, bar)
            searches = [Search(each.candidate, seed, each.best.score) for each in self.tunings]
            for done in range(1, trials, BATCH):
                self._try_batch(searches, min(BATCH, trials - done), judge, bar)
        return judge

    def _try_defaults(self, cost: str, gap: float, bar: Progress) -> Judge:
        found = list(self._runs(self._first, bar))
        for tuning, runs in zip(self.tunings, found, strict=True):
            if all(run.is_unsupported for run in runs):
                cause = runs[0].record.message
                raise InputError(f"{tuning.candidate.label} supports no training instance: {cause}")
        judge = Judge([run for runs in found for run in runs], cost, gap)
        for tuning, runs in zip(self.tunings, found, strict=True):
            tuning.trials.append(judge.trial(tuning.candidate.first, runs))
            tuning.instances = {run.record.instance: instance_name(run) for run in runs}
            tuning.origins = list(dict.fromkeys(map(self._origin, runs)))
        return judge

    def _origin(self, run: Run) -> str:
        """Return the one of the run's `origins` that has the seed only if the problem takes it."""
        settings = run.record.config["problem"]
        with self._builder.around(settings):
            takes_seed = "seed" in self._builder.arguments(settings)
        return run.origins.seeded if takes_seed else run.origins.unseeded

    def _try_batch(self, searches: list[Search], size: int, judge: Judge, bar: Progress) -> None:
        asked = [
            (tuning, search, search.ask(), len(first))
            for tuning, search, first in zip(self.tunings, searches, self._first, strict=True)
            for _ in range(size)
        ]
        checked = [self._cases(tuning.candidate, settings) for tuning, _, settings, _ in asked]
        found = self._runs([cases for cases, _ in checked], bar)
        for (tuning, search, settings, count), (_, cause), runs in zip(
            asked, checked, found, strict=True
        ):
            if runs:
                trial = judge.trial(settings, runs)
            else:
                trial = refused(settings, cause, count)
                bar.update(count)
            tuning.trials.append(trial)
            search.tell(trial.score)

    def _cases(self, candidate: Candidate, settings: Settings) -> tuple[list[Case], str]:
        """Return the cases of a trial, or none and the reason why its settings are rejected."""
        cases = candidate.request(settings).cases
        try:
            for case in cases:
                self._builder.solver(case.config["solver"])
        except BundlebenchError as error:
            return [], str(error)
        return cases, ""

    def _runs(self, trials: list[list[Case]], bar: Progress) -> Iterator[list[Run]]:
        request = replace(self._request, cases=[case for cases in trials for case in cases])
        plan = self._sweeper.plan(request)
        bar.update(len(plan.blanks) - len(plan.pending))
        self._sweeper.complete(request, plan, bar)
        blanks = iter(plan.blanks)
        for cases in trials:
            records = [self._sweeper.store.load(blank.key) for blank in islice(blanks, len(cases))]
            if None in records:
                raise BundlebenchError("a trial's record has vanished; the same command resumes")
            yield [Run.of(record) for record in records if record]


def _distribution(dimension: Dimension) -> BaseDistribution:
    if not dimension.is_ordered:
        return CategoricalDistribution(range(len(dimension.values)))
    if dimension.is_whole:
        return IntDistribution(int(dimension.low), int(dimension.high), dimension.is_log)
    return FloatDistribution(dimension.low, dimension.high, dimension.is_log)


@contextmanager
def _quietly() -> Iterator[None]:
    usual = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(usual)

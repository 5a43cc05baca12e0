"""One solver's search, by Optuna's ask and tell. It depends on the seed and the scores alone."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from harness.tuning.candidates import Candidate, Settings
from harness.tuning.spaces import Dimension

# So many trials after the defaults form a Latin hypercube: independent draws leave wide holes.
SPREAD_TRIALS = 8


class Search:
    def __init__(self, candidate: Candidate, seed: int, default_score: float) -> None:
        self._space = space = candidate.space
        self._distributions = {name: _distribution(each) for name, each in space.items()}
        self._asked: list[optuna.Trial] = []
        places: dict[str, Any] = {n: space[n].place_of(candidate.defaults[n]) for n in space}
        with _quietly():
            # Trials are asked in batches, and the constant liar keeps those of a batch apart.
            sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=SPREAD_TRIALS, multivariate=True, constant_liar=True
            )
            self._study = optuna.create_study(sampler=sampler)
            if None not in places.values():
                known = optuna.trial.create_trial(
                    params=places, distributions=self._distributions, value=default_score
                )
                self._study.add_trial(known)
            random = np.random.default_rng(seed)
            strata = {name: random.permutation(SPREAD_TRIALS) for name in space}
            for index in range(SPREAD_TRIALS):
                shares = {n: (strata[n][index] + random.random()) / SPREAD_TRIALS for n in space}
                self._study.enqueue_trial({n: space[n].quantile(float(shares[n])) for n in space})

    def ask(self) -> Settings:
        with _quietly():
            self._asked.append(trial := self._study.ask(self._distributions))
        return {name: each.value_at(trial.params[name]) for name, each in self._space.items()}

    def tell(self, score: float) -> None:
        """The score of the oldest trial that still waits for one."""
        with _quietly():
            self._study.tell(self._asked.pop(0), score)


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

"""A product of independent factors, and its scenarios: all of them, or a seeded sample."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from problems.core.arrays import Matrix, Vector
from problems.core.errors import DataWarning, InputError
from problems.smps.entries import Entry

MAX_ENUMERATED = 100_000
MAX_SAMPLED = 1_000_000
MAX_VALUES = 20_000_000
"""The most numbers in a table of scenarios by random entries."""


@dataclass(frozen=True, eq=False)
class Discrete:
    """Entries that vary together: `values[k]` holds them all in outcome k."""

    values: Matrix
    probabilities: Vector

    def quantiles(self, levels: Vector) -> Matrix:
        cumulative = np.cumsum(self.probabilities)
        return self.values[np.searchsorted(cumulative[:-1] / cumulative[-1], levels, side="right")]


@dataclass(frozen=True)
class Continuous:
    """`shift` + `scale` times a standard normal, or times a uniform on [0, 1]."""

    normal: bool
    shift: float
    scale: float
    width: int

    def quantiles(self, levels: Vector) -> Matrix:
        standard = ndtri(np.maximum(levels, 2.0**-54)) if self.normal else levels
        return np.repeat((self.shift + self.scale * standard)[:, None], self.width, axis=1)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The factors' columns, side by side, are `entries`. Each was first named in its `lines`."""

    path: Path
    entries: Sequence[Entry]
    lines: Sequence[int]
    factors: Sequence[Discrete | Continuous]

    def enumerate(self) -> tuple[Matrix, Vector]:
        """Every scenario's entries, and its probability."""
        factors = [factor for factor in self.factors if isinstance(factor, Discrete)]
        digits = self._count_digits()
        if digits > math.log10(MAX_ENUMERATED + 0.5):
            size = f"{round(10**digits):,}" if digits < 9 else f"about 1e{digits:.0f}"
            cause = f"has {size} scenarios, more than the {MAX_ENUMERATED:,} that are enumerated"
            if digits == math.inf:
                cause = "is continuous"
            raise InputError(
                f"{self.path}: the distribution {cause}; "
                "set problem.scenarios to the size of a sample, as in problem.scenarios=100"
            )
        count = stride = math.prod(factor.probabilities.size for factor in factors)
        self._require_room(count)
        columns, probabilities = [np.empty((count, 0))], np.ones(count)
        for factor in factors:
            stride //= factor.probabilities.size
            outcomes = np.arange(count) // stride % factor.probabilities.size
            columns.append(factor.values[outcomes])
            probabilities *= factor.probabilities[outcomes]
        return np.hstack(columns), probabilities

    def sample(self, count: int, seed: int) -> tuple[Matrix, Vector]:
        """Independent draws of equal weight. With one seed, a larger sample extends a smaller."""
        self._require_room(count)
        if (digits := self._count_digits()) < math.log10(count + 0.5):
            warnings.warn(
                f"{self.path}: sampling {count:,} scenarios from only {round(10**digits):,}; "
                "set problem.scenarios=null to solve the model exactly",
                DataWarning,
                stacklevel=2,
            )
        levels = np.random.default_rng(seed).random((count, len(self.factors)))
        columns = [factor.quantiles(levels[:, k]) for k, factor in enumerate(self.factors)]
        return np.hstack([np.empty((count, 0)), *columns]), np.full(count, 1 / count)

    def _count_digits(self) -> float:
        """log10 of the number of scenarios, which itself can have thousands of digits."""
        return sum(
            math.log10(factor.probabilities.size) if isinstance(factor, Discrete) else math.inf
            for factor in self.factors
        )

    def _require_room(self, count: int) -> None:
        if count * len(self.entries) > MAX_VALUES:
            raise InputError(
                f"{self.path}: {count:,} scenarios of {len(self.entries):,} random entries exceed "
                f"the limit of {MAX_VALUES:,} values; "
                f"set problem.scenarios to at most {MAX_VALUES // len(self.entries):,}"
            )

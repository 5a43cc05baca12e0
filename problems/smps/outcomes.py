"""The outcomes of one discrete factor, gathered line by line."""

import math
from array import array

import numpy as np

from problems.core.arrays import Vector
from problems.formats.mps.source import Source
from problems.smps.distribution import Discrete
from problems.smps.entries import Entry

PROBABILITY_TOLERANCE = 1e-3
_ROUNDING = 1e-9


class Outcomes:
    """Each outcome is its parent, or else the core, with some entries changed."""

    def __init__(self, title: str, line: int) -> None:
        self.title = title
        self.line = line
        self.entries: list[Entry] = []
        self.probabilities = array("d")
        self._parents = array("i")
        self._starts = array("q")
        self._columns = array("i")
        self._values = array("d")
        self._latest: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self.probabilities)

    def open(self, probability: float, parent: int | None) -> None:
        self.probabilities.append(probability)
        self._parents.append(-1 if parent is None else parent)
        self._starts.append(len(self._values))
        self._latest.clear()

    def change(self, column: int, value: float) -> bool:
        """Set an entry of the latest outcome. False if that has another value for it already."""
        self._columns.append(column)
        self._values.append(value)
        return self._latest.setdefault(column, value) == value

    def factor(self, core_values: Vector, source: Source) -> Discrete:
        self._check_probabilities(source)
        columns, values = np.array(self._columns), np.array(self._values)
        table = np.empty((len(self), len(self.entries)))
        ends = [*self._starts[1:], len(values)]
        for row, parent, start, end in zip(table, self._parents, self._starts, ends, strict=True):
            row[:] = core_values if parent < 0 else table[parent]
            row[columns[start:end]] = values[start:end]
        probabilities = np.array(self.probabilities)
        if probabilities.all():
            return Discrete(table, probabilities)
        source.note("outcomes of probability 0 are left out", self.line)
        return Discrete(table[probabilities > 0], probabilities[probabilities > 0])

    @property
    def total(self) -> float:
        return math.fsum(self.probabilities)

    def _check_probabilities(self, source: Source) -> None:
        if abs(self.total - 1) > PROBABILITY_TOLERANCE + _ROUNDING:
            source.fail(
                f"the probabilities of {self.title} sum to {self.total:.9g}, "
                f"which misses 1 by more than {PROBABILITY_TOLERANCE:g}",
                self.line,
            )


def note_inexact_sums(factors: list[Outcomes], source: Source) -> None:
    """Warn once, of the factor whose probabilities miss 1 by the most."""
    inexact = [factor for factor in factors if abs(factor.total - 1) > _ROUNDING]
    if inexact:
        worst = max(inexact, key=lambda factor: abs(factor.total - 1))
        others = f" ({len(inexact) - 1} more sums miss 1)" if len(inexact) > 1 else ""
        source.note(
            f"the probabilities of {worst.title} sum to {worst.total:.10g}, not 1, "
            f"and are used as written{others}",
            worst.line,
        )

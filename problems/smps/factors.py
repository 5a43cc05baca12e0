"""The independent factors of a stoch file, and the random entries that each one owns."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.formats.mps.program import Core
from problems.formats.mps.source import INFINITE, Source
from problems.smps.distribution import (
    MAX_VALUES,
    Continuous,
    Discrete,
    Distribution,
    Entry,
    core_value,
    describe,
)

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


@dataclass(frozen=True, slots=True)
class _Claim:
    owner: Outcomes | Continuous
    column: int
    line: int
    core_value: float


class Factors:
    def __init__(self, source: Source, core: Core) -> None:
        self.source = source
        self.core = core
        self._claims: dict[Entry, _Claim] = {}
        self._discrete: list[Outcomes] = []
        self._continuous: list[tuple[Continuous, list[Entry]]] = []

    def add_discrete(self, title: str) -> Outcomes:
        self._discrete.append(Outcomes(title, self.source.line))
        return self._discrete[-1]

    def change(self, outcomes: Outcomes, entry: Entry, value: float, mode: str) -> None:
        """Set an entry in the latest of `outcomes`."""
        claim = self._claims.get(entry)
        if claim is None or claim.owner is not outcomes:
            claim = self._claim(entry, outcomes, len(outcomes.entries))
            outcomes.entries.append(entry)
        if mode != "REPLACE":
            value = self._combine(entry, claim.core_value, value, mode)
        if not outcomes.change(claim.column, value):
            self.source.fail(f"{describe(self.core, entry)} has two values in one outcome")

    def add_continuous(
        self, entries: list[Entry], *, normal: bool, shift: float, scale: float, mode: str
    ) -> None:
        base = core_value(self.core, entries[0])
        if mode != "REPLACE":
            if any(core_value(self.core, entry) != base for entry in entries):
                self.source.fail(f"{mode} on an FX bound needs a column that the core fixes")
            shift = self._combine(entries[0], base, shift, mode)
        factor = Continuous(
            normal, shift, scale * (base if mode == "MULTIPLY" else 1), len(entries)
        )
        self._continuous.append((factor, entries))
        for column, entry in enumerate(entries):
            self._claim(entry, factor, column)

    def distribution(self) -> Distribution:
        source = self.source
        size = sum(len(outcomes) * len(outcomes.entries) for outcomes in self._discrete)
        if size > MAX_VALUES:
            source.fail(f"the outcomes hold {size:,} values, more than the limit of {MAX_VALUES:,}")
        factors: list[Discrete | Continuous] = []
        entries: list[Entry] = []
        for outcomes in self._discrete:
            core_values = np.array([self._claims[entry].core_value for entry in outcomes.entries])
            factors.append(outcomes.factor(core_values, source))
            entries += outcomes.entries
        for factor, owned in self._continuous:
            factors.append(factor)
            entries += owned
        note_inexact_sums(self._discrete, source)
        lines = [self._claims[entry].line for entry in entries]
        return Distribution(source.path, entries, lines, factors)

    def _claim(self, entry: Entry, owner: Outcomes | Continuous, column: int) -> _Claim:
        if earlier := self._claims.get(entry):
            what = describe(self.core, entry)
            self.source.fail(f"{what} has a distribution already, from line {earlier.line}")
        self._claims[entry] = _Claim(owner, column, self.source.line, core_value(self.core, entry))
        return self._claims[entry]

    def _combine(self, entry: Entry, base: float, value: float, mode: str) -> float:
        combined = base + value if mode == "ADD" else base * value
        if math.isnan(combined) or abs(combined) >= INFINITE:
            what = describe(self.core, entry)
            self.source.fail(f"{mode} leaves {what} without a finite value: the core has {base:g}")
        return combined

"""The independent factors of a stoch file, and the random entries that each one owns."""

import math
from dataclasses import dataclass

import numpy as np

from problems.formats.mps.program import Core
from problems.formats.mps.source import INFINITE, Source
from problems.smps.distribution import MAX_VALUES, Continuous, Discrete, Distribution
from problems.smps.entries import Entry, core_value, describe
from problems.smps.outcomes import Outcomes, note_inexact_sums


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

"""The stoch file, whose sections INDEP, BLOCKS and SCENARIOS define independent random factors.

`StochParser` reads the lines, and `_Factors` collects the factors and checks that each random entry
belongs to only one.
"""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.formats.mps.program import Core
from problems.formats.mps.source import (
    INFINITE,
    Fields,
    Names,
    Source,
    is_number,
    quote,
)
from problems.smps.distribution import (
    BOUND_PARTS,
    LIFTING_TYPES,
    MAX_VALUES,
    Continuous,
    Discrete,
    Distribution,
    Entry,
    core_value,
    describe,
    locate,
    unlimited_value,
)
from problems.smps.periods import Periods

_REFUSED = {
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "NODES": "trees given node by node",
    "DISTRIB": "separately declared distributions",
    **dict.fromkeys(("SIMPLE", "ROBUST", "PLINQUAD"), "penalties in place of a second stage"),
}
_LAWS = {
    "INDEP": ("DISCRETE", "NORMAL", "UNIFORM"),
    "BLOCKS": ("DISCRETE",),
    "SCENARIOS": ("DISCRETE",),
}
_MODES = ("REPLACE", "ADD", "MULTIPLY")

# A sum of probabilities that misses 1 by more than the first value is an error. One that misses it
# by more than the second gets a warning.
_PROBABILITY_TOLERANCE = 1e-3

_SUM_ROUNDOFF = 1e-9


class _Outcomes:
    """The outcomes of a discrete factor. Each lists its changes to its parent or to the core."""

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
        """Set an entry of the latest outcome. Return False if it already has another value."""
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
        if abs(self.total - 1) > _PROBABILITY_TOLERANCE + _SUM_ROUNDOFF:
            source.fail(
                f"the probabilities of {self.title} sum to {self.total:.9g}, "
                f"which misses 1 by more than {_PROBABILITY_TOLERANCE:g}",
                self.line,
            )


class StochParser:
    def __init__(self, source: Source, core: Core, periods: Periods) -> None:
        self.source = source
        self.core = core
        self.periods = periods
        self.factors = _Factors(source, core)
        self.law, self.mode = "DISCRETE", "REPLACE"
        self.located: dict[tuple[str, str, str], list[Entry]] = {}
        self.independent: dict[Entry, _Outcomes] = {}
        self.block_names, self.scenario_names = Names(), Names()
        self.blocks: list[_Outcomes] = []
        self.scenarios: _Outcomes | None = None
        self.current: _Outcomes | None = None
        self.second_period = ""

    def parse(self) -> Distribution:
        readers = {"INDEP": self._independent, "BLOCKS": self._block, "SCENARIOS": self._scenario}
        self.source.read_sections("STOCH", readers, _REFUSED, self._section)
        distribution = self.factors.distribution()
        if not distribution.entries:
            self.source.note("nothing is random, so every scenario equals the core model")
        return distribution

    def _section(self, header: Fields) -> None:
        section, words = header[0], [word.upper() for word in header[1:] if not word.isdigit()]
        self.mode = words.pop() if words and words[-1] in _MODES else "REPLACE"
        self.law = " ".join(words) or "DISCRETE"
        self.current = None
        if self.law not in _LAWS[section]:
            self.source.fail(
                f"{section} {quote(self.law)} is not supported: expected one of "
                f"{', '.join(_LAWS[section])}, then optionally one of {', '.join(_MODES)}"
            )

    def _independent(self, fields: Fields) -> None:
        source = self.source
        fields = _with_whole_period(fields, self.periods.names)
        bound_type, words = _split_bound_type(fields, self.core)
        if bound_type in LIFTING_TYPES:
            if self.law != "DISCRETE":
                source.fail(f"a bound {bound_type} has no value that could be {self.law}")
            words = _with_spare_value(words, trailing=1)
        source.expect(words, (4, 5), "a column, a row, a value, a period and a second number")
        entries = self._locate(bound_type, words[0], words[1])
        if len(words) == 5:
            self._period(words[3])
        if self.law != "DISCRETE":
            self._continuous(entries, source.number(words[2]), source.number(words[-1]))
            return
        if entries[0] not in self.independent:
            title = describe(self.core, entries[0])
            self.independent[entries[0]] = self.factors.add_discrete(title)
        outcomes = self.independent[entries[0]]
        outcomes.open(self._probability(words[-1]), parent=None)
        self._change(outcomes, bound_type, entries, words[2])

    def _continuous(self, entries: list[Entry], first: float, second: float) -> None:
        normal = self.law == "NORMAL"
        if normal and second < 0:
            self.source.fail(f"the variance {second:g} is negative")
        if not normal and second < first:
            self.source.fail(f"the interval from {first:g} to {second:g} is empty")
        scale = math.sqrt(second) if normal else second - first
        self.factors.add_continuous(
            entries, normal=normal, shift=first, scale=scale, mode=self.mode
        )

    def _block(self, fields: Fields) -> None:
        if not _opens("BL", fields, self.core):
            self._values("BL", fields)
            return
        fields = _with_whole_period(fields, self.periods.names)
        self.source.expect(fields, (3, 4), "BL, a block, a period and a probability")
        if len(fields) == 4:
            self._period(fields[2])
        block = self.block_names.positions.get(fields[1])
        if block is None:
            block = self.block_names.add(fields[1])
            self.blocks.append(self.factors.add_discrete(f"the block {quote(fields[1])}"))
        self.current = self.blocks[block]
        # A block's later outcomes list only how they differ from its first.
        self.current.open(self._probability(fields[-1]), parent=0 if len(self.current) else None)

    def _scenario(self, fields: Fields) -> None:
        source = self.source
        if not _opens("SC", fields, self.core):
            self._values("SC", fields)
            return
        fields = _with_whole_period(fields, self.periods.names)
        if len(fields) == 6:
            # SCIP accepts a bound on the scenario's cost here, which is not part of the model.
            source.number(fields.pop(), infinite=True)
        source.expect(fields, (4, 5), "SC, a scenario, its parent, a probability and a period")
        name, parent_name = fields[1].strip("'\""), fields[2].strip("'\"")
        parent = self.scenario_names.find(parent_name)
        if parent is None and parent_name.upper() != "ROOT":
            source.fail(f"unknown parent scenario {quote(parent_name)}")
        if name in self.scenario_names.positions:
            source.fail(f"the scenario {quote(name)} is declared twice")
        if len(fields) == 5:
            self._period(fields[4])
        self.scenario_names.add(name)
        if self.scenarios is None:
            self.scenarios = self.factors.add_discrete("the scenarios")
        self.current = self.scenarios
        self.current.open(self._probability(fields[3]), parent)

    def _values(self, code: str, fields: Fields) -> None:
        if self.current is None:
            self.source.fail(f"expected a line {code} before {quote(' '.join(fields))}")
        bound_type, words = _split_bound_type(fields, self.core)
        if bound_type in LIFTING_TYPES:
            words = _with_spare_value(words, trailing=0)
        self.source.expect(words, (3, 5), "a column and one or two pairs of row and value")
        for at in range(1, len(words), 2):
            entries = self._locate(bound_type, words[0], words[at])
            self._change(self.current, bound_type, entries, words[at + 1])

    def _locate(self, bound_type: str, name: str, place: str) -> list[Entry]:
        key = bound_type, name, place
        if key not in self.located:
            self.located[key] = locate(self.core, self.source, *key)
        return self.located[key]

    def _change(
        self, outcomes: _Outcomes, bound_type: str, entries: list[Entry], word: str
    ) -> None:
        value = self.source.number(word, infinite=True)
        for entry in entries:
            unlimited = unlimited_value(self.core, entry)
            if unlimited and bound_type in LIFTING_TYPES:
                self.factors.change(outcomes, entry, unlimited, "REPLACE")
            elif math.isinf(value) and value != unlimited:
                self.source.fail(f"{describe(self.core, entry)} cannot be {quote(word)}")
            else:
                self.factors.change(outcomes, entry, value, self.mode)

    def _probability(self, word: str) -> float:
        probability = self.source.number(word)
        if probability < 0:
            self.source.fail(f"the probability {quote(word)} is negative")
        return probability

    def _period(self, name: str) -> None:
        """Check a period's name. The second may have one alias; two would mean a third stage."""
        period, known = self.periods.names.find(name), self.periods.names.spelled
        if period == 0:
            return
        name = name if period is None else known[1]
        self.second_period = self.second_period or name
        if name != self.second_period:
            self.source.fail(
                f"unknown period, or more than two stages: this file has {quote(name)} and "
                f"{quote(self.second_period)}, the time file {' and '.join(map(quote, known))}"
            )
        if period is None:
            self.source.note(f"the unknown period {quote(name)} is taken as {quote(known[1])}")


@dataclass(frozen=True, slots=True)
class _Claim:
    """The factor that a random entry belongs to, and the entry's column in that factor."""

    owner: _Outcomes | Continuous
    column: int
    line: int
    core_value: float


class _Factors:
    def __init__(self, source: Source, core: Core) -> None:
        self.source = source
        self.core = core
        self._claims: dict[Entry, _Claim] = {}
        self._discrete: list[_Outcomes] = []
        self._continuous: list[tuple[Continuous, list[Entry]]] = []

    def add_discrete(self, title: str) -> _Outcomes:
        self._discrete.append(_Outcomes(title, self.source.line))
        return self._discrete[-1]

    def change(self, outcomes: _Outcomes, entry: Entry, value: float, mode: str) -> None:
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
        scale *= base if mode == "MULTIPLY" else 1
        factor = Continuous(normal, shift, scale, len(entries))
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
        _note_inexact_sums(self._discrete, source)
        lines = [self._claims[entry].line for entry in entries]
        return Distribution(source.path, entries, lines, factors)

    def _claim(self, entry: Entry, owner: _Outcomes | Continuous, column: int) -> _Claim:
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


def _note_inexact_sums(factors: list[_Outcomes], source: Source) -> None:
    """Warn about the factor whose probabilities are farthest from summing to 1."""
    inexact = [factor for factor in factors if abs(factor.total - 1) > _SUM_ROUNDOFF]
    if inexact:
        worst = max(inexact, key=lambda factor: abs(factor.total - 1))
        others = f" ({len(inexact) - 1} more sums miss 1)" if len(inexact) > 1 else ""
        source.note(
            f"the probabilities of {worst.title} sum to {worst.total:.10g}, not 1, "
            f"and are used as written{others}",
            worst.line,
        )


def _with_whole_period(fields: Fields, periods: Names) -> Fields:
    """Join the words of a period's name. The name is never in the first two fields."""
    for name in periods.spelled:
        if length := name.count(" "):
            for at in range(2, len(fields) - length):
                if periods.find(" ".join(fields[at : at + length + 1])) == periods.find(name):
                    return [*fields[:at], name, *fields[at + length + 1 :]]
    return fields


def _split_bound_type(fields: Fields, core: Core) -> tuple[str, Fields]:
    """Return the line's bound type, or "", and its other fields.

    For a bound, the other fields start with the set and the column.
    """
    code = fields[0].upper()
    shortest = 2 if code in LIFTING_TYPES else 3
    if code not in BOUND_PARTS or len(fields) < shortest or _is_matrix_entry(fields, core):
        return "", fields
    # The set's name may be left blank, as in the core.
    find = core.columns.find
    named = len(fields) > 2 and (
        find(fields[1]) is None or (not is_number(fields[2]) and find(fields[2]) is not None)
    )
    return code, fields[1:] if named else ["", *fields[1:]]


def _is_matrix_entry(fields: Fields, core: Core) -> bool:
    """Return whether a line starts with a column, a row and a value. A column may be named SC."""
    return (
        len(fields) > 2
        and core.columns.find(fields[0]) is not None
        and core.rows.find(fields[1]) is not None
        and is_number(fields[2])
    )


def _with_spare_value(words: Fields, trailing: int) -> Fields:
    """Insert a dummy value in a bound that has none. The line ends in `trailing` other numbers."""
    has_value = len(words) > 2 + trailing and is_number(words[2])
    return words if has_value else [*words[:2], "0", *words[2:]]


def _opens(code: str, fields: Fields, core: Core) -> bool:
    """Return whether the line starts an outcome with the code BL or SC."""
    return fields[0].upper() == code and not _is_matrix_entry(fields, core)

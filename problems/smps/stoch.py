"""The stoch file: the sections INDEP, BLOCKS and SCENARIOS."""

import math
from collections.abc import Callable

from problems.formats.mps.program import Core
from problems.formats.mps.source import Fields, Names, Source, parse_number, quote
from problems.smps.distribution import (
    BOUND_PARTS,
    LIFTING_TYPES,
    Distribution,
    Entry,
    describe,
    locate,
    unlimited_value,
)
from problems.smps.factors import Factors, Outcomes
from problems.smps.periods import Periods


def opens(code: str, fields: Fields, core: Core) -> bool:
    return fields[0].upper() == code and not _is_matrix_entry(fields, core)


def split_bound_type(fields: Fields, core: Core) -> tuple[str, Fields]:
    """A bound's type or nothing, and the rest, which for a bound starts with set and column."""
    code = fields[0].upper()
    shortest = 2 if code in LIFTING_TYPES else 3
    if code not in BOUND_PARTS or len(fields) < shortest or _is_matrix_entry(fields, core):
        return "", fields
    # The set's name may be left blank, as in the core.
    find = core.columns.find
    named = len(fields) > 2 and (
        find(fields[1]) is None or (not _is_number(fields[2]) and find(fields[2]) is not None)
    )
    return code, fields[1:] if named else ["", *fields[1:]]


def with_spare_value(words: Fields, trailing: int) -> Fields:
    """The words of a bound that needs no value, with one. `trailing` numbers end the line."""
    has_value = len(words) > 2 + trailing and _is_number(words[2])
    return words if has_value else [*words[:2], "0", *words[2:]]


def with_whole_period(fields: Fields, periods: Names) -> Fields:
    """A period's name may hold blanks. It is never among the first two fields."""
    for name in periods.spelled:
        if length := name.count(" "):
            for at in range(2, len(fields) - length):
                if periods.find(" ".join(fields[at : at + length + 1])) == periods.find(name):
                    return [*fields[:at], name, *fields[at + length + 1 :]]
    return fields


def _is_matrix_entry(fields: Fields, core: Core) -> bool:
    """Whether a line starts with column, row and value. A column may be called SC or UP."""
    return (
        len(fields) > 2
        and core.columns.find(fields[0]) is not None
        and core.rows.find(fields[1]) is not None
        and _is_number(fields[2])
    )


def _is_number(word: str) -> bool:
    return not math.isnan(parse_number(word))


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


class StochParser:
    def __init__(self, source: Source, core: Core, periods: Periods) -> None:
        self.source = source
        self.core = core
        self.periods = periods
        self.factors = Factors(source, core)
        self.law, self.mode = "DISCRETE", "REPLACE"
        self.located: dict[tuple[str, str, str], list[Entry]] = {}
        self.independent: dict[Entry, Outcomes] = {}
        self.block_names, self.scenario_names = Names(), Names()
        self.blocks: list[Outcomes] = []
        self.scenarios: Outcomes | None = None
        self.current: Outcomes | None = None
        self.second_period = ""

    def parse(self) -> Distribution:
        readers = {"INDEP": self._independent, "BLOCKS": self._block, "SCENARIOS": self._scenario}
        read: Callable[[Fields], None] = self.source.stray
        for is_header, fields in self.source.records("STOCH", readers, _REFUSED):
            if is_header:
                self._section(
                    fields[0], [word.upper() for word in fields[1:] if not word.isdigit()]
                )
                read = readers[fields[0]]
            else:
                read(fields)
        distribution = self.factors.distribution()
        if not distribution.entries:
            self.source.note("nothing is random, so every scenario equals the core model")
        return distribution

    def _section(self, section: str, words: Fields) -> None:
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
        bound_type, words = split_bound_type(
            with_whole_period(fields, self.periods.names), self.core
        )
        if bound_type in LIFTING_TYPES:
            if self.law != "DISCRETE":
                source.fail(f"a bound {bound_type} has no value that could be {self.law}")
            words = with_spare_value(words, trailing=1)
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
        if not opens("BL", fields, self.core):
            self._values("BL", fields)
            return
        fields = with_whole_period(fields, self.periods.names)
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
        if not opens("SC", fields, self.core):
            self._values("SC", fields)
            return
        fields = with_whole_period(fields, self.periods.names)
        if len(fields) == 6:
            # SCIP takes a bound on the scenario's cost here, which is no part of the model.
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
        bound_type, words = split_bound_type(fields, self.core)
        if bound_type in LIFTING_TYPES:
            words = with_spare_value(words, trailing=0)
        self.source.expect(words, (3, 5), "a column and one or two pairs of row and value")
        for at in range(1, len(words), 2):
            entries = self._locate(bound_type, words[0], words[at])
            self._change(self.current, bound_type, entries, words[at + 1])

    def _locate(self, bound_type: str, name: str, place: str) -> list[Entry]:
        key = bound_type, name, place
        if key not in self.located:
            self.located[key] = locate(self.core, self.source, *key)
        return self.located[key]

    def _change(self, outcomes: Outcomes, bound_type: str, entries: list[Entry], word: str) -> None:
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
        """Allow one other name for the second period. Two names would mean a third stage."""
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

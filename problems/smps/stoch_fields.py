"""Telling apart the fields of a stoch file's lines, several of which are optional."""

import math

from problems.formats.mps.names import Names
from problems.formats.mps.program import Core
from problems.formats.mps.source import Fields, parse_number
from problems.smps.entries import BOUND_PARTS, LIFTING_TYPES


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

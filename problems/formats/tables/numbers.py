"""Numbers as spreadsheets write them: a decimal point or comma, and digits in groups."""

import math
import re
from collections.abc import Iterable

MISSING = ("", "?", "-", "na", "n/a", "#n/a", "nan", "null", "<na>")

_BLANKS = " '’\u00a0\u2009\u202f"
_GROUP_MARKS = {".": "," + _BLANKS, ",": "." + _BLANKS}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, groups in _GROUP_MARKS.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", groups) for mark, groups in _GROUP_MARKS.items()}
_TO_ASCII = {ord("−"): ord("-"), **{0xFEE0 + code: code for code in range(0x21, 0x7F)}}
_ACCOUNTING_NEGATIVE = re.compile(r"\(([\d.,].*)\)|([\d.,].*)-")
_NUMBERED_NAME = re.compile(r"\(\d{1,2}\)")


def parse_cell(cell: str, mark: str) -> float:
    """The value of a cell whose decimal mark is `mark`, or NaN if it has none."""
    cell = cell.strip().translate(_TO_ASCII)
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    return float(cell.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    """For telling data from a header, where (1), (2), ... are names."""
    if _NUMBERED_NAME.fullmatch(cell):
        return False
    return any(not math.isnan(parse_cell(cell, mark)) for mark in _NUMBER)


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark of the first cell that only one mark explains, else a cell like 1,234, if any."""
    ambiguous = None
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _NUMBER if not math.isnan(parse_cell(cell, mark))]
            if len(marks) == 1:
                return marks[0], None
            if marks and (ambiguous is None or "," not in ambiguous):
                ambiguous = cell.strip()
    return None, ambiguous

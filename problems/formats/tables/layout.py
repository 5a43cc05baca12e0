"""Detecting the layout of a CSV file: its delimiter, header, first data row and number format."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from problems.core.errors import InputError
from problems.formats.files import warn_of_data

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

Column = str | int
"""A column's name, or its number from 1."""

# Delimiters in the order tried. The comma comes late because it also occurs inside numbers. A blank
# stands for any run of blanks.
_DELIMITERS = "\t;|, "
_SAMPLE_ROWS = 200
_LINE = re.compile(r".*\n|.+")


@dataclass(frozen=True)
class Layout:
    path: Path
    delimiter: str
    names: list[str]
    """One for each column, empty where the header has none."""
    rows_above: int
    body: str
    longest_row: int
    """The largest number of cells, including empty ones, in any of the sampled rows."""

    def find(self, column: Column) -> int | None:
        positions = _positions(self.names, column)
        if len(positions) > 1:
            raise InputError(f"{self.path}: {len(positions)} columns are called {column!r}")
        if positions:
            return positions[0]
        return column - 1 if type(column) is int and 1 <= column <= len(self.names) else None

    def title(self, position: int) -> str:
        name = self.names[position] if position < len(self.names) else ""
        return f"column {name[:40]!r}" if name else f"column {position + 1}"

    def choices(self) -> str:
        if not any(self.names):
            return (
                f"the file has no header, so give a number from 1 to {len(self.names)}, "
                "or set problem.header=true if its first row is one"
            )
        listed = ", ".join(name[:40] for name in self.names[:30])
        return f"the columns are {listed}{', ...' if len(self.names) > 30 else ''}"

    def cells(self) -> Iterator[str]:
        return (cell for row, _ in _rows(self.path, self.body, self.delimiter) for cell in row)


def find_layout(path: Path, text: str, target: Column | None, has_header: bool | None) -> Layout:
    """Detect the layout from the first rows. If `has_header` is None, that is detected too."""
    delimiter = _delimiter(path, text)
    sample = list(islice(_rows(path, text, delimiter), _SAMPLE_ROWS))
    rows = [_trimmed(cells) for cells, _ in sample]
    widths = [len(row) for row in rows if any(map(_is_number, row))]
    if not widths:
        raise InputError(f"{path}: found no row of numbers in the first {_SAMPLE_ROWS} rows")
    width = max(reversed(widths), key=widths.count)
    header = None if has_header is False else _header(path, rows, width, target)
    # A shorter row is a title, except that R omits the header cell above the row names.
    least = width - (width > 2 and (delimiter == " " or _has_row_names(rows, width)))
    if has_header and (header is None or len(rows[header]) < least):
        header = next(at for at, row in enumerate(rows) if len(row) >= least)
    if header is None:
        # Without a header, the data begin at the first row that starts with a number or consists
        # mostly of numbers.
        starts = (
            _has_data(row) or _is_incomplete(row) or (has_header is False and len(row) >= width)
            for row in rows
        )
        first, names = next((at for at, is_data in enumerate(starts) if is_data), 0), [""] * width
        if 2 * len(rows[first]) <= width and not all(map(_is_value, rows[first])):
            first += 1
            warn_of_data(
                f"{path}, row {first}: this short row has words, and is left out as a title"
            )
    else:
        first, names = header + 1, _names(rows[header], delimiter)
        if any(rows[first:][:1]) and _is_units(rows[first]):
            first += 1
            warn_of_data(
                f"{path}, row {first}: this row has no number, so it is skipped as a row of units"
            )
        # R omits the header cell above the row names.
        below = next((row for row in rows[first:] if row), [])
        if len(names) == width - 1 == len(below) - 1 and (
            delimiter == " " or _has_row_names(rows, width)
        ):
            names = ["", *names]
        elif len(names) >= width and _has_row_names(rows[first:], width):
            lines = [text[begin:end] for (_, begin), (_, end) in pairwise([([], 0), *sample])]
            if _is_shifted(path, lines[header], lines[first:], delimiter):
                names = ["", *names]
    for at, row in enumerate(rows[: first if header is None else header]):
        if len(row) >= width and any(map(_is_number, row)):
            warn_of_data(f"{path}, row {at + 1}: this row has numbers, but is left out as a title")
    start = sample[first - 1][1] if first else 0
    longest = max(len(cells) for cells, _ in sample)
    return Layout(path, delimiter, names, first, text[start:], longest)


def parse_cell(cell: str, mark: str) -> float:
    """Return the value of a cell with the decimal separator `mark`, or NaN for a non-number."""
    cell = cell.strip().translate(_TO_ASCII)
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    return float(cell.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """Infer the decimal separator from the first cell that is a number with only one of the two.

    Returns the separator and None. If no cell decides it, returns None and an ambiguous cell such
    as 1,234, if there is one.
    """
    ambiguous = None
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _NUMBER if not math.isnan(parse_cell(cell, mark))]
            if len(marks) == 1:
                return marks[0], None
            if marks and (ambiguous is None or "," not in ambiguous):
                ambiguous = cell.strip()
    return None, ambiguous


def _positions(names: list[str], column: Column) -> list[int]:
    def folded(name: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", name).casefold().removeprefix("# ").split())

    wanted = str(column)
    exact = [at for at, name in enumerate(names) if name == wanted]
    return exact or [at for at, name in enumerate(names) if folded(name) == folded(wanted)]


def _rows(
    path: Path, text: str, delimiter: str, *, lenient: bool = False
) -> Iterator[tuple[list[str], int]]:
    """Yield each row's cells, and the position in the text at which the row ends."""
    end = 0

    def lines() -> Iterator[str]:
        nonlocal end
        for match in _LINE.finditer(text):
            end = match.end()
            yield " ".join(match.group().split()) if delimiter == " " else match.group()

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        for cells in reader:
            yield cells, end
    except csv.Error as error:
        if not lenient:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _delimiter(path: Path, text: str) -> str:
    """Return the first delimiter that splits the last sampled rows, which are not titles."""
    splitting = []
    for delimiter in _DELIMITERS:
        sample = islice(_rows(path, text, delimiter, lenient=True), _SAMPLE_ROWS)
        rows = [row for cells, _ in sample if (row := _trimmed(cells))]
        last = rows[-3:]
        if 2 * sum(len(row) > 1 for row in last) > len(last):
            if any(_is_number(cell) for row in last for cell in row):
                return " " if delimiter == "\t" and _is_padded(rows) else delimiter
            splitting.append(delimiter)
    if splitting:
        return splitting[0]
    raise InputError(f"{path}: expected a table with at least two columns, LIBSVM data or .npz")


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_number(cell: str) -> bool:
    """Return whether a cell is a number. (1), (2), ... count as column names, not as negatives."""
    if _NUMBERED_NAME.fullmatch(cell):
        return False
    return any(not math.isnan(parse_cell(cell, mark)) for mark in _NUMBER)


def _is_padded(rows: list[list[str]]) -> bool:
    """Return whether all rows have equally many values, and some have extra tabs for alignment."""
    words = [[cell for cell in row if cell] for row in rows]
    return (
        len(set(map(len, words))) == 1
        and len(set(map(len, rows))) > 1
        and min(map(len, rows)) == len(words[0])
        and not any(" " in cell for row in words for cell in row)
    )


def _header(path: Path, rows: list[list[str]], width: int, target: Column | None) -> int | None:
    """Return the index of the header row, or None. A row that names the target is preferred."""
    candidates: list[int] = []
    for at, row in enumerate(rows):
        filled = sum(map(bool, row))
        if filled < max(2, width // 2) or (row[0].startswith("#") and len(row) < width):
            continue
        # A target such as 007 could be a data value, unless most of its row is words.
        is_wordy = 2 * sum(bool(cell) and not _is_value(cell) for cell in row) > filled
        named = (
            isinstance(target, str)
            and (is_wordy or not _is_number(target))
            and _positions(row, target)
        )
        if named and len(row) >= width - 1:
            return at
        if _is_incomplete(row) and row[0]:
            break
        numbers = [cell for cell in row if _is_number(cell)]
        if len(numbers) > 2 and numbers == list(map(str, range(len(numbers)))) and not candidates:
            warn_of_data(
                f"{path}, row {at + 1}: 0, 1, 2, ... are taken as names, as pandas writes them"
            )
            return at
        if not numbers:
            candidates.append(at)
        elif len(row) >= width and 2 * len(numbers) >= filled:
            break
    # The first row of full width is the header, because a row of units may follow it.
    wide = [at for at in candidates if len(rows[at]) >= width]
    return wide[0] if wide else candidates[-1] if candidates else None


def _is_value(cell: str) -> bool:
    return _is_number(cell) or cell.lower() in MISSING


def _is_incomplete(row: list[str]) -> bool:
    """Return whether this is a data row with missing values, and not a title, header or units."""
    has_gap = any(cell.lower() in MISSING for cell in row)
    return has_gap and all(map(_is_value, row)) and (len(row) > 2 or all(row))


def _has_row_names(rows: list[list[str]], width: int) -> bool:
    """Return whether the first column could be R's row names: distinct words or integers."""
    names = [row[0] for row in rows if len(row) == width]
    are_names = all(name.isdecimal() or not _is_number(name) for name in names)
    return are_names and len(set(names)) == len(names)


def _has_data(row: list[str]) -> bool:
    return bool(row) and (_is_number(row[0]) or sum(map(_is_number, row)) >= len(row) / 2)


def _names(header: list[str], delimiter: str) -> list[str]:
    """Return the column names without the comment sign that `numpy.savetxt` puts before them."""
    if delimiter == " " and header[0] == "#":
        return header[1:]
    return [header[0].removeprefix("# "), *header[1:]]


def _is_units(row: list[str]) -> bool:
    """Return whether this is a row of units.

    A dash may mark a column without a unit, and the first cell of a data row may be its name.
    """
    values = row[1:] or row
    is_data = all(map(_is_value, values)) and set(values) - {"", "-"}
    return not is_data and not any(map(_is_number, row))


def _is_shifted(path: Path, header: str, lines: list[str], delimiter: str) -> bool:
    """Return whether the header lacks a cell above a first column of R's row names.

    A row with one more cell than the header may also just end in a delimiter. R's output is
    recognized because it quotes its row numbers and no other number. Any other file is read as it
    stands, with a warning if the first column looks like row names.
    """
    lines = [line.rstrip("\r\n") for line in lines if line.strip()]
    names, *rows = csv.reader([header.rstrip("\r\n"), *lines], delimiter=delimiter)
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return False
    quoted_numbers = [re.findall(r'"[-+.,\deE]+"', line) for line in lines]
    firsts = [row[0] for row in rows]
    if header.startswith('"') and quoted_numbers == [[f'"{first}"'] for first in firsts]:
        return True
    numbers = [int(first) for first in firsts if first.isdecimal()]
    # R numbers rows from 1, and a subset of the rows keeps their original numbers.
    if not numbers or (numbers == sorted(numbers) and len(rows) > 2 and numbers[0] <= len(rows)):
        warn_of_data(
            f"{path}: each row has one more cell than the header, and the first column is read as "
            f"{names[0][:40]!r}; if it holds R's row names, begin the header with an empty cell"
        )
    return False

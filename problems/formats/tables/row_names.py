"""R's row names, which have no cell in the header, in a table whose last column is empty."""

import csv
import re
import warnings
from pathlib import Path

from problems.core.errors import DataWarning


def is_shifted(path: Path, header: str, lines: list[str], delimiter: str) -> bool:
    """Whether the header's first name belongs to the second column.

    Rows with one more cell than the header, the last being empty, may just end in a delimiter.
    R shows itself by quoting its row numbers and no other number. Without that, the file is read
    as it stands, with a warning if the first column looks like row names.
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
    # R numbers rows from 1, and a selection of rows keeps its numbers.
    if not numbers or (numbers == sorted(numbers) and len(rows) > 2 and numbers[0] <= len(rows)):
        warnings.warn(
            f"{path}: each row has one more cell than the header, and the first column is read as "
            f"{names[0][:40]!r}; if it holds R's row names, begin the header with an empty cell",
            DataWarning,
            stacklevel=2,
        )
    return False

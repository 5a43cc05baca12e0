"""Reading CSV and other delimited text with pandas. Messages number rows as a spreadsheet does."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from problems.core.arrays import Matrix, Vector
from problems.core.errors import InputError, SettingError
from problems.formats.files import warn_of_data
from problems.formats.tables.layout import (
    MISSING,
    Column,
    Layout,
    decimal_mark,
    find_layout,
    parse_cell,
)

_MIN_ROWS = 5

_MAX_CELLS = 50_000_000

_TRUTHS = {"false": 0.0, "true": 1.0}
_ROW_NAMES = ("rownames", "row.names", "unnamed: 0")
_HEADER_HINT = "if it names the columns, set problem.header=true"


def read_delimited(
    path: Path,
    text: str,
    target: Column | None,
    ignore: Sequence[Column],
    decimal: str | None,
    has_header: bool | None,
    *,
    labels: bool,
) -> tuple[Matrix, NDArray[Any], list[str]]:
    """Return the features, the response, and a unique name for each feature."""
    layout = find_layout(path, text, target, has_header)
    response = _position(layout, "target", target)
    left_out = {response, *(_position(layout, "ignore", column) for column in ignore)}
    mark = _mark(layout, decimal)
    frame = _frame(layout, mark)
    left_out |= _unnamed_columns(layout, frame, left_out)
    kept = [position for position in range(len(layout.names)) if position not in left_out]
    if not kept:
        raise InputError(f"{path}: no column of features is left beside the target")

    values = {position: _numbers(frame[position], mark) for position in (*kept, response)}
    targets: NDArray[Any] = values[response]
    # The response holds class names only if at least half of its cells are not numbers.
    if labels and np.isnan(targets).mean() >= 0.5:
        classes = _texts(frame[response])
        targets = classes.to_numpy(dtype=object)
        values[response] = np.where(classes.str.lower().isin(MISSING), np.nan, 0.0)
    _require_finite(layout, frame, values, response)
    features = np.column_stack([values[position] for position in kept])
    if has_header is None and not any(layout.names) and _is_unlike_the_rest(features):
        warn_of_data(
            f"{path}, row {frame.index[0]}: the first row looks unlike the rest, but is read as "
            f"data; {_HEADER_HINT}, and if not, problem.header=false"
        )
    return features, targets, _feature_names(layout, kept)


def _position(layout: Layout, key: str, column: Column | None) -> int:
    position = None if column is None else layout.find(column)
    if position is None:
        given = "" if column is None else f", not {column!r}"
        given += " (in YAML, put such a name in quotes)" if isinstance(column, bool | float) else ""
        raise SettingError(key, f"must name a column of {layout.path}{given}; {layout.choices()}")
    return position


def _mark(layout: Layout, decimal: str | None) -> str:
    """Return the decimal separator, which is either given or inferred from the cells."""
    if decimal:
        return "," if decimal == "comma" else "."
    has_commas = ('"' if layout.delimiter == "," else ",") in layout.body
    if not has_commas and (layout.delimiter != ";" or "." not in layout.body):
        return "."
    mark, ambiguous = decimal_mark(layout.cells())
    if ambiguous and ("," in ambiguous or layout.delimiter == ";"):
        raise InputError(
            f"{layout.path}: {ambiguous!r} may have decimals or thousands, and no other number "
            "shows which; set problem.decimal=comma or problem.decimal=point"
        )
    return mark or "."


def _frame(layout: Layout, mark: str) -> pd.DataFrame:
    """Return the nonblank rows, indexed by their number in the file."""
    width = max(layout.longest_row, len(layout.names)) + 1
    if (layout.body.count("\n") + 1) * (width - 1) > _MAX_CELLS:
        raise InputError(f"{layout.path}: the table exceeds the limit of {_MAX_CELLS:,} cells")
    try:
        frame = pd.read_csv(
            io.BytesIO(layout.body.encode()),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            names=range(width),
            decimal=mark,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{layout.path}{_explained(str(error), layout)}") from None
    frame.index = pd.RangeIndex(len(frame)) + layout.rows_above + 1
    filled = np.column_stack([_filled(frame[position]) for position in range(width)])
    if (beyond := np.argwhere(filled[:, len(layout.names) :])).size:
        row = frame.index[beyond[0, 0]]
        raise InputError(f"{layout.path}, row {row}: {_too_long(layout)}")
    if not filled.any():
        raise InputError(f"{layout.path}: there are no rows of data below the header")
    return frame.iloc[np.flatnonzero(filled.any(axis=1))]


def _explained(message: str, layout: Layout) -> str:
    if found := re.search(r"fields in line (\d+)", message):
        return f", row {int(found[1]) + layout.rows_above}: {_too_long(layout)}"
    if found := re.search(r"inside string starting at row (\d+)", message):
        return f", row {int(found[1]) + layout.rows_above + 1}: a quotation mark is never closed"
    return f": {message.strip()}"


def _too_long(layout: Layout) -> str:
    return f"the row has more cells than the table's {len(layout.names)} columns"


def _filled(column: "pd.Series[Any]") -> NDArray[np.bool_]:
    filled = column.notna() if column.dtype.kind in "iuf" or column.empty else _texts(column) != ""
    return filled.to_numpy(dtype=bool)


def _texts(column: "pd.Series[Any]") -> "pd.Series[str]":
    return column.astype(object).where(column.notna(), "").map(str).str.strip()


def _unnamed_columns(layout: Layout, frame: pd.DataFrame, named: set[int]) -> set[int]:
    """Return the unnamed columns to drop: empty ones, and the row names of pandas or R."""
    nameless = [at for at, name in enumerate(layout.names) if not name and at not in named]
    unnamed = {position for position in nameless if not _filled(frame[position]).any()}
    if any(layout.names) and 0 in nameless and 0 not in unnamed:
        warn_of_data(
            f"{layout.path}: the first column has no name, so it is read as row names and left out"
        )
        unnamed.add(0)
    if layout.names[0].lower() in _ROW_NAMES and 0 not in named:
        remark = f"{layout.path}: the {layout.title(0)} seems to number the rows, but is a feature"
        warn_of_data(f"{remark}; 'problem.ignore=[1]' leaves it out")
    return unnamed


def _numbers(column: "pd.Series[Any]", mark: str) -> Vector:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float)
    cells = _texts(column)
    if (truths := cells.str.lower().map(_TRUTHS)).notna().mean() > 0.5:
        return np.asarray(truths, dtype=np.float64)
    return np.array([parse_cell(cell, mark) for cell in cells])


def _require_finite(
    layout: Layout, frame: pd.DataFrame, values: dict[int, Vector], response: int
) -> None:
    wrong = {position: ~np.isfinite(column) for position, column in values.items()}
    faults = [(int(mask.argmax()), position) for position, mask in wrong.items() if mask.any()]
    if not faults:
        return
    at, position = min(faults)
    cell = _texts(frame[position]).iloc[at]
    cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
    if cell and cell.lower() in MISSING:
        cause = f"{cell!r} marks a missing value"
    if wrong[position].all() and position != response:
        cause += "; problem.ignore leaves columns out"
    elif at == 0 and not any(layout.names):
        cause += f"; this is the first row, and {_HEADER_HINT}"
    raise InputError(f"{layout.path}, row {frame.index[at]}, {layout.title(position)}: {cause}")


def _is_unlike_the_rest(table: Matrix) -> bool:
    """Return whether the first row looks like a header that consists of numbers.

    It does if it is an outlier in most columns, or if it is the only row whose entries are evenly
    spaced, integral or monotone.
    """
    if len(table) < _MIN_ROWS:
        return False
    first, low, high = table[0], table[1:].min(axis=0), table[1:].max(axis=0)
    far = np.maximum(first - high, low - first) > high - low
    if 2 * far.sum() > far.size:
        return True
    if first.size < 3 or np.unique(first).size < first.size:
        return False
    steps = np.diff(table, axis=1)
    patterns = [np.isclose(steps, steps[:, :1], atol=0), table == np.round(table)]
    if first.size > 5:
        patterns.append(steps * steps[:, :1] > 0)
    return any(np.flatnonzero(pattern.all(axis=1)).tolist() == [0] for pattern in patterns)


def _feature_names(layout: Layout, kept: list[int]) -> list[str]:
    """Return the features' names, numbered by column if any name is missing or repeated."""
    names = [layout.names[position] for position in kept]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"column {at + 1} {layout.names[at]}".rstrip() for at in kept]

"""A MIP with linking rows, and the selection of those rows by name, position or mask."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import SettingError
from problems.whole.program import Program, Units, fitted_units, is_mild, power_of_two, scaled


class Links(NamedTuple):
    """The relaxed rows as matrix @ y >= sides, or as equations where the multiplier is `free`.

    Row i is `signs[i]` times the model's row `rows[i]`. A ranged row appears once for each side.
    """

    matrix: SparseMatrix
    sides: Vector
    free: Mask
    rows: Indices
    signs: Vector


@dataclass(frozen=True, eq=False)
class LinkedModel:
    """Minimize offset + cost @ y over `program`, whose `relaxed` rows link its blocks.

    If `sense` is "max", the cost and the offset are the negatives of the user's. `source` names the
    model in messages.
    """

    program: Program
    integer: Mask
    relaxed: Mask
    offset: float
    sense: str
    row_names: tuple[str, ...] = field(compare=False)
    column_names: tuple[str, ...] = field(compare=False)
    source: str = field(compare=False)

    @cached_property
    def links(self) -> Links:
        lower, upper = self.program.row_lower, self.program.row_upper
        equal = lower == upper
        wanted = np.column_stack([np.isfinite(lower), np.isfinite(upper) & ~equal])
        rows, is_upper = np.nonzero(wanted & self.relaxed[:, None])
        signs = 1.0 - 2.0 * is_upper
        matrix = scaled(self.program.matrix[rows], signs, np.ones(self.integer.size))
        sides = np.where(is_upper, -upper[rows], lower[rows])
        return Links(matrix, sides, equal[rows], rows, signs)

    @cached_property
    def units(self) -> Units:
        """The scaling of the rows and columns for HiGHS. Integer columns cannot be scaled."""
        fitted, matrix = fitted_units(self.program), self.program.matrix
        rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
        if not is_mild(fitted):
            columns = np.where(self.integer, 1.0, fitted.columns)
            largest = largest_entries(scaled(matrix, rows, columns))
            rows = power_of_two(np.where(largest > 0, np.minimum(fitted.rows, largest), 1.0))
        return Units(rows, columns, 1.0)

    def row_sizes(self, y: Vector) -> Vector:
        """The sizes against which the rows' violations at y are measured."""
        return np.maximum(abs(self.program.matrix) @ np.abs(y), np.minimum(self.units.rows, 1.0))


def largest_entries(matrix: SparseMatrix) -> Vector:
    """Return the largest absolute value in each row."""
    return np.asarray(sparse.csr_array(abs(matrix)).max(axis=1).toarray()).ravel()


def select_rows(relax: object, names: Sequence[str], source: str) -> Mask:
    """Return the mask of the rows that `relax` selects by globs, positions or a mask."""
    items = list(relax) if isinstance(relax, Iterable) and not isinstance(relax, str) else [relax]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names):
            raise SettingError("relax", f"is a mask of {len(items)} rows, not of {len(names)}")
        return np.array(items, dtype=bool)
    chosen = np.zeros(len(names), dtype=bool)
    for item in items:
        if isinstance(item, str):
            chosen[_matches(item, names, source)] = True
        elif isinstance(item, int | np.integer) and -len(names) <= int(item) < len(names):
            chosen[item] = True
        else:
            wanted = f"globs of row names, or positions of rows below {len(names)}"
            raise SettingError("relax", f"must list {wanted}, not {item!r:.60}")
    return chosen


def _matches(glob: str, names: Sequence[str], source: str) -> list[int]:
    """Return the rows whose names match a glob.

    Brackets are first taken literally, because names such as flow[1,2] are common. Case is ignored
    only if nothing matches otherwise.
    """
    glob, plain = _composed(glob), [_composed(name) for name in names]
    for flags in (re.NOFLAG, re.IGNORECASE):
        for pattern in (glob.replace("[", "[[]"), glob):
            match = re.compile(fnmatch.translate(pattern), flags).match
            if found := [row for row, name in enumerate(plain) if match(name)]:
                return found
    stem = glob.strip("*")
    within = next((name for name in names if stem.casefold() in name.casefold()), None)
    near = [within] if within else difflib.get_close_matches(stem, names[:10_000], 1, 0.5)
    hint = f"the nearest is {near[0]!r}" if near else f"its first row is {names[0]!r}"
    raise SettingError("relax", f"has {glob!r}, which matches no row of {source}; {hint}")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)

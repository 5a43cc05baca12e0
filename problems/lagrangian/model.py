"""A MIP with linking rows, and the Lagrange multipliers that relax them."""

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
    """The relaxed rows as matrix @ y >= sides, or with equality where the multiplier is `free`.

    Each has one of the model's `rows` behind it, times a sign. A ranged row stands twice.
    """

    matrix: SparseMatrix
    sides: Vector
    free: Mask
    rows: Indices
    signs: Vector


@dataclass(frozen=True, eq=False)
class LinkedModel:
    """min offset + cost @ y. With the sense "max", both are the negatives of the owner's.

    `source` names the model in messages.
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
        """In which HiGHS gets the rows and columns. An integer column has to keep its own."""
        fitted, matrix = fitted_units(self.program), self.program.matrix
        rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
        if not is_mild(fitted):
            columns = np.where(self.integer, 1.0, fitted.columns)
            largest = largest_entries(scaled(matrix, rows, columns))
            rows = power_of_two(np.where(largest > 0, np.minimum(fitted.rows, largest), 1.0))
        return Units(rows, columns, 1.0)


def largest_entries(matrix: SparseMatrix) -> Vector:
    """The largest size in each row."""
    return np.asarray(sparse.csr_array(abs(matrix)).max(axis=1).toarray()).ravel()


def select_rows(relax: object, names: Sequence[str], source: str) -> Mask:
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
    """Names such as flow[1,2] are common, so brackets first stand for themselves.

    Letter case is ignored only if nothing matches otherwise.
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

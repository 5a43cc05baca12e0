"""A model from a user's arrays, each checked by its name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import SettingError
from problems.numerics.highs import INFINITE, LARGEST_ENTRY
from problems.whole.program import Program


def checked_program(
    cost: ArrayLike,
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
) -> Program:
    rows = _matrix(matrix)
    height, width = rows.shape
    costs = checked_vector("cost", cost, width)
    if np.abs(costs).max() >= INFINITE:
        raise SettingError("cost", f"must hold finite numbers below {INFINITE:g}")
    sides = _bound("row_lower", row_lower, height, -1), _bound("row_upper", row_upper, height, 1)
    bounds = _bound("lower", lower, width, -1), _bound("upper", upper, width, 1)
    return Program(costs, rows, *sides, *bounds)


def checked_vector(key: str, given: ArrayLike, size: int) -> Vector:
    """One number stands for all entries."""
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, f"must hold numbers, not {given!r:.60}") from None
    if vector.shape not in ((), (size,)):
        raise SettingError(key, f"must have {size} entries, as the matrix says, not {vector.shape}")
    if np.isnan(vector).any():
        raise SettingError(key, "holds NaN or None")
    return np.full(size, vector)


def checked_names(key: str, given: Sequence[str] | None, size: int, stem: str) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{stem}[{index}]" for index in range(size))
    names = tuple(map(str, given))
    if not len(names) == len(set(names)) == size:
        raise SettingError(key, f"must be {size} different names")
    return names


def _matrix(given: Any) -> SparseMatrix:
    try:
        entries: Any = given if sparse.issparse(given) else np.asarray(given, dtype=float)
        matrix: SparseMatrix = sparse.csr_array(entries).astype(np.float64)
    except (TypeError, ValueError):
        raise SettingError("matrix", f"must be a matrix of numbers, not {given!r:.60}") from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise SettingError("matrix", f"must have rows and columns, not the shape {matrix.shape}")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.abs(matrix.data) < LARGEST_ENTRY).all():
        raise SettingError("matrix", f"must hold finite numbers below {LARGEST_ENTRY:g}")
    return matrix


def _bound(key: str, given: ArrayLike, size: int, open_side: int) -> Vector:
    """As in files, a huge bound is no bound."""
    vector = checked_vector(key, given, size)
    if (closed := open_side * vector <= -INFINITE).any():
        raise SettingError(
            key, f"is {vector[closed][0]} at {closed.argmax()}, which no value can satisfy"
        )
    return np.where(open_side * vector >= INFINITE, open_side * np.inf, vector)

"""Data matrices, dense or sparse, with one row a sample."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import InputError

DataMatrix: TypeAlias = "Matrix | SparseMatrix"
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray | sparse.spmatrix"


def checked_matrix(data: MatrixLike) -> DataMatrix:
    """Finite floats in row order, so that a block of samples is contiguous."""
    matrix = sparse.csr_array(data, dtype=float) if sparse.issparse(data) else _floats(data)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"the data must have rows and columns, not the shape {matrix.shape}")
    if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all():
        entries = sparse.coo_array(matrix)
        first = np.argmin(np.isfinite(entries.data))
        row, column = entries.row[first] + 1, entries.col[first] + 1
        raise InputError(f"the data has no finite number in row {row}, column {column}")
    return matrix


def checked_targets(data: ArrayLike, samples: int) -> Vector:
    targets = _floats(data)
    if targets.shape != (samples,):
        raise InputError(f"{samples} samples need {samples} targets, not the shape {targets.shape}")
    if not (finite := np.isfinite(targets)).all():
        raise InputError(f"the target in row {np.argmin(finite) + 1} is not a finite number")
    return targets


def _floats(data: object) -> Matrix:
    try:
        return np.ascontiguousarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be an array of numbers: {error}") from error


def row_norms(matrix: DataMatrix) -> Vector:
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.sqrt(np.vecdot(matrix, matrix)))
    return np.asarray(np.sqrt(matrix.power(2).sum(axis=1)))

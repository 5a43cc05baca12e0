"""Data matrices, dense or sparse, with one row a sample: checking them and drawing them."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.arrays import Matrix, SparseMatrix, Vector
from problems.errors import InputError, SettingError
from problems.settings import require_at_least, require_between, require_count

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
        raise InputError(f"the target in row {np.argmin(finite) + 1} is no finite number")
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


def seeded(seed: int) -> np.random.Generator:
    require_count("seed", seed, 0)
    return np.random.default_rng(seed)


def random_matrix(
    random: np.random.Generator, samples: int, features: int, density: float, condition: float
) -> DataMatrix:
    """A matrix whose entries have a mean square of 1.

    Dense, its singular values fall geometrically by the factor `condition`. Sparse, its columns'
    scales do, since mixing the columns would fill them in.
    """
    require_count("samples", samples)
    require_count("features", features)
    require_between("density", density, 0)
    if density > 1:
        raise SettingError("density", f"must be at most 1, not {density!r}")
    require_at_least("condition", condition, 1)
    matrix: DataMatrix
    if density == 1:
        rank = min(samples, features)
        left, right = (np.linalg.qr(random.normal(size=(n, rank)))[0] for n in (samples, features))
        matrix = (left * np.geomspace(1, 1 / condition, rank)) @ right.T
    else:
        count = math.ceil(density * samples * features)
        rows, columns = np.divmod(random.choice(samples * features, count, replace=False), features)
        entries = random.normal(size=count) * np.geomspace(1, 1 / condition, features)[columns]
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(samples, features))
    return matrix * (math.sqrt(samples * features) / float(np.linalg.norm(row_norms(matrix))))


def planted_scores(random: np.random.Generator, matrix: DataMatrix) -> Vector:
    """The matrix times weights of which a fifth are not zero."""
    features = matrix.shape[1]
    support = random.choice(features, math.ceil(features / 5), replace=False)
    weights = np.zeros(features)
    weights[support] = random.normal(size=support.size) / math.sqrt(support.size)
    return np.asarray(matrix @ weights)

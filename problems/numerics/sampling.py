"""Seeded random data for the generators."""

import math

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.datamatrix import DataMatrix, row_norms
from problems.core.errors import SettingError
from problems.core.settings import require_at_least, require_between, require_count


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

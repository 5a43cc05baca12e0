"""A two-stage model from scenarios that are each written out. What differs becomes random."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel


def gathered(
    first: Stage,
    seconds: Sequence[Stage],
    technologies: Sequence[SparseMatrix],
    probabilities: Vector,
    offset: float = 0.0,
) -> TwoStageModel:
    """A scenario of probability 0 costs nothing, but its constraints hold."""
    random = Randomness(
        technology=_matrix_entries(technologies),
        recourse=_matrix_entries([second.matrix for second in seconds]),
        **{
            part: _vector_entries([getattr(second, part) for second in seconds])
            for part in ("cost", "row_lower", "row_upper", "lower", "upper")
        },
    )
    return TwoStageModel(first, seconds[0], technologies[0], probabilities, random, offset)


def _vector_entries(vectors: Sequence[Vector]) -> RandomEntries:
    table = np.array(vectors)
    index = np.flatnonzero((table != table[0]).any(axis=0))
    return RandomEntries(index, table[:, index]) if index.size else RandomEntries()


def _matrix_entries(matrices: Sequence[SparseMatrix]) -> RandomEntries:
    base = matrices[0]
    differs = sparse.csr_array(base.shape)
    for matrix in matrices:
        if matrix is not base:
            differs = differs + abs(matrix - base)
    rows, columns = (places.astype(np.intp) for places in differs.nonzero())
    if not rows.size:
        return RandomEntries()
    return RandomEntries(rows, np.array([matrix[rows, columns] for matrix in matrices]), columns)

"""One scenario's second stage, written out."""

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.stochastic.model import RandomEntries, Stage, TwoStageModel


def scenario(model: TwoStageModel, number: int) -> tuple[Stage, SparseMatrix]:
    """The second stage and the technology matrix T of one scenario."""
    second, random = model.second, model.random
    stage = Stage(
        cost=realized(second.cost, random.cost, number),
        matrix=_realized_matrix(second.matrix, random.recourse, number),
        row_lower=realized(second.row_lower, random.row_lower, number),
        row_upper=realized(second.row_upper, random.row_upper, number),
        lower=realized(second.lower, random.lower, number),
        upper=realized(second.upper, random.upper, number),
    )
    return stage, _realized_matrix(model.technology, random.technology, number)


def realized_table(base: Vector, entries: RandomEntries, numbers: Indices) -> Matrix:
    """A vector as each of these scenarios has it, one a row."""
    table = np.tile(base, (numbers.size, 1))
    if entries:
        table[:, entries.index] = entries.values[numbers]
    return table


def realized(base: Vector, entries: RandomEntries, number: int) -> Vector:
    return realized_table(base, entries, np.array([number])).ravel()


def fixed_part(base: SparseMatrix, entries: RandomEntries) -> SparseMatrix:
    """The matrix with zeros in place of its random entries."""
    if not entries:
        return base
    return sparse.csr_array(
        base - base.multiply(_placed(np.ones(entries.index.size), entries, base))
    )


def _realized_matrix(base: SparseMatrix, entries: RandomEntries, number: int) -> SparseMatrix:
    if not entries:
        return base
    return fixed_part(base, entries) + _placed(entries.values[number], entries, base)


def _placed(values: Vector, entries: RandomEntries, like: SparseMatrix) -> SparseMatrix:
    return sparse.csr_array((values, (entries.index, entries.columns)), shape=like.shape)

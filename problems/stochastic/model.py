"""The data of a two-stage stochastic LP with finitely many scenarios."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector


@dataclass(frozen=True, eq=False)
class Stage:
    """min cost @ x  with  row_lower <= matrix @ x <= row_upper  and  lower <= x <= upper."""

    cost: Vector
    matrix: SparseMatrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector


def _no_indices() -> Indices:
    return np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class RandomEntries:
    """Entries that scenarios replace: `values[s, k]` is entry k in scenario s.

    Entry k is at `index[k]` of a vector, or at (`index[k]`, `columns[k]`) of a matrix. No entry
    is listed twice.
    """

    index: Indices = field(default_factory=_no_indices)
    values: Matrix = field(default_factory=lambda: np.empty((0, 0)))
    columns: Indices = field(default_factory=_no_indices)

    def __bool__(self) -> bool:
        return self.index.size > 0


@dataclass(frozen=True, eq=False)
class Randomness:
    """What differs between scenarios, by the part of the second stage that it replaces."""

    row_lower: RandomEntries = field(default_factory=RandomEntries)
    row_upper: RandomEntries = field(default_factory=RandomEntries)
    cost: RandomEntries = field(default_factory=RandomEntries)
    lower: RandomEntries = field(default_factory=RandomEntries)
    upper: RandomEntries = field(default_factory=RandomEntries)
    technology: RandomEntries = field(default_factory=RandomEntries)
    recourse: RandomEntries = field(default_factory=RandomEntries)


@dataclass(frozen=True, eq=False)
class TwoStageModel:
    """Minimize offset + c'x + Σ p_s V_s(x) over the first stage's polyhedron, where

    V_s(x) = min {q'y : row_lower <= T x + W y <= row_upper, lower <= y <= upper}.

    `second` holds q, W and the bounds, `technology` holds T, and `random` their replacements.
    """

    first: Stage
    second: Stage
    technology: SparseMatrix
    probabilities: Vector
    random: Randomness
    offset: float = 0.0

    @property
    def scenario_count(self) -> int:
        return self.probabilities.size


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
    """A vector as each of these scenarios has it, with a row for each."""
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

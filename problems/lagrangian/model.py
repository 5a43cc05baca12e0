"""A MIP with linking rows, and the Lagrange multipliers that relax them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.whole.program import Program, Units, scaled
from problems.whole.units import fitted_units, is_mild, power_of_two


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

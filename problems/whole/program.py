"""What general-purpose solvers are given, in which units, and what they give back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector

# The name and the arguments of a cone of Clarabel's, whose own objects cannot be pickled.
Cone: TypeAlias = tuple[str, tuple[Any, ...]]


class Units(NamedTuple):
    """The size that counts as 1 in each row, in each column's variable, and in the objective."""

    rows: Vector
    columns: Vector
    objective: float


class Found(NamedTuple):
    """A solver's last point, unchecked. A row at its lower side has a positive dual."""

    point: Vector
    duals: Vector


@dataclass(frozen=True, eq=False)
class Program:
    """min cost @ x + x'(hessian) x / 2, with bounds on x and on matrix @ x.

    The last rows may instead put row_upper - matrix @ x in Clarabel's `cones`, of `cone_sizes`.
    """

    cost: Vector
    matrix: SparseMatrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    hessian: "SparseMatrix | None" = None
    cones: tuple[Cone, ...] = ()
    cone_sizes: tuple[int, ...] = ()

    @property
    def is_linear(self) -> bool:
        return self.hessian is None and not self.cones

    @property
    def linear_rows(self) -> int:
        return self.row_lower.size - sum(self.cone_sizes)

    def in_units(self, units: Units) -> Self:
        rows, columns, objective = units
        hessian = self.hessian
        return replace(
            self,
            cost=self.cost * columns / objective,
            matrix=scaled(self.matrix, 1 / rows, columns),
            row_lower=self.row_lower / rows,
            row_upper=self.row_upper / rows,
            lower=self.lower / columns,
            upper=self.upper / columns,
            hessian=None if hessian is None else scaled(hessian, columns / objective, columns),
        )


def scaled(matrix: SparseMatrix, rows: Vector, columns: Vector) -> SparseMatrix:
    """The matrix with its rows and columns multiplied by these factors."""
    result = sparse.csr_array(matrix).astype(np.float64)
    result.data *= np.repeat(rows, np.diff(result.indptr)) * columns[result.indices]
    return result

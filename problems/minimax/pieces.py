"""The kinds of pieces of which f is the maximum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.datamatrix import row_norms
from problems.whole import Expression

Selection: TypeAlias = slice | Indices
PieceBounds: TypeAlias = Callable[[Vector], tuple[Vector, Vector]]
"""Maps a point to lower and upper bounds on the pieces there, more cheaply than evaluation."""


class Pieces(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def floor(self) -> float:
        """A lower bound on the maximum that follows from its form, or minus infinity."""

    def values(self, x: Vector, which: Selection) -> Vector: ...

    def slope(self, x: Vector, piece: int) -> Vector: ...

    def values_and_bounds(self, x: Vector, which: slice) -> tuple[Vector, PieceBounds]:
        """Return the values at x, and the bounds that they imply at other points."""

    def expression(self, x: Expression) -> Expression:
        """The maximum in CVXPY."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """The pieces |<a_i, x> - b_i|. Each is the maximum of two affine functions."""

    matrix: Matrix
    targets: Vector
    floor = 0.0

    @property
    def count(self) -> int:
        return self.targets.size

    def values(self, x: Vector, which: Selection) -> Vector:
        return np.abs(self.matrix[which] @ x - self.targets[which])

    def slope(self, x: Vector, piece: int) -> Vector:
        row: Vector = self.matrix[piece]
        return row * math.copysign(1.0, row @ x - self.targets[piece])

    def values_and_bounds(self, x: Vector, which: slice) -> tuple[Vector, PieceBounds]:
        values, norms, anchor = self.values(x, which), self._norms[which], x.copy()

        def bounds_at(z: Vector) -> tuple[Vector, Vector]:
            reach = norms * float(np.linalg.norm(z - anchor))
            return values - reach, values + reach

        return values, bounds_at

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.norm_inf(self.matrix @ x - self.targets)

    @cached_property
    def _norms(self) -> Vector:
        return row_norms(self.matrix)


@dataclass(frozen=True, eq=False)
class Quadratics:
    """x'H_i x / 2 + <g_i, x> + c_i, with symmetric positive semidefinite H_i."""

    hessians: Matrix
    linear: Matrix
    constants: Vector
    floor = -math.inf

    @property
    def count(self) -> int:
        return self.constants.size

    def values(self, x: Vector, which: Selection) -> Vector:
        return self._evaluate(x, which)[0]

    def slope(self, x: Vector, piece: int) -> Vector:
        slope: Vector = self.hessians[piece] @ x + self.linear[piece]
        return slope

    def values_and_bounds(self, x: Vector, which: slice) -> tuple[Vector, PieceBounds]:
        values, products = self._evaluate(x, which)
        slopes, curvatures, anchor = products + self.linear[which], self._norms[which], x.copy()

        def bounds_at(z: Vector) -> tuple[Vector, Vector]:
            move = z - anchor
            tangents = values + slopes @ move
            return tangents, tangents + curvatures * float(move @ move / 2)

        return values, bounds_at

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        # Eigenvalues are accurate only relative to the largest, so the diagonals are equilibrated
        # first.
        diagonal = self.hessians.diagonal(axis1=1, axis2=2).max(axis=0)
        curved = diagonal > 0
        factors = np.sqrt(np.where(curved, diagonal, 1.0))
        eigenvalues, vectors = np.linalg.eigh(self.hessians / np.outer(factors, factors))
        # Each square becomes a cone constraint, which is solved accurately only if its value is
        # near 1.
        depths = ((self.linear / factors)[:, curved] ** 2).sum(axis=1) + np.abs(self.constants)
        size = float(np.quantile(depths[depths > 0], 0.25)) if depths.any() else 1.0
        roots = np.sqrt(np.maximum(eigenvalues, 0.0) / size)[:, :, None] * vectors.mT * factors
        squares = [cp.sum_squares(root @ x) if root.any() else 0.0 for root in roots]
        return cp.max(size / 2 * cp.hstack(squares) + self.linear @ x + self.constants)

    def _evaluate(self, x: Vector, which: Selection) -> tuple[Vector, Matrix]:
        """The values, and the products H_i x."""
        products = (self.hessians[which].reshape(-1, x.size) @ x).reshape(-1, x.size)
        return (products / 2 + self.linear[which]) @ x + self.constants[which], products

    @cached_property
    def _norms(self) -> Vector:
        """Frobenius norms. The tighter spectral norms cost more time than they save."""
        return row_norms(self.hessians.reshape(self.count, -1))

"""Projections on the self-dual cones, with their Jacobians."""

from typing import Any, NamedTuple

import numpy as np

from problems.core.arrays import Matrix, Vector


def second_order(v: Vector) -> tuple[Vector, Matrix]:
    height, length = float(v[0]), float(np.linalg.norm(v[1:]))
    if length <= abs(height):
        inside = float(height > 0)
        return inside * v, inside * np.eye(v.size)
    ray, unit = np.r_[1.0, v[1:] / length], np.r_[0.0, v[1:] / length]
    across = np.diag(np.arange(v.size) > 0) - np.outer(unit, unit)
    jacobian = (np.outer(ray, ray) + (1 + height / length) * across) / 2
    return (height + length) / 2 * ray, jacobian


class Spectrum(NamedTuple):
    """Of a square matrix's symmetric part, which decides its projection on the PSD cone."""

    values: Vector
    vectors: Matrix

    @classmethod
    def of(cls, matrix: Matrix) -> "Spectrum":
        return cls(*np.linalg.eigh((matrix + matrix.T) / 2))

    def projection(self) -> Matrix:
        nearest = (self.vectors * np.maximum(self.values, 0.0)) @ self.vectors.T
        return np.asarray((nearest + nearest.T) / 2)

    def derivative(self, directions: Any) -> Any:
        """Along each of a stack of matrices. The factors are divided differences of max(λ, 0)."""
        kept, sizes = np.maximum(self.values, 0.0), np.abs(self.values)
        factors = np.add.outer(kept, kept) / np.maximum(np.add.outer(sizes, sizes), 1e-300)
        turned = self.vectors.T @ ((directions + directions.mT) / 2) @ self.vectors
        return self.vectors @ (factors * turned) @ self.vectors.T


def semidefinite(v: Vector, order: int) -> tuple[Vector, Matrix]:
    """v is a triangle as Clarabel writes it, with √2 times the entries off the diagonal."""
    rows, columns = np.tril_indices(order)
    factors = np.where(rows == columns, 1.0, np.sqrt(2))
    basis = np.zeros((v.size, order, order))
    basis[np.arange(v.size), rows, columns] = basis[np.arange(v.size), columns, rows] = 1 / factors
    spectrum = Spectrum.of(np.tensordot(v, basis, 1))
    jacobian = spectrum.derivative(basis)[:, rows, columns] * factors
    return spectrum.projection()[rows, columns] * factors, jacobian

"""The simple term: the multipliers of each first-stage column sum to zero."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.term import TermFormula
from problems.terms.formulas import bounds_formula
from problems.terms.sets import Indicator


@dataclass(frozen=True, eq=False)
class ZeroSum(Indicator):
    """Σ_s weights_s x_s = 0, where x is one block x_s for each weight, in turn."""

    weights: Vector

    def prox(self, x: Vector, step: float) -> Vector:
        # The second pass removes the rounding of a first that came from far away.
        return self._projected(self._projected(x[None])).ravel()

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return self._projected(directions)

    def formula(self, size: int) -> TermFormula:
        width = size // self.weights.size
        rows = sparse.csr_array(sparse.kron(self.weights[None], sparse.eye_array(width), "csr"))
        zeros = np.zeros(width)
        return replace(bounds_formula(size), rows=rows, row_lower=zeros, row_upper=zeros)

    def violation(self, x: Vector) -> float:
        blocks = x.reshape(self.weights.size, -1)
        sizes = np.maximum(1.0, self.weights @ np.abs(blocks))
        return float((np.abs(self.weights @ blocks) / sizes).max())

    def _projected(self, rows: Matrix) -> Matrix:
        weights = self.weights
        blocks = rows.reshape(len(rows), weights.size, rows.shape[1] // weights.size)
        means = weights @ blocks / (weights @ weights)
        projected: Matrix = blocks - weights[:, None] * means[:, None, :]
        return projected.reshape(rows.shape)

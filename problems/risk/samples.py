"""The function f(x) = weight Σ loss(<a_i, x>, b_i)."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.datamatrix import DataMatrix, row_norms
from problems.core.oracle import Answer
from problems.risk.losses import Loss


@dataclass(frozen=True, eq=False)
class Samples:
    matrix: DataMatrix
    targets: Vector
    loss: Loss
    weight: float

    @property
    def count(self) -> int:
        return self.targets.size

    def subset(self, rows: slice | Indices) -> Self:
        return replace(self, matrix=self.matrix[rows], targets=self.targets[rows])

    @property
    def column_norms(self) -> Vector:
        return row_norms(cast(DataMatrix, self.matrix.T))

    def scores(self, x: Vector) -> Vector:
        return np.asarray(self.matrix @ x)

    def cut(self, scores: Vector) -> Answer:
        """The exact answer at the point that has these scores."""
        losses, derivatives = self.loss(scores, self.targets)
        return Answer(self.weight * float(losses.sum()), self.slope(derivatives), work=self.count)

    def slope(self, derivatives: Vector) -> Vector:
        return np.asarray(self.matrix.T @ (self.weight * derivatives))

"""The function f(x) = weight Σ loss(<a_i, x>, b_i)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from problems.arrays import Indices, Vector
from problems.datamatrix import DataMatrix
from problems.oracle import Answer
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

    def cut(self, scores: Vector) -> Answer:
        """The exact answer at the point that has these scores."""
        losses, derivatives = self.loss(scores, self.targets)
        return Answer(self.weight * float(losses.sum()), self.slope(derivatives), work=self.count)

    def slope(self, derivatives: Vector) -> Vector:
        return self.weight * (self._transposed @ derivatives)

    @cached_property
    def _transposed(self) -> DataMatrix:
        """A view. SciPy takes as long to make one as to multiply by a small matrix."""
        return self.matrix.T

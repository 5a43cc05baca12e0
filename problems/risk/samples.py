"""The loss functions, and their sum f(x) = weight Σ loss(<a_i, x>, b_i) over the samples."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, Self, cast

import numpy as np
from scipy.special import entr, expit, xlog1py

from problems.core.arrays import Indices, Vector
from problems.core.datamatrix import DataMatrix, row_norms
from problems.core.oracle import Answer
from problems.whole import Expression


class Loss(Protocol):
    """A convex loss of a sample's score t = <a, x> and its target b."""

    @property
    def curvature(self) -> float:
        """A bound on the second derivative in t."""

    def __call__(self, scores: Vector, targets: Vector) -> tuple[Vector, Vector]:
        """Each sample's loss, and its derivative in t."""

    def conjugate(self, derivatives: Vector, targets: Vector) -> Vector:
        """Return each sample's convex conjugate, at derivatives that lie in its domain."""

    def expression(self, scores: Expression, targets: Vector) -> Expression:
        """The sum of the losses in CVXPY."""


@dataclass(frozen=True)
class Squared:
    """(t - b)² / 2."""

    curvature = 1.0

    def __call__(self, scores: Vector, targets: Vector) -> tuple[Vector, Vector]:
        residuals = scores - targets
        return residuals**2 / 2, residuals

    def conjugate(self, derivatives: Vector, targets: Vector) -> Vector:
        return derivatives * (derivatives / 2 + targets)

    def expression(self, scores: Expression, targets: Vector) -> Expression:
        import cvxpy as cp

        return cp.sum_squares(scores - targets) / 2


@dataclass(frozen=True)
class Hinge:
    """max(0, 1 - b t), for b = ±1."""

    curvature = math.inf

    def __call__(self, scores: Vector, targets: Vector) -> tuple[Vector, Vector]:
        shortfalls = 1 - targets * scores
        return np.maximum(shortfalls, 0.0), -targets * (shortfalls > 0)

    def conjugate(self, derivatives: Vector, targets: Vector) -> Vector:
        return derivatives * targets

    def expression(self, scores: Expression, targets: Vector) -> Expression:
        import cvxpy as cp

        return cp.sum(cp.pos(1 - cp.multiply(targets, scores)))


@dataclass(frozen=True)
class Logistic:
    """log(1 + exp(-b t)), for b = ±1."""

    curvature = 0.25

    def __call__(self, scores: Vector, targets: Vector) -> tuple[Vector, Vector]:
        margins = targets * scores
        return np.logaddexp(0.0, -margins), -targets * expit(-margins)

    def conjugate(self, derivatives: Vector, targets: Vector) -> Vector:
        shares = -derivatives * targets
        return np.asarray(xlog1py(1 - shares, -shares) - entr(shares))

    def expression(self, scores: Expression, targets: Vector) -> Expression:
        import cvxpy as cp

        return cp.sum(cp.logistic(-cp.multiply(targets, scores)))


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

"""Nonnegative convex losses of a sample's score t = <a, x>, given its target b."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import entr, expit, xlog1py

from problems.core.arrays import Vector
from problems.whole import Expression


class Loss(Protocol):
    @property
    def curvature(self) -> float:
        """A bound on the second derivative in t."""

    def __call__(self, scores: Vector, targets: Vector) -> tuple[Vector, Vector]:
        """Each sample's loss, and its derivative in t."""

    def conjugate(self, derivatives: Vector, targets: Vector) -> Vector:
        """Each sample's max over t of derivative * t - loss, at derivatives that the loss has."""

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

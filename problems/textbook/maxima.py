"""Functions of the largest variable."""

from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.whole import Expression


@dataclass(frozen=True)
class LargestSquare:
    """max x_i²."""

    count: int
    floor = 0.0

    def cut(self, x: Vector) -> tuple[float, Vector]:
        top, slope = np.abs(x).argmax(), np.zeros(x.size)
        slope[top] = 2 * x[top]
        return float(x[top] ** 2), slope

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.square(cp.norm_inf(x))


@dataclass(frozen=True)
class Goffin:
    """n max x_i - Σ x_i."""

    count: int
    floor = 0.0

    def cut(self, x: Vector) -> tuple[float, Vector]:
        top, slope = x.argmax(), np.full(x.size, -1.0)
        slope[top] += x.size
        return float((x[top] - x).sum()), slope

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return self.count * cp.max(x) - cp.sum(x)

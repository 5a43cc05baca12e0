"""Terms that are finite everywhere: the elastic net and its special cases."""

from dataclasses import dataclass, replace

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.settings import require_at_least
from problems.core.term import TermFormula, bounds_formula


@dataclass(frozen=True)
class ElasticNet:
    """The simple term h(x) = `l1` |x|₁ + (`l2` / 2) |x|², with weights of at least 0.

    As for every simple term, `h(x)` is its value, and `h.prox(x, step)` is the point z that
    minimizes h(z) + |z - x|² / (2 step). Here that is soft thresholding followed by a scaling.
    """

    l1: float
    l2: float

    builtin = True

    def __post_init__(self) -> None:
        require_at_least("l1", self.l1, 0)
        require_at_least("l2", self.l2, 0)

    def __call__(self, x: Vector) -> float:
        return float(self.l1 * np.abs(x).sum() + self.l2 / 2 * np.dot(x, x))

    def prox(self, x: Vector, step: float) -> Vector:
        threshold = step * self.l1
        return (x - np.minimum(np.maximum(x, -threshold), threshold)) / (1 + step * self.l2)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return directions * ((np.abs(x) >= step * self.l1) / (1 + step * self.l2))

    def formula(self, size: int) -> TermFormula:
        return replace(bounds_formula(size), l1=self.l1, l2=self.l2)

    def violation(self, x: Vector) -> float:
        return 0.0


class Zero(ElasticNet):
    """The simple term h(x) = 0, for a problem with no constraint or penalty."""

    builtin = True

    def __init__(self) -> None:
        super().__init__(0.0, 0.0)

    def __call__(self, x: Vector) -> float:
        return 0.0

    def prox(self, x: Vector, step: float) -> Vector:
        return np.array(x, dtype=float)


class L1(ElasticNet):
    """The simple term h(x) = `weight` |x|₁. Its prox is soft thresholding."""

    builtin = True

    def __init__(self, weight: float = 1.0) -> None:
        require_at_least("weight", weight, 0)
        super().__init__(weight, 0.0)


class SquaredL2(ElasticNet):
    """The simple term h(x) = (`weight` / 2) |x|², in the Euclidean norm."""

    builtin = True

    def __init__(self, weight: float = 1.0) -> None:
        require_at_least("weight", weight, 0)
        super().__init__(0.0, weight)

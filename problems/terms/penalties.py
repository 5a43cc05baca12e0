"""Terms that are finite everywhere: the elastic net and its special cases."""

from dataclasses import dataclass, replace

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.settings import require_at_least
from problems.core.term import TermFormula
from problems.terms.formulas import bounds_formula


@dataclass(frozen=True)
class ElasticNet:
    """h(x) = l1 |x|₁ + (l2 / 2) |x|². Its prox is a soft threshold, then a shrinkage."""

    l1: float
    l2: float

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
    """h(x) = 0."""

    def __init__(self) -> None:
        super().__init__(0.0, 0.0)

    def __call__(self, x: Vector) -> float:
        return 0.0

    def prox(self, x: Vector, step: float) -> Vector:
        return np.array(x, dtype=float)


class L1(ElasticNet):
    """h(x) = weight |x|₁."""

    def __init__(self, weight: float = 1.0) -> None:
        require_at_least("weight", weight, 0)
        super().__init__(weight, 0.0)


class SquaredL2(ElasticNet):
    """h(x) = (weight / 2) |x|²."""

    def __init__(self, weight: float = 1.0) -> None:
        require_at_least("weight", weight, 0)
        super().__init__(0.0, weight)

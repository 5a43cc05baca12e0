"""Indicators of sets on which one can project in closed form."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.errors import SettingError
from problems.core.settings import require_between
from problems.core.term import FEASIBILITY_TOLERANCE, TermFormula, bounds_formula


def real_array(key: str, given: object) -> Vector:
    """Convert a term's argument to an array of floats, which may be infinite but not NaN."""
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(array := np.asarray(given)):
            array = array.astype(float, copy=False)
            if not np.isnan(array).any():
                return array
    raise SettingError(key, f"must hold real numbers, not {given!r:.60}")


class Indicator(ABC):
    """h is 0 on a set and infinite outside; its prox is the projection, whatever the step."""

    def __call__(self, x: Vector) -> float:
        return 0.0 if self.violation(x) <= FEASIBILITY_TOLERANCE else math.inf

    @abstractmethod
    def violation(self, x: Vector) -> float: ...


@dataclass(frozen=True, eq=False)
class Box(Indicator):
    """The constraint `lower` <= x <= `upper`, as a simple term.

    Each bound is a number or a vector, and may be infinite. h(x) is 0 in the box and infinite
    outside it.
    """

    lower: Vector | float = -math.inf
    upper: Vector | float = math.inf

    builtin = True

    def __post_init__(self) -> None:
        lower, upper = real_array("lower", self.lower), real_array("upper", self.upper)
        if max(lower.ndim, upper.ndim) > 1 or len({lower.shape, upper.shape} - {()}) > 1:
            raise SettingError("lower", "and upper must be numbers, or vectors of one length")
        if not np.all((lower <= upper) & (lower < math.inf) & (upper > -math.inf)):
            raise SettingError("lower", "and upper leave no finite value between them")
        vars(self).update(
            lower=lower if lower.ndim else float(lower), upper=upper if upper.ndim else float(upper)
        )

    def prox(self, x: Vector, step: float) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return directions * ((self.lower < x) & (x < self.upper))

    def formula(self, size: int) -> TermFormula:
        return bounds_formula(size, self.lower, self.upper)

    def violation(self, x: Vector) -> float:
        return float((np.abs(x - self.prox(x, 1.0)) / np.maximum(1.0, np.abs(x))).max())


@dataclass(frozen=True)
class Simplex(Indicator):
    """The constraints x >= 0 and Σx = `total`, as a simple term.

    h(x) is 0 on the simplex and infinite elsewhere. Its prox is the projection, which subtracts one
    number from all entries and sets the negative ones to 0.
    """

    total: float = 1.0

    builtin = True

    def __post_init__(self) -> None:
        require_between("total", self.total, 0)

    def prox(self, x: Vector, step: float) -> Vector:
        # Without this shift, rounding would lose the total when it is subtracted from huge entries.
        shifted: Vector = x - x.max()
        descending = np.sort(shifted)[::-1]
        levels = (np.cumsum(descending) - self.total) / np.arange(1, x.size + 1)
        shifted -= levels.max()
        return np.maximum(shifted, 0.0)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        support = self.prox(x, step) > 0
        means = directions[:, support].mean(axis=1, keepdims=True)
        return np.where(support, directions - means, 0.0)

    def formula(self, size: int) -> TermFormula:
        total = np.array([float(self.total)])
        ones = sparse.csr_array(np.ones((1, size)))
        return replace(bounds_formula(size, 0.0), rows=ones, row_lower=total, row_upper=total)

    def violation(self, x: Vector) -> float:
        off_plane = abs(x.sum() - self.total) / max(1.0, np.abs(x).sum())
        return float(np.maximum(off_plane, -x.min() / max(1.0, -x.min())))


@dataclass(frozen=True)
class Ball(Indicator):
    """The constraint |x| <= `radius`, in the Euclidean norm, as a simple term.

    h(x) is 0 in the ball and infinite outside it. Its prox is the projection on the ball.
    """

    radius: float = 1.0

    builtin = True

    def __post_init__(self) -> None:
        require_between("radius", self.radius, 0)

    def prox(self, x: Vector, step: float) -> Vector:
        return x * (self.radius / max(self.radius, float(np.linalg.norm(x))))

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        length = float(np.linalg.norm(x))
        if length <= self.radius:
            return directions.copy()
        normal = x / length
        return (directions - np.outer(directions @ normal, normal)) * (self.radius / length)

    def formula(self, size: int) -> TermFormula:
        return replace(bounds_formula(size), radius=self.radius)

    def violation(self, x: Vector) -> float:
        length = float(np.linalg.norm(x))
        return max(length - self.radius, 0.0) / max(1.0, length)

"""The formulas of the textbook functions, with their subgradients."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy import fft
from numpy.typing import NDArray
from scipy import linalg

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import ScenarioCuts
from problems.whole import Expression


class Link(Protocol):
    @property
    def floor(self) -> float:
        """0 if no piece is ever negative, else minus infinity."""

    def pieces(self, a: Vector, b: Vector) -> Matrix:
        """By piece and by pair: the values, the derivatives in a, and those in b."""

    def expressions(self, a: Expression, b: Expression) -> list[Expression]: ...


@dataclass(frozen=True)
class LQ:
    """-a - b, and -a - b + a² + b² - 1."""

    floor = -math.inf

    def pieces(self, a: Vector, b: Vector) -> Matrix:
        line, down = -a - b, np.full(a.size, -1.0)
        return np.array([[line, line + a * a + b * b - 1], [down, 2 * a - 1], [down, 2 * b - 1]])

    def expressions(self, a: Expression, b: Expression) -> list[Expression]:
        return [-a - b, -a - b + a**2 + b**2 - 1]


@dataclass(frozen=True)
class CB3:
    """a⁴ + b², (2 - a)² + (2 - b)², and 2 exp(b - a)."""

    floor = 0.0

    def pieces(self, a: Vector, b: Vector) -> Matrix:
        cube, growth = a * a * a, 2 * np.exp(b - a)
        values = [cube * a + b * b, (2 - a) ** 2 + (2 - b) ** 2, growth]
        return np.array([values, [4 * cube, 2 * (a - 2), -growth], [2 * b, 2 * (b - 2), growth]])

    def expressions(self, a: Expression, b: Expression) -> list[Expression]:
        import cvxpy as cp

        return [a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * cp.exp(b - a)]


@dataclass(frozen=True)
class _Chain:
    link: Link
    count: int

    @property
    def floor(self) -> float:
        return self.link.floor


@dataclass(frozen=True)
class SumOfMaxima(_Chain):
    """Σ over the pairs of the largest piece."""

    def cut(self, x: Vector) -> tuple[float, Vector]:
        return _summed(self._largest(x))

    def cuts(self, x: Vector, groups: Indices) -> ScenarioCuts:
        values, in_a, in_b = self._largest(x)
        slopes, pairs = np.zeros((groups[-1] + 1, x.size)), np.arange(self.count)
        slopes[groups, pairs] = in_a
        slopes[groups, pairs + 1] += in_b
        return ScenarioCuts(np.asarray(np.bincount(groups, values), dtype=float), slopes)

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.sum(cp.maximum(*self.link.expressions(x[:-1], x[1:])))

    def _largest(self, x: Vector) -> Matrix:
        pieces = self.link.pieces(x[:-1], x[1:])
        return pieces[:, pieces[0].argmax(axis=0), np.arange(self.count)]


@dataclass(frozen=True)
class MaximumOfSums(_Chain):
    """The largest of the pieces' sums over the pairs."""

    def cut(self, x: Vector) -> tuple[float, Vector]:
        pieces = self.link.pieces(x[:-1], x[1:])
        return _summed(pieces[:, pieces[0].sum(axis=1).argmax()])

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.maximum(*map(cp.sum, self.link.expressions(x[:-1], x[1:])))


def _summed(chosen: Matrix) -> tuple[float, Vector]:
    values, in_a, in_b = chosen
    slope = np.append(in_a, 0.0)
    slope[1:] += in_b
    return float(values.sum()), slope


@dataclass(frozen=True)
class _Hilbert:
    """H depends on i + j alone, so a product with it is a convolution, and H is never stored."""

    count: int
    floor = 0.0

    def times(self, rows: Vector | Matrix) -> Vector | Matrix:
        size, length = self.count, 2 * (self._spectrum.size - 1)
        convolved = fft.irfft(fft.rfft(rows[..., ::-1], length) * self._spectrum, length)
        return convolved[..., size - 1 : 2 * size - 1]

    @cached_property
    def _spectrum(self) -> NDArray[np.complex128]:
        length = 2 << (self.count - 1).bit_length()
        return fft.rfft(1 / np.arange(1, 2 * self.count), length)


@dataclass(frozen=True)
class HilbertMaximum(_Hilbert):
    """|Hx|∞."""

    def cut(self, x: Vector) -> tuple[float, Vector]:
        products = self.times(x)
        top = int(np.abs(products).argmax())
        row = 1 / np.arange(top + 1.0, top + 1 + x.size)
        return abs(float(products[top])), np.sign(products[top]) * row

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.norm_inf(linalg.hilbert(self.count) @ x)


@dataclass(frozen=True)
class HilbertSum(_Hilbert):
    """|Hx|₁."""

    def cut(self, x: Vector) -> tuple[float, Vector]:
        products = self.times(x)
        return float(np.abs(products).sum()), self.times(np.sign(products))

    def cuts(self, x: Vector, groups: Indices) -> ScenarioCuts:
        products = self.times(x)
        signs = np.zeros((groups[-1] + 1, x.size))
        signs[groups, np.arange(x.size)] = np.sign(products)
        return ScenarioCuts(signs @ products, self.times(signs))

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        return cp.norm1(linalg.hilbert(self.count) @ x)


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

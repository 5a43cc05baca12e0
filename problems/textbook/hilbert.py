"""Norms of Hx, where H_ij = 1 / (i + j - 1) is the Hilbert matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft
from numpy.typing import NDArray
from scipy import linalg

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.oracle import ScenarioCuts
from problems.whole import Expression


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

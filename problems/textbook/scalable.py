"""Seven test problems of any size, with their standard starting points and optimal values.

They are from the collections of Haarala, Miettinen and Mäkelä (2004), and of Lukšan and Vlček. The
problems come first, and then the formulas of their functions. For `spread` and `offset`, see
`problems.wrappers.rescaled`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy import fft
from numpy.typing import NDArray
from scipy import linalg

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle, ScenarioCuts
from problems.core.settings import require_count
from problems.terms import Zero
from problems.whole import CvxpyProblem, Expression
from problems.wrappers.rescaled import Rescaled, rescaled

# A sum's terms are merged into at most this many components, so an answer's size is linear in n.
MOST_COMPONENTS = 100


class Function(Protocol):
    """A test function. It must be a frozen dataclass, since its fields are fingerprinted."""

    @property
    def count(self) -> int:
        """The number of its pieces, or of its terms."""

    @property
    def floor(self) -> float: ...

    def cut(self, x: Vector) -> tuple[float, Vector]:
        """The value and a subgradient."""

    def expression(self, x: Expression) -> Expression: ...


class Sum(Function, Protocol):
    def cuts(self, x: Vector, groups: Indices) -> ScenarioCuts:
        """Return one cut for each group. Term i is in `groups[i]`, and `groups` ascends from 0."""


class Textbook(CvxpyProblem):
    family = "textbook"
    builtin = True

    def __init__(self, function: Function, start: Vector, optimum: float) -> None:
        self.function, self.start, self.optimum = function, start, optimum
        self.term = Zero()
        self.floor, self.full_work = function.floor, function.count

    def oracle(self, threads: int = 1) -> Oracle:
        return _Formula(self.function)

    def expression(self, x: Expression) -> Expression:
        return self.function.expression(x)

    def fingerprint(self) -> str:
        return fingerprint(self.function, self.start)


class TextbookSum(Textbook):
    """A problem whose function is a `Sum`, and so has component cuts."""

    builtin = True

    def component_oracle(self, threads: int = 1) -> Oracle:
        count = self.function.count
        return _Formula(self.function, np.arange(count) * min(count, MOST_COMPONENTS) // count)


Scalable: TypeAlias = Textbook | Rescaled


def maxq(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    index = _counting(variables)
    start = np.where(index <= variables // 2, index, -index)
    return rescaled(Textbook(LargestSquare(variables), start, 0.0), spread, offset)


def mxhilb(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    start = _all(1.0, variables)
    return rescaled(Textbook(HilbertMaximum(variables), start, 0.0), spread, offset)


def l1hilb(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    start = _all(1.0, variables)
    return rescaled(TextbookSum(HilbertSum(variables), start, 0.0), spread, offset)


def goffin(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    start = _counting(variables) - (variables + 1) / 2
    return rescaled(Textbook(Goffin(variables), start, 0.0), spread, offset)


def chained_lq(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    """Every pair is at its own minimum, -√2, where all variables are 1 / √2."""
    start, pairs = _all(-0.5, variables), variables - 1
    problem = TextbookSum(SumOfMaxima(LQ(), pairs), start, -math.sqrt(2) * pairs)
    return rescaled(problem, spread, offset)


def chained_cb3_1(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    """Every pair is at its own minimum, 2, where all variables are 1."""
    start, pairs = _all(2.0, variables), variables - 1
    return rescaled(TextbookSum(SumOfMaxima(CB3(), pairs), start, 2.0 * pairs), spread, offset)


def chained_cb3_2(variables: int = 50, spread: float = 0.0, offset: float = 0.0) -> Scalable:
    """The minimum is that of `chained_cb3_1`, since all pairs have the same optimal multipliers."""
    start, pairs = _all(2.0, variables), variables - 1
    return rescaled(Textbook(MaximumOfSums(CB3(), pairs), start, 2.0 * pairs), spread, offset)


class Link(Protocol):
    """The pieces that a chained function applies to each pair (a, b) of consecutive variables."""

    @property
    def floor(self) -> float:
        """0 if no piece is ever negative, else minus infinity."""

    def pieces(self, a: Vector, b: Vector) -> Matrix:
        """Return the values and the derivatives in a and in b, each indexed by piece and pair."""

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
    """The sum over all pairs of the largest piece."""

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


@dataclass(frozen=True)
class _Hilbert:
    """The Hilbert matrix H. Its entries depend only on i + j, so products with it use the FFT."""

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


@dataclass(frozen=True, eq=False)
class _Formula:
    """An oracle that is always exact, since choosing what to skip would cost more than f itself.

    A value that overflows is returned as infinite.
    """

    function: Function
    groups: Indices | None = None

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.groups is None:
                (value, slope), parts = self.function.cut(x), None
            else:
                parts = cast(Sum, self.function).cuts(x, self.groups)
                value, slope = float(parts.values.sum()), parts.slopes.sum(axis=0)
        if not (math.isfinite(value) and np.isfinite(slope).all()):
            return Answer(math.inf, np.zeros(x.size), work=self.function.count)
        return Answer(value, slope, work=self.function.count, scenario_cuts=parts)


def _counting(variables: int) -> Vector:
    return np.cumsum(_all(1.0, variables))


def _all(value: float, variables: int) -> Vector:
    require_count("variables", variables, 2)
    return np.full(variables, value)


def _summed(chosen: Matrix) -> tuple[float, Vector]:
    values, in_a, in_b = chosen
    slope = np.append(in_a, 0.0)
    slope[1:] += in_b
    return float(values.sum()), slope

"""Seven problems of any size, with their standard start points and their minima.

They are known from the collections of Haarala, Miettinen and Mäkelä (2004), and of Lukšan and
Vlček. `spread` and `offset` are those of `problems.wrappers.rescaled`.
"""

import math
from dataclasses import dataclass
from typing import Protocol, TypeAlias, cast

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle, ScenarioCuts
from problems.core.settings import require_count
from problems.terms import Zero
from problems.textbook.functions import (
    CB3,
    LQ,
    Goffin,
    HilbertMaximum,
    HilbertSum,
    LargestSquare,
    MaximumOfSums,
    SumOfMaxima,
)
from problems.whole import CvxpyProblem, Expression
from problems.wrappers.rescaled import Rescaled, rescaled

# The terms of a sum are given in at most so many groups, which keeps an answer's size linear in n.
MOST_COMPONENTS = 100


class Function(Protocol):
    """A frozen dataclass, whose fields identify it."""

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
        """One cut for each group of terms. Term i is in groups[i], and these ascend from 0."""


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
    """Its function is a `Sum`."""

    builtin = True

    def component_oracle(self, threads: int = 1) -> Oracle:
        count = self.function.count
        return _Formula(self.function, np.arange(count) * min(count, MOST_COMPONENTS) // count)


@dataclass(frozen=True, eq=False)
class _Formula:
    """Always exact, which meets every policy: choosing what to skip would cost more than f does.

    A value that overflows is infinite.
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
    """As `chained_cb3_1`, since the same weights on the pieces show each pair to be optimal."""
    start, pairs = _all(2.0, variables), variables - 1
    return rescaled(Textbook(MaximumOfSums(CB3(), pairs), start, 2.0 * pairs), spread, offset)


def _all(value: float, variables: int) -> Vector:
    require_count("variables", variables, 2)
    return np.full(variables, value)


def _counting(variables: int) -> Vector:
    return np.cumsum(_all(1.0, variables))

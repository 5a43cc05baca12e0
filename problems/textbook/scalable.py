"""Seven problems of any size, with their standard start points and their minima.

They are known from the collections of Haarala, Miettinen and Mäkelä (2004), and of Lukšan and
Vlček. `spread` and `offset` are those of `problems.wrappers.rescaled`.
"""

import math
from typing import TypeAlias

import numpy as np

from problems.core.arrays import Vector
from problems.core.settings import require_count
from problems.textbook.chains import CB3, LQ, MaximumOfSums, SumOfMaxima
from problems.textbook.hilbert import HilbertMaximum, HilbertSum
from problems.textbook.maxima import Goffin, LargestSquare
from problems.textbook.problem import Textbook, TextbookSum
from problems.wrappers.rescaled import Rescaled, rescaled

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

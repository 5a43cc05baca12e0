"""Ten classic convex minimax problems, with their standard start points.

They are collected in Lukšan and Vlček, Test Problems for Nonsmooth Unconstrained and Linearly
Constrained Optimization, report 798, 2000. Optima with more digits than its tables give were
computed here, and a test keeps them between the bounds of a monolithic solve.
For `spread` and `offset`, see `problems.wrappers.rescaled`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.minimax.pieces import PieceBounds, Quadratics, Selection
from problems.minimax.problem import Minimax
from problems.terms import Polyhedron, Zero
from problems.whole import Expression
from problems.wrappers.rescaled import Rescaled, rescaled


@dataclass(frozen=True)
class CharalambousBandler:
    """x₁^p + x₂^q, |x - (2, 2)|² and 2 exp(x₂ - x₁), for the even powers (p, q)."""

    powers: tuple[int, int]
    count = 3
    floor = 0.0

    def values(self, x: Vector, which: Selection) -> Vector:
        return np.array([self._value(x, piece) for piece in np.arange(self.count)[which]])

    def _value(self, x: Vector, piece: int) -> float:
        with np.errstate(over="ignore"):
            if piece == 0:
                return float(np.sum(x**self.powers))
            return float(np.sum((x - 2) ** 2) if piece == 1 else 2 * np.exp(x[1] - x[0]))

    def slope(self, x: Vector, piece: int) -> Vector:
        if piece == 0:
            return np.multiply(self.powers, x ** np.subtract(self.powers, 1), dtype=float)
        return 2 * (x - 2) if piece == 1 else self._value(x, piece) * np.array([-1.0, 1.0])

    def values_and_bounds(self, x: Vector, which: slice) -> tuple[Vector, PieceBounds]:
        # The curvature is unbounded, so these values give no bounds at other points.
        values = self.values(x, which)
        return values, lambda _: (np.zeros_like(values), np.full_like(values, math.inf))

    def expression(self, x: Expression) -> Expression:
        import cvxpy as cp

        p, q = self.powers
        return cp.maximum(x[0] ** p + x[1] ** q, cp.sum_squares(x - 2), 2 * cp.exp(x[1] - x[0]))


def cb2(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    problem = Minimax(CharalambousBandler((2, 4)), Zero(), [1, -0.1], optimum=1.95222449387)
    return rescaled(problem, spread, offset)


def cb3(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    problem = Minimax(CharalambousBandler((4, 2)), Zero(), [2, 2], optimum=2.0)
    return rescaled(problem, spread, offset)


def dem(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    pieces = _separable([[0, 0, 5, 1, 0], [0, 0, -5, 1, 0], [1, 1, 0, 4, 0]])
    return rescaled(Minimax(pieces, Zero(), [1, 1], optimum=-3.0), spread, offset)


def ql(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    pieces = _penalized([1, 1, 0, 0, 0], [[0, 0, -4, -1, 4], [0, 0, -1, -2, 6]], weight=10)
    return rescaled(Minimax(pieces, Zero(), [-1, 5], optimum=7.2), spread, offset)


def lq(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    pieces = _penalized([0, 0, -1, -1, 0], [[1, 1, 0, 0, -1]], weight=1)
    return rescaled(Minimax(pieces, Zero(), [-0.5, -0.5], optimum=-math.sqrt(2)), spread, offset)


def mifflin1(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    pieces = _penalized([0, 0, -1, 0, 0], [[1, 1, 0, 0, -1]], weight=20)
    return rescaled(Minimax(pieces, Zero(), [0.8, 0.6], optimum=-1.0), spread, offset)


def rosen_suzuki(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    objective = [1, 1, 2, 1, -5, -5, -21, 7, 0]
    constraints = [
        [1, 1, 1, 1, 1, -1, 1, -1, -8],
        [1, 2, 1, 2, -1, 0, 0, -1, -10],
        [1, 1, 1, 0, 2, -1, 0, -1, -5],
    ]
    pieces = _penalized(objective, constraints, weight=10)
    return rescaled(Minimax(pieces, Zero(), np.zeros(4), optimum=-44.0), spread, offset)


def maxquad(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    problem = Minimax(_maxquad_pieces(), Zero(), np.ones(10), optimum=-0.841408334596)
    return rescaled(problem, spread, offset)


def maxquad_constrained(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    """MAXQUAD with |x_i| <= 0.05 and Σx <= 0.05."""
    domain = _polyhedron(np.ones((1, 10)), [0.05], 0.05)
    problem = Minimax(_maxquad_pieces(), domain, np.ones(10), optimum=-0.368166417468)
    return rescaled(problem, spread, offset)


def wong2(spread: float = 0.0, offset: float = 0.0) -> Minimax | Rescaled:
    """Wong 2, with its three linear constraints kept as constraints."""
    objective = [1, 1, 1, 4, 1, 2, 5, 7, 2, 1, -14, -16, -20, -40, -6, -4, 0, -154, -40, -14, 1352]
    constraints: list[list[float]] = [
        [3, 4, 2, 0, 0, 0, 0, 0, 0, 0, -12, -24, 0, -7, 0, 0, 0, 0, 0, 0, -72],
        [5, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 8, -12, -2, 0, 0, 0, 0, 0, 0, -4],
        [0.5, 2, 0, 0, 3, 0, 0, 0, 0, 0, -8, -16, 0, 0, 0, -1, 0, 0, 0, 0, 34],
        [1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, -8, 0, 0, 14, -6, 0, 0, 0, 0, 8],
        [0, 0, 0, 0, 0, 0, 0, 0, 12, 0, -3, 6, 0, 0, 0, 0, 0, 0, -192, -7, 768],
    ]
    pieces = _penalized(objective, constraints, weight=10)
    # The objective has the term x₁x₂, and the fourth constraint -2x₁x₂.
    pieces.hessians[:, 0, 1] = pieces.hessians[:, 1, 0] = [1, 1, 1, 1, 1 - 2 * 10, 1]
    rows = [
        [4, 5, 0, 0, 0, 0, -3, 9, 0, 0],
        [10, -8, 0, 0, 0, 0, -17, 2, 0, 0],
        [-8, 2, 0, 0, 0, 0, 0, 0, 5, -2],
    ]
    domain = _polyhedron(np.array(rows, dtype=float), [105, 0, 12], math.inf)
    problem = Minimax(pieces, domain, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], optimum=24.30620906818)
    return rescaled(problem, spread, offset)


def _separable(coefficients: Matrix | Sequence[Sequence[float]]) -> Quadratics:
    """Return separable quadratics. A row has the coefficients of each x_i², each x_i, and 1."""
    table = np.array(coefficients, dtype=float)
    squares, linear = np.hsplit(table[:, :-1], 2)
    return Quadratics(2 * squares[:, :, None] * np.eye(squares.shape[1]), linear, table[:, -1])


def _penalized(
    objective: Sequence[float], constraints: Sequence[Sequence[float]], weight: float
) -> Quadratics:
    """Return the exact penalty pieces: the objective, alone and plus `weight` × each constraint."""
    return _separable(np.vstack([objective, np.add(objective, weight * np.array(constraints))]))


def _maxquad_pieces() -> Quadratics:
    """x'A_k x - <b_k, x> for k = 1 to 5, where A_k has a dominant diagonal."""
    i, k = np.arange(1, 11), np.arange(1, 6)[:, None]
    above = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    matrices = np.sin(k)[:, :, None] * (above + above.T)
    matrices[:, i - 1, i - 1] = i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(axis=2)
    return Quadratics(2 * matrices, -np.exp(i / k) * np.sin(i * k), np.zeros(5))


def _polyhedron(rows: Matrix, limits: Sequence[float], bound: float) -> Polyhedron:
    """rows @ x <= limits and |x_i| <= bound."""
    bounds, upper = np.full(rows.shape[1], bound), np.array(limits, dtype=float)
    lower = np.full_like(upper, -math.inf)
    return Polyhedron(-bounds, bounds, sparse.csr_array(rows), lower, upper)

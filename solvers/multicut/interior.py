"""Mehrotra's interior-point method for a QP whose groups are coupled only through the step.

Each group's variable is eliminated, which leaves one dense system of the step's size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from problems.core.arrays import Indices, Mask, Matrix, Vector
from solvers.bundle.model import Trial

# The duality gap that a master may leave, as a share of the predicted descent.
_GAP = 0.1
_MOST_STEPS = 60
_TO_BOUNDARY = 0.99


@dataclass(frozen=True)
class GroupedQp:
    """min |d|² / 2 + cost @ d + Σ over groups of max (rows @ d - room).

    The first rows are cuts, each in its entry of `groups`. The rest are limits, rows @ d <= room.
    No room is negative, each group has a cut with none, and the optimum should be roughly -1.
    """

    cost: Vector
    rows: Matrix
    room: Vector
    groups: Indices
    group_count: int


@dataclass(frozen=True)
class PathPoint:
    """The multipliers of each group add up to one, so `bound` is below the optimum in any case.

    slope: cost + multipliers @ rows, which is -step at the optimum.
    gap: the duality gap, if the step is within the limits.
    binding: the rows whose slack falls faster than their multiplier.
    """

    step: Vector
    multipliers: Vector
    slope: Vector
    bound: float
    gap: float
    binding: Mask


@dataclass(frozen=True)
class Accuracy:
    """The duality gap is measured against the predicted descent, until that is `negligible`."""

    negligible: float

    def allowed(self, descent: float) -> float:
        return _GAP * max(abs(descent), 1e-3 * self.negligible)

    def is_met(self, trial: Trial) -> bool:
        return trial.disagreement <= self.allowed(trial.predicted_descent)

    def is_usable(self, trial: Trial) -> bool:
        """Whether a trial that misses the accuracy is close enough to need no second solver."""
        return trial.disagreement <= max(abs(trial.predicted_descent) / 4, self.negligible / 10)


def central_path(qp: GroupedQp) -> Iterator[PathPoint]:
    """Yield the iterates until rounding ends the progress. The caller decides when to stop."""
    system, cuts = _NewtonSystem(qp), qp.groups.size
    slacks, duals, infeasibility = _start(qp)
    step, slope = np.zeros(qp.cost.size), qp.cost + duals @ qp.rows
    for _ in range(_MOST_STEPS):
        if not system.factorize(duals, slacks):
            return
        residual, products = step + slope, duals * slacks
        pull = infeasibility / slacks - 1

        # Rates are changes as shares of the values. The predictor aims at products of zero.
        _, dual_rates = system.solve(residual, pull)
        slack_rates = -1 - dual_rates
        primal, dual = _reach(slack_rates), _reach(dual_rates)
        left = products @ ((1 + primal * slack_rates) * (1 + dual * dual_rates)) / products.sum()
        aim = left**3 * products.mean() / products - max(primal, dual) * slack_rates * dual_rates
        move, dual_rates = system.solve(residual, pull + aim)
        slack_rates = aim - 1 - dual_rates
        primal, dual = _reach(slack_rates, _TO_BOUNDARY), _reach(dual_rates, _TO_BOUNDARY)

        step, infeasibility = step + primal * move, (1 - primal) * infeasibility
        slacks, duals = slacks * (1 + primal * slack_rates), duals * (1 + dual * dual_rates)
        duals[:cuts] /= np.bincount(qp.groups, duals[:cuts])[qp.groups]
        slope = qp.cost + duals @ qp.rows
        bound = -float(slope @ slope / 2 + duals @ qp.room)
        complementarity = float(duals @ (slacks + infeasibility))
        gap = complementarity + float((step + slope) @ (step + slope)) / 2
        if not math.isfinite(gap):
            return
        yield PathPoint(step, duals, slope, bound, gap, slack_rates < dual_rates)
        if complementarity < 1e-6 * min(gap, 1e-2):
            return


class _NewtonSystem:
    """I + Σ ratio_j r_j r_j', where r_j is a row less its group's mean, weighted by the ratios."""

    def __init__(self, qp: GroupedQp) -> None:
        self._rows, count = qp.rows, qp.room.size
        # Limits form one more group, whose mean is taken as zero.
        self._groups = np.append(qp.groups, np.full(count - qp.groups.size, qp.group_count))
        self._is_cut = self._groups < qp.group_count
        self._shares = sparse.csc_array(
            (np.ones(count), self._groups, np.arange(count + 1)), (qp.group_count + 1, count)
        )
        self._centred = np.empty_like(qp.rows)

    def factorize(self, duals: Vector, slacks: Vector) -> bool:
        ratios = duals / slacks
        self._duals, self._roots = duals, np.sqrt(ratios)
        self._shares.data = self._is_cut * ratios / self._group_sums(ratios)
        # Subtracting the means after the product would cancel all its digits.
        centred = self._centred
        means = np.asarray(self._shares @ self._rows)
        np.take(means, self._groups, axis=0, out=centred, mode="clip")
        np.subtract(self._rows, centred, out=centred)
        centred *= self._roots[:, None]
        matrix = centred.T @ centred
        np.fill_diagonal(matrix, 1 + (1 + 1e-14) * matrix.diagonal())
        self._factor, failure = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
        return not failure

    def solve(self, residual: Vector, rates: Vector) -> tuple[Vector, Vector]:
        """The step's change and the multipliers' rates, given their rates if nothing else moved."""
        pull = self._duals * rates
        right = -residual - (pull / self._roots) @ self._centred
        move = lapack.dpotrs(self._factor, right, lower=1)[0]
        change = self._roots * (self._centred @ move) + pull
        return move, (change - self._shares.data * self._group_sums(change)) / self._duals

    def _group_sums(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self._groups, values)[self._groups], dtype=float)


def _start(qp: GroupedQp) -> tuple[Vector, Vector, Vector]:
    """Slacks and multipliers with similar products at d = 0, and the slacks' infeasibility."""
    cuts, margin = qp.groups.size, 1 / qp.group_count
    infeasibility = np.append(np.zeros(cuts), np.full(qp.room.size - cuts, 10 * margin))
    slacks = qp.room + np.maximum(infeasibility, margin)
    duals = margin / slacks
    duals[:cuts] /= np.bincount(qp.groups, duals[:cuts])[qp.groups]
    return slacks, duals, infeasibility


def _reach(rates: Vector, share: float = 1.0) -> float:
    """The step, at most 1, that goes this share of the way until an entry is zero."""
    return share / max(share, -float(rates.min()))

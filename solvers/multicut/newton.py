"""The master with any h, by Newton's method on its dual, which needs only the prox."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from problems.core.arrays import Mask, Matrix, Vector
from problems.core.term import DifferentiableProx, SimpleTerm
from solvers.bundle.model import Centre, Model, Trial
from solvers.multicut.interior import Accuracy, GroupedQp, central_path


def bent_rows(term: SimpleTerm, x: Vector, t: float, rows: Matrix, damping: float) -> Matrix:
    """R with R R' = rows J rows', where J is the prox's Jacobian at x, moved towards the identity.

    R is no wider than it is long, however many variables there are.
    """

    def bend(directions: Matrix) -> Matrix:
        return (1 - damping) * _prox_derivative(term, x, t, directions) + damping * directions

    if len(rows) > x.size:
        return rows @ _root(bend(np.eye(x.size)))
    return _root(bend(rows) @ rows.T)


def _prox_derivative(term: SimpleTerm, x: Vector, t: float, directions: Matrix) -> Matrix:
    """By differences, for a term that has no more than its prox."""
    if isinstance(term, DifferentiableProx):
        return term.prox_derivative(x, t, directions)
    lengths = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-100)
    steps = 1e-7 * (float(np.linalg.norm(x)) or 1.0) / lengths
    moved = np.array([term.prox(near, t) for near in x + steps * directions])
    return np.asarray((moved - term.prox(x, t)) / steps)


def _root(gram: Matrix) -> Matrix:
    """Rows with these inner products. Differences can leave a part that no rows have: it goes."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    cosines = np.clip((gram + gram.T) / (2 * np.outer(lengths, lengths)), -1, 1)
    factor, order, rank, _ = lapack.dpstrf(cosines, lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]


_MOST_STEPS = 30


@dataclass(frozen=True)
class DualNewton:
    """The dual is smooth and concave in the weights, and its quadratic model is a grouped QP's."""

    model: Model
    centre: Centre
    t: float
    accuracy: Accuracy

    def solve(self) -> tuple[Trial, Mask]:
        model, centre, t = self.model, self.centre, self.t
        trial, binding = model.trial(centre, t, model.bundle.weights), model.bundle.idle <= 1
        damping = 1e-4
        for _ in range(_MOST_STEPS):
            if self.accuracy.is_met(trial) or len(model.bundle) == model.bundle.group_count:
                break
            weights, binding = self._best_weights(trial, self._program(trial, damping))
            share = self._best_share(trial, weights)
            if share == 0 and damping == 1:
                break
            trial = model.trial(centre, t, (1 - share) * trial.weights + share * weights)
            if share > 0.5:
                damping /= 10
            else:
                damping = min(1.0, max(damping, 1e-8) / max(share, 0.01))
        return trial, binding

    def _program(self, trial: Trial, damping: float) -> GroupedQp:
        """In units of the trial's gap, with each cut less its group's heaviest."""
        bundle, unit = self.model.bundle, trial.disagreement
        leaders = np.empty(bundle.group_count, dtype=np.intp)
        order = np.argsort(trial.weights, kind="stable")
        leaders[bundle.groups[order]] = order
        others = np.setdiff1d(order, leaders)
        spread = bundle.slopes[others] - bundle.slopes[leaders[bundle.groups[others]]]
        x = self.centre.point - self.t * trial.aggregate_slope
        bent = bent_rows(self.model.domain.term, x, self.t, spread, damping)
        rows = np.zeros((len(bundle), bent.shape[1]))
        rows[others] = bent * math.sqrt(self.t / unit)
        values = bundle.values(trial.point)
        room = (bundle.maxima(values)[bundle.groups] - values) / unit
        return GroupedQp(-trial.weights @ rows, rows, room, bundle.groups, bundle.group_count)

    def _best_weights(self, trial: Trial, qp: GroupedQp) -> tuple[Vector, Mask]:
        """The gap is taken at the step that the weights give, as the next trial's will be."""
        bundle, unit = self.model.bundle, trial.disagreement
        descent = (trial.predicted_descent + trial.aggregate_error) / 2
        best, least = (trial.weights, bundle.idle <= 1), math.inf
        for found in central_path(qp):
            values = -(qp.rows @ found.slope) - qp.room
            gap = unit * float(bundle.maxima(values).sum() - found.multipliers @ values)
            if gap < least:
                best, least = (found.multipliers, found.binding), gap
            gain = unit * (1 + found.bound)
            if gap <= min(self.accuracy.allowed(descent - gain), gain) / 2:
                break
        return best

    def _best_share(self, start: Trial, weights: Vector) -> float:
        """How far towards `weights` the dual rises. Its slope is less rounded than its value."""
        bundle, change = self.model.bundle, weights - start.weights
        turn, first = change @ bundle.slopes, float(change @ bundle.values(start.point))

        def rise(share: float) -> float:
            x = self.centre.point - self.t * (start.aggregate_slope + share * turn)
            return first + float(turn @ (self.model.domain.prox(x, self.t) - start.point))

        if not rise(0.0) > 0:
            return 0.0
        if rise(1.0) >= -1e-3 * abs(first):
            return 1.0
        return float(brentq(rise, 0, 1, rtol=1e-3, disp=False))

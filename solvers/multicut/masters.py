"""The master problems of a sum of maxima with dense slopes, as QPs for the interior-point method.

Over a small polyhedron the master is one QP, and over a large one it is a few QPs in the variables
that move. For any other h it is Newton's method on the dual, which needs only the prox.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import brentq

from problems.core.arrays import Mask, Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import SimpleTerm
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.master import gram_root
from solvers.bundle.model import Centre, Model, Trial
from solvers.common.cuts import Bundle, leaders_of
from solvers.common.domain import Domain
from solvers.common.restricted import prox_derivative
from solvers.multicut.interior import Accuracy, GroupedQp, PathPoint, central_path

# Past these numbers of moving variables and of rows, a library's sparse factorization is faster.
_MOST_MOVING, _MOST_ROWS = 300, 500
_MOST_ROUNDS = 6
# The duality gap to aim for, as a share of the subproblem's descent.
_GAP = 0.02
_MOST_NEWTON_STEPS = 30


class PolyhedralMaster:
    """The master over a polyhedron. Steps lie in the null space of its equations.

    As in `solvers.bundle.master`, values are measured in `unit` and steps in √(t unit).
    """

    def __init__(self, region: Polyhedron, bundle: Bundle, domain: Domain) -> None:
        self.region, self._bundle, self._domain = region, bundle, domain
        rows = np.vstack([region.rows.toarray(), np.eye(region.lower.size)])
        lengths = np.linalg.norm(rows, axis=1)
        kept = lengths > 0
        rows = rows[kept] / lengths[kept, None]
        lower = np.append(region.row_lower, region.lower)[kept] / lengths[kept]
        upper = np.append(region.row_upper, region.upper)[kept] / lengths[kept]
        equal = lower == upper
        above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
        self._normals = np.vstack([rows[above], -rows[below]])
        self._offsets = np.append(upper[above], -lower[below])
        self._basis = linalg.null_space(rows[equal]) if equal.any() else None
        if self._basis is not None and not self._basis.size:
            # The equations leave one point, and LAPACK takes no empty system.
            self._basis = np.zeros((rows.shape[1], 1))

    def solve(
        self, centre: Centre, t: float, unit: float, accuracy: Accuracy
    ) -> tuple[Trial, Mask]:
        """The first point of the central path that is good enough, or else its best."""
        bundle = self._bundle
        noise = centre.value - float(bundle.maxima(bundle.values(centre.point)).sum())
        best = None
        for found in central_path(self._program(centre, math.sqrt(t * unit), unit)):
            if best is None or found.gap < best.gap:
                best = found
            if unit * found.gap <= accuracy.allowed(noise - unit * found.bound):
                trial = self._trial(centre, t, unit, found, noise)
                if accuracy.is_met(trial):
                    return trial, found.binding[: len(bundle)]
        if best is None:
            raise NumericalError("the interior-point method could not take its first step")
        return self._trial(centre, t, unit, best, noise), best.binding[: len(bundle)]

    def _program(self, centre: Centre, length: float, unit: float) -> GroupedQp:
        bundle = self._bundle
        # Limits as steep as the aggregate have multipliers of the size of the cuts' weights.
        steepness = float(np.linalg.norm(bundle.weights @ bundle.slopes)) or unit / length
        rows = np.vstack([bundle.slopes, steepness * self._normals])
        if self._basis is None:
            rows *= length / unit
        else:
            rows = rows @ (length / unit * self._basis)
        # The centre counts as feasible, so that its rounding errors cannot empty the region.
        distances = np.maximum(self._offsets - self._normals @ centre.point, 0.0)
        values = bundle.values(centre.point)
        room = np.append(bundle.maxima(values)[bundle.groups] - values, steepness * distances)
        cost = np.zeros(rows.shape[1])
        return GroupedQp(cost, rows, room / unit, bundle.groups, bundle.group_count)

    def _trial(
        self, centre: Centre, t: float, unit: float, found: PathPoint, noise: float
    ) -> Trial:
        """v and e come from the multipliers alone, so they hold whatever the QP's error."""
        bundle, region = self._bundle, self.region
        step = found.step if self._basis is None else self._basis @ found.step
        point = np.clip(centre.point + math.sqrt(t * unit) * step, region.lower, region.upper)
        if region.violation(point) > 1e-11:
            point = self._domain.prox(point, t)
        moved = point - centre.point
        primal = float(bundle.maxima(bundle.values(point)).sum() + moved @ moved / (2 * t))
        dual = centre.value - noise + unit * found.bound
        prox_part = unit * float(found.slope @ found.slope)
        error = noise - unit * found.bound - prox_part / 2
        weights = found.multipliers[: len(bundle)]
        return Trial(
            point, weights, weights @ bundle.slopes, error + prox_part, error, primal - dual
        )


@dataclass(frozen=True)
class DualNewton:
    """Newton's method on the master's dual, for any h. Each step solves a grouped QP."""

    model: Model
    centre: Centre
    t: float
    accuracy: Accuracy

    def solve(self) -> tuple[Trial, Mask]:
        model, centre, t = self.model, self.centre, self.t
        trial, binding = model.trial(centre, t, model.bundle.weights), model.bundle.idle <= 1
        damping = 1e-4
        for _ in range(_MOST_NEWTON_STEPS):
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
        """The dual's quadratic model, in units of the trial's gap and relative to leading cuts."""
        bundle, unit = self.model.bundle, trial.disagreement
        leaders = leaders_of(bundle.groups, trial.weights)
        others = np.setdiff1d(np.arange(len(bundle)), leaders)
        spread = bundle.slopes[others] - bundle.slopes[leaders[bundle.groups[others]]]
        x = self.centre.point - self.t * trial.aggregate_slope
        bent = _bent_rows(self.model.domain.term, x, self.t, spread, damping)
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
        """A line search towards `weights`, on the dual's slope, which has less rounding error."""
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


def fits_dense(region: Polyhedron) -> bool:
    """Whether dense algebra is likely to beat a library's sparse factorization."""
    rows, size = region.rows.shape
    return size <= 400 and rows <= 5000


def weights_on_faces(
    region: Polyhedron, bundle: Bundle, centre: Centre, t: float, unit: float, moving: Mask
) -> Vector | None:
    """The cuts' weights, from QPs in the `moving` variables. Others are freed as needed.

    The caller checks the weights. There are none if the QPs would be large, or have equations.
    """
    x, length = centre.point, math.sqrt(t * unit)
    moving = moving | ((region.lower < x) & (x < region.upper))
    has_equations = (region.row_lower == region.row_upper).any()
    if has_equations or region.row_lower.size > _MOST_ROWS or moving.sum() > _MOST_MOVING:
        return None
    box = np.minimum(region.lower - x, 0) / length, np.maximum(region.upper - x, 0) / length
    steepness = float(np.linalg.norm(bundle.weights @ bundle.slopes)) * length / unit or 1.0
    qp = _without_bounds(region, bundle, x, length, unit, steepness)
    for _ in range(_MOST_ROUNDS):
        if not 0 < moving.sum() <= _MOST_MOVING:
            break
        best, least = None, math.inf
        for found in central_path(_on_face(qp, moving, *box, steepness)):
            multipliers = found.multipliers[: qp.room.size]
            step = np.clip(-(multipliers @ qp.rows), *box)
            gap = _gap(qp, bundle, multipliers, np.where(moving, step, 0.0))
            if gap < least:
                best, least = (multipliers, step), gap
            if gap <= -_GAP * found.bound:
                break
        if best is None:
            break
        pulled = ~moving & (best[1] != 0)
        if not pulled.any() or _gap(qp, bundle, *best) <= -2 * _GAP * found.bound:
            return best[0][: len(bundle)]
        moving = moving | pulled
    return None


def _without_bounds(
    region: Polyhedron, bundle: Bundle, x: Vector, length: float, unit: float, steepness: float
) -> GroupedQp:
    """The QP of the cuts and the region's rows, scaled as in `PolyhedralMaster`."""
    rows = region.rows.toarray()
    normals, offsets = np.vstack([rows, -rows]), np.append(region.row_upper, -region.row_lower)
    kept = (offsets < np.inf) & normals.any(axis=1)
    normals, distances = normals[kept], np.maximum(offsets[kept] - normals[kept] @ x, 0.0)
    scales, values = steepness / np.linalg.norm(normals, axis=1), bundle.values(x)
    below = bundle.maxima(values)[bundle.groups] - values
    rows = np.vstack([bundle.slopes * (length / unit), normals * scales[:, None]])
    room = np.append(below / unit, distances * scales / length)
    return GroupedQp(np.zeros(x.size), rows, room, bundle.groups, bundle.group_count)


def _on_face(qp: GroupedQp, moving: Mask, least: Vector, most: Vector, scale: float) -> GroupedQp:
    axes, room = np.eye(int(moving.sum())), np.append(most[moving], -least[moving])
    rows = np.vstack([qp.rows[:, moving], scale * np.vstack([axes, -axes])[room < np.inf]])
    room = np.append(qp.room, scale * room[room < np.inf])
    return GroupedQp(qp.cost[moving], rows, room, qp.groups, qp.group_count)


def _gap(qp: GroupedQp, bundle: Bundle, multipliers: Vector, step: Vector) -> float:
    """The duality gap at the step that the multipliers give, which the trial will take."""
    values, cuts = qp.rows @ step - qp.room, len(bundle)
    of_cuts = bundle.maxima(values[:cuts]).sum() - multipliers[:cuts] @ values[:cuts]
    return float(of_cuts + multipliers[cuts:] @ np.abs(values[cuts:]))


def _bent_rows(term: SimpleTerm, x: Vector, t: float, rows: Matrix, damping: float) -> Matrix:
    """R with R R' = rows J rows', where J is the prox's Jacobian at x, moved towards the identity.

    R has no more columns than rows, however many variables there are.
    """

    def bend(directions: Matrix) -> Matrix:
        return (1 - damping) * prox_derivative(term, x, t, directions) + damping * directions

    if len(rows) > x.size:
        return rows @ _root(bend(np.eye(x.size)))
    return _root(bend(rows) @ rows.T)


def _root(gram: Matrix) -> Matrix:
    """Finite differences can leave a Gram matrix asymmetric, and its cosines beyond ±1."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    largest = np.outer(lengths, lengths)
    return gram_root(np.clip((gram + gram.T) / 2, -largest, largest))

"""The subproblems of a level method for any h with a prox, solved in the space of the cuts.

With multipliers λ >= 0 on the cuts and s = Σλ, the projection of c on a level set is
x = prox_{s h}(c - Σ λ_j slope_j). Newton's method finds λ. Each of its points also gives an affine
minorant of F, with slope (c - x) / s, and so a lower bound: as in the fast APL method of Chen, Lan,
Ouyang and Zhang (arXiv:1412.2128), there is no LP.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import DifferentiableProx, ExplicitTerm, SimpleTerm
from problems.terms import Zero
from solvers.apl_subproblems.lower_bound import SUM_ERROR, LowerBound, with_implied_bounds
from solvers.common.bundle_qp import ActiveSet, BundleQp
from solvers.common.incumbent import Incumbent
from solvers.interface import Task
from solvers.scaling import WeightedPenalty

_NEWTON_STEPS = 40
_BACKTRACKS = 20
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-14
# This limits the growth of the multipliers where the prox is flat and Newton's step is huge.
_LARGEST_GROWTH = 1e4
_EPSILON = float(np.finfo(float).eps)


class _DualPoint(NamedTuple):
    """Multipliers, the prox's argument and answer, each cut + h - level there, the dual value."""

    weights: Vector
    shifted: Vector
    point: Vector
    excess: Vector
    value: float


class CompositeSubproblems:
    """Where h proves no bound, one is taken on a ball of the lower bound's radius."""

    def __init__(self, task: Task, term: SimpleTerm, best: Incumbent, bound: LowerBound) -> None:
        """`term` is the task's h, restricted by the feasibility cuts so far."""
        self._task, self._term, self._best, self._bound = task, term, best, bound
        self._formula = None
        term, self._units = task.term, np.ones(best.point.size)
        if isinstance(term, WeightedPenalty):
            self._units, term = term.units, term.penalty
        if isinstance(term, ExplicitTerm):
            self._formula = with_implied_bounds(term.formula(best.point.size))
        self._damping, self._is_warm = _FIRST_DAMPING, True
        self._active_set = ActiveSet()
        self._free_qp = BundleQp(best.cuts) if isinstance(self._term, Zero) else None
        self._is_differentiable = isinstance(self._term, DifferentiableProx)

    def raise_bound(self, gap: float) -> None:
        """Find a first bound. Later ones come with the projections."""
        if gap < math.inf:
            return
        centre, cuts = self._best.point, self._best.cuts
        weights = self._single_cut(centre, 0.0)
        weights *= self._bound.radius / (float(np.linalg.norm(weights @ cuts.slopes)) or 1.0)
        self._offer_bound(self._dual(weights, centre, 0.0), centre, 0.0)

    def project(self, centre: Vector, level: float, enough: float) -> Vector:
        """The nearest point to `centre` at which the model is at most `level`.

        The search ends early if it lifts the lower bound to `enough`.
        """
        cuts = self._best.cuts
        accuracy = 1e-2 * min(level - enough, self._best.value - level)
        starts = [self._single_cut(centre, level), cuts.weights * self._is_warm]
        duals = [self._dual(weights, centre, level) for weights in starts if weights.any()]
        dual = lowest = max(duals, key=lambda start: start.value)
        for _ in range(_NEWTON_STEPS):
            self._offer_bound(dual, centre, level)
            slack = -(dual.weights @ dual.excess) / dual.weights.sum()
            if self._bound.value >= enough or max(dual.excess.max(), slack) <= accuracy:
                cuts.weights, self._is_warm = dual.weights, True
                return dual.point
            step = self._newton_step(dual, centre, level, 1e-2 * accuracy)
            dual = self._line_search(dual, step, centre, level)
            lowest = min(lowest, dual, key=lambda each: each.excess.max())
        # At a level near the model's minimum, multipliers grow until rounding spoils their point.
        # So every other search that fails is followed by a cold start.
        cuts.weights, self._is_warm = dual.weights, not self._is_warm
        return lowest.point

    def _single_cut(self, centre: Vector, level: float) -> Vector:
        """Polyak's step for the highest cut at the centre, as multipliers."""
        cuts = self._best.cuts
        values = cuts.values(centre)
        top = values.argmax()
        excess = abs(values[top] + self._term(centre) - level) or 1.0
        weights = np.zeros(values.size)
        weights[top] = excess / (float(cuts.slopes[top] @ cuts.slopes[top]) or 1.0)
        return weights

    def _dual(self, weights: Vector, centre: Vector, level: float) -> _DualPoint:
        cuts = self._best.cuts
        shifted = centre - weights @ cuts.slopes
        point = self._term.prox(shifted, float(weights.sum()))
        term = self._term(point)
        if not math.isfinite(term):
            raise NumericalError("the simple term is not finite at a point that its prox returned")
        excess = cuts.values(point) + term - level
        value = (point - centre) @ (point - centre) / 2 + weights @ excess
        return _DualPoint(weights, shifted, point, excess, float(value))

    def _newton_step(
        self, dual: _DualPoint, centre: Vector, level: float, tolerance: float
    ) -> Vector:
        """Maximize the damped quadratic model of the dual over λ >= 0."""
        cuts = self._best.cuts
        if self._free_qp and self._damping <= _FIRST_DAMPING:
            # With h = 0 the model is exact, and its factor lasts from one projection to the next.
            return (
                self._free_qp.projection(centre, level, dual.weights, tolerance)[0] - dual.weights
            )
        working = ((dual.weights > 0) | (dual.excess > 0)).nonzero()[0]
        weights, total = dual.weights[working], float(dual.weights.sum())
        rows = cuts.slopes[working] + (dual.shifted - dual.point) / total
        if self._is_differentiable:
            term = cast(DifferentiableProx, self._term)
            hessian = term.prox_derivative(dual.shifted, total, rows) @ rows.T
        else:
            hessian = _curvature_by_differences(self._term, dual, rows)
        scales = np.abs(hessian.diagonal()) + 1e-10 * np.einsum("ij,ij->i", rows, rows)
        scales[scales == 0] = scales.max() or 1.0
        hessian.flat[:: working.size + 1] += self._damping * scales
        step = np.zeros(dual.weights.size)
        best, _ = self._active_set.solve(
            hessian, -dual.excess[working], weights, tolerance, free=working.size, at_start=True
        )
        step[working] = best - weights
        return step

    def _line_search(
        self, dual: _DualPoint, step: Vector, centre: Vector, level: float
    ) -> _DualPoint:
        """Backtrack, and damp the next step by as much as this one was too long."""
        rise = float(dual.excess @ step)
        length = 1 / max(1.0, float(np.abs(step).sum() / (_LARGEST_GROWTH * dual.weights.sum())))
        for _ in range(_BACKTRACKS if rise > 0 else 0):
            weights = np.maximum(dual.weights + length * step, 0)
            if weights.any():
                trial = self._dual(weights, centre, level)
                # The slope still shows an increase that rounding hides in the values.
                if trial.value >= dual.value + 0.1 * length * rise or trial.excess @ step >= 0:
                    self._damp(0.1 if length == 1 else min(1 / length, 100))
                    return trial
            length /= 4
        self._damp(1e4)
        return dual

    def _damp(self, factor: float) -> None:
        self._damping = min(max(self._damping * factor, _LEAST_DAMPING), 1.0)

    def _offer_bound(self, dual: _DualPoint, centre: Vector, level: float) -> None:
        step = float(dual.weights.sum())
        point, slope = dual.point, (centre - dual.point) / step
        value = level + float(dual.weights @ dual.excess) / step
        size = np.linalg.norm(centre - dual.shifted) / step * np.linalg.norm(point)
        value -= SUM_ERROR * (abs(value) + abs(level) + float(size))
        # After a short step, the slope is a difference of nearly equal points.
        error = _EPSILON * (np.abs(centre) + np.abs(dual.shifted)) / step
        proofs = self._proofs(point * self._units, value, slope / self._units, error / self._units)
        if proofs:
            self._bound.offer(max(proofs), proven=True)
        else:
            at_origin = value + float(slope @ (self._bound.origin - point))
            drop = self._bound.radius * float(np.linalg.norm(slope))
            self._bound.offer(at_origin - drop, proven=False)

    def _proofs(self, point: Vector, value: float, slope: Vector, error: Vector) -> list[float]:
        """What F(x) >= value + slope @ (x - point) proves of min F, by each property of h.

        `error` bounds the rounding error of each entry of the slope.
        """
        formula, floor = self._formula, self._task.floor
        if formula is None:
            return []
        at_zero, sizes = value - float(slope @ point + error @ np.abs(point)), np.abs(slope) + error
        norm = float(np.linalg.norm(sizes))
        proofs = []
        if formula.l2 > 0:
            proofs.append(value - norm**2 / (2 * formula.l2))
        if formula.l1 > 0 and floor > -math.inf:
            # A solution has l1 |x|₁ <= min F - floor.
            ratio = float(sizes.max()) / formula.l1
            proofs.append((at_zero + ratio * floor) / (1 + ratio))
        if formula.radius < math.inf:
            proofs.append(at_zero - formula.radius * norm)
        if np.isfinite(formula.upper - formula.lower).all():
            ends = np.array([formula.lower, formula.upper])
            proofs.append(at_zero + float((slope * ends - error * np.abs(ends)).min(axis=0).sum()))
        return proofs


def _curvature_by_differences(term: SimpleTerm, dual: _DualPoint, rows: Matrix) -> Matrix:
    """rows J rows', where J is the Jacobian of the prox."""
    step = float(dual.weights.sum())
    # On an orthonormal basis, the differences' noise cannot swamp rows that nearly cancel.
    basis, triangle = np.linalg.qr(rows.T)
    span = float(1e-7 * np.linalg.norm(dual.point) + 1e-10 * np.linalg.norm(dual.shifted)) or 1e-7
    moved = np.array([term.prox(x, step) for x in dual.shifted + span * basis.T])
    jacobian = (moved - dual.point) @ basis / span
    values, vectors = np.linalg.eigh((jacobian + jacobian.T) / 2)
    root: Matrix = triangle.T @ vectors * np.sqrt(np.clip(values, 0, 1))
    return root @ root.T

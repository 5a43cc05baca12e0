"""The simple term h, restricted to the halfspaces of feasibility cuts."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Halfspaces
from problems.core.term import (
    FEASIBILITY_TOLERANCE,
    SHORT_STEP,
    ExplicitTerm,
    SimpleTerm,
    TermFormula,
)
from problems.numerics.cancellation import SUM_ERROR
from problems.terms.polyhedron import POLISHED, Polyhedron
from solvers.common.bundle_qp import ActiveSet

_MOST_NEWTON_STEPS = 60
# The violation at which Newton's method stops, relative to the size of the point.
_ACCURACY = 1e-13
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-12
_LEAST_SHARE = 1e-15
_STAGES, _STAGE_RATIO = 24, 4.0
_NO_POINT = "no prox meets both h and the feasibility cuts to the required accuracy"


def restricted(term: SimpleTerm, cuts: Halfspaces) -> SimpleTerm:
    """Return h plus the indicator of the cuts. That is a `Polyhedron` if h is polyhedral."""
    if isinstance(term, Polyhedron | Restricted):
        return term.cut_by(cuts)
    h = formula_of(term, cuts.normals.shape[1])
    if h is not None and h.l1 == h.l2 == 0 and h.radius == math.inf:
        return Polyhedron(h.lower, h.upper, h.rows, h.row_lower, h.row_upper).cut_by(cuts)
    return Restricted(term, cuts, np.zeros(cuts.offsets.size))


def formula_of(term: SimpleTerm, size: int) -> TermFormula | None:
    """Return the explicit form of h if it has one. Feasibility cuts are its last rows."""
    if not isinstance(term, Restricted):
        return term.formula(size) if isinstance(term, ExplicitTerm) else None
    if (h := formula_of(term.term, size)) is None:
        return None
    return replace(
        h,
        rows=sparse.csr_array(sparse.vstack([h.rows, sparse.csr_array(term.cuts.normals)])),
        row_lower=np.append(h.row_lower, np.full(term.cuts.offsets.size, -np.inf)),
        row_upper=np.append(h.row_upper, term.cuts.offsets),
    )


def prox_derivative(term: SimpleTerm, x: Vector, t: float, directions: Matrix) -> Matrix:
    """The prox's Jacobian times each direction, by finite differences if h has no derivative."""
    if derivative := getattr(term, "prox_derivative", None):
        return cast(Matrix, derivative(x, t, directions))
    lengths = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-100)
    steps = 1e-7 * (float(np.linalg.norm(x)) or 1.0) / lengths
    moved = np.array([term.prox(near, t) for near in x + steps * directions])
    return np.asarray((moved - term.prox(x, t)) / steps)


class _DualPoint(NamedTuple):
    """The cuts' multipliers, the argument and the answer of h's prox, and each cut's excess."""

    multipliers: Vector
    shifted: Vector
    point: Vector
    excess: Vector


class Restricted:
    """h plus the indicator of the set where A z <= b, for any h with a prox.

    The prox at x is that of h at x - A'λ, where λ >= 0 maximizes a smooth concave dual function
    with the gradient A z - b. Newton's method finds λ, starting from the last one.
    """

    def __init__(self, term: SimpleTerm, cuts: Halfspaces, multipliers: Vector) -> None:
        self.term, self.cuts, self._multipliers = term, cuts, multipliers
        self._active_set = ActiveSet()

    def __call__(self, x: Vector) -> float:
        return self.term(x) if self._violation(x) <= FEASIBILITY_TOLERANCE else math.inf

    def prox(self, x: Vector, step: float) -> Vector:
        point = self._maximize(x, step).point
        if self._violation(point) > POLISHED:
            # The prox of a distant x has a large rounding error, which projecting removes.
            point = self._maximize(point, SHORT_STEP * min(step, 1.0)).point
        if not self._violation(point) <= FEASIBILITY_TOLERANCE:
            raise NumericalError(_NO_POINT)
        return point

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        """The Jacobian of h's prox, less the part that would move the point off the active cuts."""
        dual = self._maximize(x, step)
        bent = prox_derivative(self.term, dual.shifted, step, directions)
        if not (active := self.cuts.normals[dual.multipliers > 0]).size:
            return bent
        across = prox_derivative(self.term, dual.shifted, step, active)
        shares = np.linalg.lstsq(across @ active.T, across @ directions.T, rcond=1e-12)[0]
        return np.asarray(bent - shares.T @ across)

    def cut_by(self, cuts: Halfspaces) -> "Restricted":
        normals = np.vstack([self.cuts.normals, cuts.normals])
        joined = Halfspaces(normals, np.append(self.cuts.offsets, cuts.offsets))
        return Restricted(self.term, joined, np.append(self._multipliers, 0 * cuts.offsets))

    def _violation(self, x: Vector) -> float:
        sizes = np.maximum(1.0, np.abs(self.cuts.normals) @ np.abs(x))
        return float(((self.cuts.normals @ x - self.cuts.offsets) / sizes).max())

    def _maximize(self, x: Vector, step: float) -> _DualPoint:
        dual = self._ascend(x, step, 0 * self._multipliers, self._multipliers)
        if not _is_solved(dual):
            dual = self._along_path(x, step, dual.point)
        if not _is_solved(dual):
            raise NumericalError(_NO_POINT)
        self._multipliers = dual.multipliers
        return dual

    def _along_path(self, x: Vector, step: float, near: Vector) -> _DualPoint:
        """Lengthen the step from `near` in stages, and extrapolate the multipliers each time.

        After a very long step the dual is almost piecewise linear, so Newton needs a good start.
        """
        last = before = 0 * self._multipliers
        for share in _STAGE_RATIO ** np.arange(1 - _STAGES, 1):
            guess = np.maximum(last + _STAGE_RATIO * (last - before), 0.0)
            dual = self._ascend(near + share * (x - near), share * step, guess, _STAGE_RATIO * last)
            before, last = last, dual.multipliers
        return dual

    def _ascend(self, x: Vector, step: float, *starts: Vector) -> _DualPoint:
        """Newton's method, from the best of these multipliers."""
        dual = min((self._dual(x, step, start) for start in starts), key=_residual)
        damping = _FIRST_DAMPING
        for _ in range(_MOST_NEWTON_STEPS):
            accuracy = _ACCURACY * np.abs(dual.point).max() + 1e-15 * np.abs(x).max()
            if _residual(dual) <= accuracy:
                break
            change = self._newton_step(dual, step, damping, accuracy / 10)
            share = self._best_share(x, step, dual, change)
            if share == 0 and damping == 1:
                break
            dual = self._dual(x, step, np.maximum(dual.multipliers + share * change, 0.0))
            damping *= 0.1 if share > 0.5 else 1 / max(share, 1e-3)
            damping = min(max(damping, _LEAST_DAMPING), 1.0)
        return dual

    def _dual(self, x: Vector, step: float, multipliers: Vector) -> _DualPoint:
        point = self.term.prox(shifted := x - multipliers @ self.cuts.normals, step)
        excess = self.cuts.normals @ point - self.cuts.offsets
        return _DualPoint(multipliers, shifted, point, excess)

    def _newton_step(
        self, dual: _DualPoint, step: float, damping: float, tolerance: float
    ) -> Vector:
        """Maximize the dual's quadratic model. Damping moves the Jacobian towards the identity."""
        working = np.flatnonzero((dual.multipliers > 0) | (dual.excess > 0))
        rows, start = self.cuts.normals[working], dual.multipliers[working]
        # On an orthonormal basis, noise in the Jacobian cannot swamp nearly parallel cuts.
        basis, triangle = np.linalg.qr(rows.T)
        jacobian = prox_derivative(self.term, dual.shifted, step, basis.T) @ basis
        values, vectors = np.linalg.eigh((jacobian + jacobian.T) / 2)
        root = triangle.T @ vectors * np.sqrt(np.clip(values, damping, 1.0))
        best, _ = self._active_set.solve(
            root @ root.T, -dual.excess[working], start, tolerance, free=start.size, at_start=True
        )
        change = np.zeros(dual.multipliers.size)
        change[working] = best - start
        return change

    def _best_share(self, x: Vector, step: float, dual: _DualPoint, change: Vector) -> float:
        """A line search on the dual's slope, which has less rounding error than its value."""

        def rise(share: float) -> float:
            return float(self._dual(x, step, dual.multipliers + share * change).excess @ change)

        if not (first := rise(0.0)) > 0:
            return 0.0
        if rise(1.0) >= -1e-3 * first:
            return 1.0
        # The root may be tiny, so this bisects its logarithm. Importing SciPy's root finders would
        # slow the start of every command.
        low, high = _LEAST_SHARE, 1.0
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if rise(middle) > 0 else (low, middle)
        return high


def _is_solved(dual: _DualPoint) -> bool:
    rounding = SUM_ERROR * np.abs(dual.shifted).max()
    return bool(_residual(dual) <= POLISHED * max(1.0, np.abs(dual.point).max()) + rounding)


def _residual(dual: _DualPoint) -> float:
    """The largest violation of a cut, or slack of one that has a multiplier."""
    return float(np.where(dual.multipliers > 0, np.abs(dual.excess), dual.excess).max())

"""The master QPs of a bundle method. Each gives the weights of the cuts.

They are posed in the primal, which a dual active-set solver handles best when cuts are linearly
dependent. Values are measured in `unit`, the rough size of the predicted descent, and steps in
√(t unit), so that the solvers' absolute tolerances mean the same in every problem.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from problems.arrays import Matrix, Vector
from problems.qp import QpSolution, QuadraticProgram, solve_qp
from problems.terms.interface import TermFormula
from solvers.bundle.cuts import Bundle

# The duality gap that an answer may have, as a share of the predicted descent.
_GAP = 0.02


class Master:
    """Starts each QP from the bundle's current weights, and checks each answer's duality gap."""

    def __init__(self, bundle: Bundle, backend: str, on_fallback: Callable[[], None]) -> None:
        self._bundle, self._backend, self._on_fallback = bundle, backend, on_fallback
        self._bound_duals = self._limit_duals = np.empty(0)

    def free(self, slopes: Matrix, errors: Vector, t: float, unit: float) -> Vector:
        """The λ in the simplex that minimizes (t/2) |slopes' λ|² + errors' λ."""
        if slopes.shape[1] > slopes.shape[0] + 50:
            slopes = _root(slopes @ slopes.T)
        slopes = slopes * math.sqrt(t / unit)
        errors = (errors - errors.min()) / unit
        count, size = slopes.shape
        unbounded = np.full(size + 1, np.inf)
        program = QuadraticProgram(
            curvature=np.append(np.ones(size), 0.0),
            cost=np.append(np.zeros(size), 1.0),
            rows=np.column_stack([slopes, np.full(count, -1.0)]),
            row_lower=np.full(count, -np.inf),
            row_upper=errors,
            lower=-unbounded,
            upper=unbounded,
        )

        def gap(solution: QpSolution) -> float:
            weights = self._bundle.on_simplex(solution.row_duals)
            values = -slopes @ (weights @ slopes) - errors
            return float((values.max() - weights @ values) / max(1.0, -weights @ values))

        guess = QpSolution(np.zeros(size + 1), self._bundle.weights, np.zeros(size + 1))
        return self._bundle.on_simplex(self._solve(program, guess, gap).row_duals)

    def with_curvature(self, curvature: Matrix, errors: Vector, unit: float) -> Vector:
        """The λ in the simplex that minimizes λ' curvature λ / 2 + errors' λ."""
        return self.free(_root(curvature), errors, 1.0, unit)

    def within(
        self,
        region: TermFormula,
        centre: Vector,
        t: float,
        unit: float,
        gap: Callable[[Vector], float],
    ) -> Vector:
        """The weights at  argmin model(z) + |z - centre|² / 2t  over a polyhedron."""
        bundle, limits = self._bundle, region.rows.toarray()
        size, groups, length = centre.size, bundle.group_count, math.sqrt(t * unit)
        values, at_centre = bundle.values(centre), limits @ centre
        known = at_centre.size
        rows = np.zeros((known + len(bundle), size + groups))
        rows[:known, :size] = limits
        rows[known:, :size] = bundle.slopes * (length / unit)
        rows[known + np.arange(len(bundle)), size + bundle.groups] = -1.0
        # The centre counts as feasible, so that its rounding errors cannot empty the region.
        below = np.minimum(region.row_lower - at_centre, 0) / length
        above = np.maximum(region.row_upper - at_centre, 0) / length
        equal = region.row_lower == region.row_upper
        below[equal] = above[equal] = 0.0
        unbounded = np.full(groups, np.inf)
        program = QuadraticProgram(
            curvature=np.append(np.ones(size), np.zeros(groups)),
            cost=np.append(np.zeros(size), np.ones(groups)),
            rows=rows,
            row_lower=np.append(below, np.full(len(bundle), -np.inf)),
            row_upper=np.append(above, (bundle.maxima(values)[bundle.groups] - values) / unit),
            lower=np.append((region.lower - centre) / length, -unbounded),
            upper=np.append((region.upper - centre) / length, unbounded),
        )
        guess = QpSolution(
            np.zeros(size + groups),
            np.append(_padded(self._limit_duals, known), bundle.weights),
            _padded(self._bound_duals, size + groups),
        )
        found = self._solve(program, guess, lambda qp: gap(bundle.on_simplex(qp.row_duals[known:])))
        self._bound_duals, self._limit_duals = found.bound_duals[:size], found.row_duals[:known]
        return bundle.on_simplex(found.row_duals[known:])

    def _solve(
        self, program: QuadraticProgram, guess: QpSolution, gap: Callable[[QpSolution], float]
    ) -> QpSolution:
        # Any weights give a valid aggregate, so even the best of several poor answers is of use.
        return solve_qp(
            program,
            self._backend,
            guess=guess,
            error=gap,
            wanted=_GAP,
            tolerable=math.inf,
            on_fallback=self._on_fallback,
        )


def _padded(duals: Vector, size: int) -> Vector:
    return np.append(duals, np.zeros(size - duals.size))


def _root(gram: Matrix) -> Matrix:
    """Rows with these inner products, and no more columns than they need."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    factor, order, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths), lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]

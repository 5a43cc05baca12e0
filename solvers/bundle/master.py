"""The master QP of a bundle method."""

import math
import os
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from problems.arrays import Matrix, Vector
from problems.qp import QpSolution, QuadraticProgram, solve_qp
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.cuts import Bundle

C=float(os.environ.get('C',1))

class Master:
    def __init__(self, bundle: Bundle, backend: str, on_fallback: Callable[[], None]) -> None:
        self._bundle, self._backend, self._on_fallback = bundle, backend, on_fallback
        self._last: QpSolution | None = None

    def free(self, slopes: Matrix, errors: Vector, t: float, unit: float) -> Vector:
        """The weights λ that minimize (t/2) |slopes' λ|² + errors' λ."""
        if slopes.shape[1] > slopes.shape[0] + 50:
            slopes = _root(slopes @ slopes.T)
        slopes = slopes * math.sqrt(t / unit)
        errors = (errors - errors.min()) / unit
        count, size = slopes.shape
        unbounded = np.full(size + 1, np.inf)
        c = C
        program = QuadraticProgram(
            np.append(np.ones(size), 0.0),
            np.append(np.zeros(size), c),
            np.column_stack([slopes, np.full(count, -c)]),
            np.full(count, -np.inf),
            errors,
            -unbounded,
            unbounded,
        )

        def gap(solution: QpSolution) -> float:
            weights = self._bundle.on_simplex(solution.row_duals)
            values = -slopes @ (weights @ slopes) - errors
            return float((values.max() - weights @ values) / max(1.0, -weights @ values))

        guess = QpSolution(np.zeros(size + 1), self._bundle.weights, np.zeros(size + 1))
        return self._bundle.on_simplex(self._solve(program, guess, gap).row_duals)

    def with_curvature(self, curvature: Matrix, errors: Vector, unit: float) -> Vector:
        return self.free(_root(curvature), errors, 1.0, unit)

    def within(self, region: Polyhedron, centre: Vector, t: float, unit: float, gap) -> Vector:
        bundle = self._bundle
        size, groups, length = centre.size, bundle.group_count, math.sqrt(t * unit)
        values = bundle.values(centre)
        errors = (bundle.maxima(values)[bundle.groups] - values) / unit
        limits = region.rows.toarray()
        at_centre = limits @ centre
        rows = np.zeros((len(bundle) + limits.shape[0], size + groups))
        rows[: limits.shape[0], :size] = limits
        rows[limits.shape[0] :, :size] = bundle.slopes * (length / unit)
        rows[limits.shape[0] + np.arange(len(bundle)), size + bundle.groups] = -C
        unbounded = np.full(groups, np.inf)
        program = QuadraticProgram(
            np.append(np.ones(size), np.zeros(groups)),
            np.append(np.zeros(size), np.full(groups, C)),
            rows,
            np.append(np.minimum(region.row_lower - at_centre, 0) / length, np.full(len(bundle), -np.inf)),
            np.append(np.maximum(region.row_upper - at_centre, 0) / length, errors),
            np.append((region.lower - centre) / length, -unbounded),
            np.append((region.upper - centre) / length, unbounded),
        )
        known = limits.shape[0]
        eq = np.flatnonzero(region.row_lower == region.row_upper)
        program.row_lower[eq] = program.row_upper[eq] = 0
        row_duals, bound_duals = np.zeros(known), np.zeros(size + groups)
        if self._last is not None:
            bound_duals = self._last.bound_duals
            row_duals[: self._known] = self._last.row_duals[: self._known]
        guess = QpSolution(bound_duals, np.append(row_duals, bundle.weights), bound_duals)
        self._known = known
        self._last = self._solve(
            program, guess, lambda found: gap(bundle.on_simplex(found.row_duals[known:]))
        )
        return bundle.on_simplex(self._last.row_duals[known:])

    def _solve(
        self, program: QuadraticProgram, guess: QpSolution, gap: Callable[[QpSolution], float]
    ) -> QpSolution:
        return solve_qp(
            program,
            self._backend,
            guess=guess,
            error=gap,
            wanted=0.02,
            tolerable=math.inf,
            on_fallback=self._on_fallback,
        )


def _root(gram: Matrix) -> Matrix:
    """Rows with these inner products, and no more columns than they need."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    factor, order, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths), lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]

"""The master QPs of a bundle method. Each gives the weights of the cuts.

They are posed in the primal, which a dual active-set solver handles best when cuts are linearly
dependent. Values are measured in `unit`, the rough size of the predicted descent, and steps in
√(t unit), so that the solvers' absolute tolerances mean the same in every problem.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import TermFormula
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from solvers.common.bundle_qp import ActiveSet, BundleQp, halfspaces_of, improved_weights
from solvers.common.cuts import Bundle, leaders_of

# The duality gap that an answer may have, as a share of the predicted descent.
_GAP = 0.02
_EPSILON = float(np.finfo(float).eps)
# The gap that our active-set method aims for. The next predicted descent may be far smaller.
_AIM = 1e-6
# Up to this size, a library other than the default one is tried before our own method.
_FEW_VARIABLES = 60


class Master:
    """Starts each QP from the bundle's current weights, and checks each answer's duality gap."""

    def __init__(self, bundle: Bundle, backend: str, on_fallback: Callable[[], None]) -> None:
        self._bundle, self._on_fallback = bundle, on_fallback
        self._backend, self._few = backend, 0 if backend == "daqp" else _FEW_VARIABLES
        self._active_set, self._unconstrained = ActiveSet(), BundleQp(bundle)
        self._region: TermFormula | None = None
        self._constrained: BundleQp | None = None
        self._bound_duals = self._limit_duals = np.empty(0)

    def unconstrained(
        self, centre: Vector, t: float, unit: float, tilt: Vector | None = None
    ) -> Vector:
        """The weights at  argmin model(z) + tilt @ z + |z - centre|² / 2t."""
        bundle = self._bundle
        weights = None
        if centre.size > self._few:
            # The tilt only moves the centre, which leaves the Gram matrix as it is.
            moved = centre if tilt is None else centre - t * tilt
            weights, gap = self._unconstrained.proximal(moved, t, _AIM * unit)
            if gap <= _GAP * unit:
                return weights
        slopes = bundle.slopes if tilt is None else bundle.slopes + tilt
        return self.free(slopes, -bundle.values(centre), t, unit, weights)

    def free(
        self, slopes: Matrix, errors: Vector, t: float, unit: float, candidate: Vector | None = None
    ) -> Vector:
        """The λ in the simplex that minimizes (t/2) |slopes' λ|² + errors' λ, by the libraries.

        They are not called if the duality gap of `candidate` is small enough.
        """
        if slopes.shape[1] > slopes.shape[0] + 50:
            slopes = gram_root(slopes @ slopes.T)
        slopes = slopes * math.sqrt(t / unit)
        errors = (errors - errors.min()) / unit
        steepness = float(np.linalg.norm(slopes[self._bundle.weights.argmax()]))

        def gap(weights: Vector) -> float:
            # No solver can do better than the rounding of the aggregate allows.
            rounding = _EPSILON * steepness**2
            return _gap(weights, -slopes @ (weights @ slopes) - errors) / max(1.0, rounding / _GAP)

        if candidate is not None and gap(candidate) <= _GAP:
            return candidate
        start, on_simplex = self._bundle.weights, self._bundle.on_simplex
        program, guess = epigraph_program(slopes, errors, errors.size, steepness, start)
        with suppress(NumericalError):
            found = self._solve(program, guess, lambda qp: gap(on_simplex(qp.row_duals)))
            if gap(start := on_simplex(found.row_duals)) <= _GAP:
                return start
        self._on_fallback()
        curvature = slopes @ slopes.T
        starts = (start, self._bundle.weights)
        return min((improved_weights(curvature, errors, each, _GAP) for each in starts), key=gap)

    def with_curvature(self, curvature: Matrix, errors: Vector, unit: float) -> Vector:
        """The λ in the simplex that minimizes λ' curvature λ / 2 + errors' λ."""
        if errors.size > self._few:
            costs, start = errors - errors.min(), self._bundle.weights
            weights, gap = self._active_set.solve(curvature, costs, start, _AIM * unit)
            if gap <= _GAP * unit:
                return weights
        return self.free(gram_root(curvature), errors, 1.0, unit)

    def within(
        self,
        region: TermFormula,
        centre: Vector,
        t: float,
        unit: float,
        gap: Callable[[Vector], float],
    ) -> Vector:
        """The weights at  argmin model(z) + |z - centre|² / 2t  over a polyhedron."""
        bundle = self._bundle
        if region is not self._region and not self._few and bundle.group_count == 1:
            steepness = float(np.linalg.norm(bundle.slopes[bundle.weights.argmax()])) or 1.0
            sides = halfspaces_of(region, steepness)
            self._region, self._constrained = region, BundleQp(bundle, sides) if sides else None
        if self._constrained:
            weights, own_gap = self._constrained.proximal(centre, t, _AIM * unit)
            if own_gap <= _GAP * unit and gap(weights) <= _GAP:
                return weights
            self._constrained.forget()
        program = _program_within(region, bundle, centre, math.sqrt(t * unit), unit)
        size, groups, known = centre.size, bundle.group_count, region.row_lower.size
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


def epigraph_program(
    rows: Matrix, limits: Vector, cuts: int, steepness: float, duals: Vector
) -> tuple[QuadraticProgram, QpSolution]:
    """min r + |d|² / 2  with  rows @ d <= limits,  where r is added to the first `cuts` limits.

    Returns the QP, and a start with these duals. Near a solution the rows' length `steepness` grows
    like √(t / v). A coefficient of 1 for r would then make the cuts look linearly dependent, and an
    active-set solver would cycle, so r is scaled.
    """
    (count, size), scale = rows.shape, math.sqrt(max(steepness, 1.0))
    zeros, free = np.zeros(size + 1), np.full(size + 1, np.inf)
    curvature, cost = np.append(np.ones(size), 0.0), np.append(np.zeros(size), scale)
    rows = np.column_stack([rows, -scale * (np.arange(count) < cuts)])
    program = QuadraticProgram(curvature, cost, rows, np.full(count, -np.inf), limits, -free, free)
    return program, QpSolution(zeros, duals, zeros)


def grouped_program(
    region: TermFormula,
    centre: Vector,
    length: float,
    differences: Matrix | SparseMatrix,
    groups: Indices,
    slope: Vector,
    room: Vector,
) -> QuadraticProgram:
    """The proximal QP in the step, measured in `length`, and in each group's rise over one cut.

    `slope` is the sum of those leading cuts' slopes. `differences` and `room` compare each cut's
    slope and value with its leader's. The cuts of a group agree in most entries, so this is sparse.
    """
    (count, size), free = differences.shape, np.full(groups.max() + 1, np.inf)
    rows: Matrix | SparseMatrix
    if isinstance(differences, np.ndarray) and free.size == 1 and size < LARGEST_DENSE:
        rows = np.zeros((region.row_lower.size + count, size + 1))
        rows[:-count, :size], rows[-count:, :size] = region.rows.toarray(), differences
        rows[-count:, size] = -1.0
    else:
        rises = sparse.csr_array((np.full(count, -1.0), (np.arange(count), groups)))
        cuts = sparse.csr_array(differences)
        rows = sparse.block_array([[region.rows, None], [cuts, rises]], format="csr")
    # The centre counts as feasible, so that its rounding errors cannot empty the region.
    at_centre, is_range = region.rows @ centre, region.row_lower < region.row_upper
    below = np.where(is_range, np.minimum(region.row_lower - at_centre, 0), 0) / length
    above = np.where(is_range, np.maximum(region.row_upper - at_centre, 0), 0) / length
    return QuadraticProgram(
        curvature=np.append(np.ones(size), np.zeros(free.size)),
        cost=np.append(slope, np.ones(free.size)),
        rows=rows,
        row_lower=np.append(below, np.full(count, -np.inf)),
        row_upper=np.append(above, room),
        lower=np.append((region.lower - centre) / length, -free),
        upper=np.append((region.upper - centre) / length, free),
    )


def gram_root(gram: Matrix) -> Matrix:
    """Rows with these inner products, and no more columns than they need."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    factor, order, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths), lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]


def _program_within(
    region: TermFormula, bundle: Bundle, centre: Vector, length: float, unit: float
) -> QuadraticProgram:
    leaders, values = leaders_of(bundle.groups, bundle.weights), bundle.values(centre)
    differences = bundle.slopes - bundle.slopes[leaders[bundle.groups]]
    differences[np.abs(differences) <= 1e-13 * np.abs(bundle.slopes)] = 0.0
    differences *= length / unit
    slope = bundle.slopes[leaders].sum(axis=0) * (length / unit)
    room = (values[leaders[bundle.groups]] - values) / unit
    return grouped_program(region, centre, length, differences, bundle.groups, slope, room)


def _gap(weights: Vector, values: Vector) -> float:
    """The duality gap relative to the predicted descent. The cuts' values are in `unit`."""
    return float((values.max() - weights @ values) / max(1.0, -weights @ values))


def _padded(duals: Vector, size: int) -> Vector:
    return np.append(duals, np.zeros(size - duals.size))

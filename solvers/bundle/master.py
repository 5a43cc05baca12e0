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

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import TermFormula
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from solvers.common.bundle_qp import ActiveSet, BundleQp, halfspaces_of, improved_weights
from solvers.common.cuts import Bundle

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

        They are spared if the `candidate` passes the test that their answers would have to pass.
        """
        if slopes.shape[1] > slopes.shape[0] + 50:
            slopes = _root(slopes @ slopes.T)
        slopes = slopes * math.sqrt(t / unit)
        errors = (errors - errors.min()) / unit
        count, size = slopes.shape
        steepness = float(np.linalg.norm(slopes[self._bundle.weights.argmax()]))

        def gap(weights: Vector) -> float:
            # No solver can do better than the rounding of the aggregate allows.
            rounding = _EPSILON * steepness**2
            return _gap(weights, -slopes @ (weights @ slopes) - errors) / max(1.0, rounding / _GAP)

        if candidate is not None and gap(candidate) <= _GAP:
            return candidate
        rise = rise_unit(steepness)
        unbounded = np.full(size + 1, np.inf)
        program = QuadraticProgram(
            curvature=np.append(np.ones(size), 0.0),
            cost=np.append(np.zeros(size), rise),
            rows=np.column_stack([slopes, np.full(count, -rise)]),
            row_lower=np.full(count, -np.inf),
            row_upper=errors,
            lower=-unbounded,
            upper=unbounded,
        )

        start, on_simplex = self._bundle.weights, self._bundle.on_simplex
        guess = QpSolution(np.zeros(size + 1), start, np.zeros(size + 1))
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
        bundle = self._bundle
        if region is not self._region and not self._few and bundle.group_count == 1:
            steepness = float(np.linalg.norm(bundle.slopes[bundle.weights.argmax()])) or 1.0
            walls = halfspaces_of(region, steepness)
            self._region, self._constrained = region, BundleQp(bundle, walls) if walls else None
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


def _program_within(
    region: TermFormula, bundle: Bundle, centre: Vector, length: float, unit: float
) -> QuadraticProgram:
    """Its variables are the step, and each group's rise over its heaviest cut.

    A group's cuts agree in most entries, so their differences from one of them are sparse.
    """
    count, groups, size = len(bundle), bundle.group_count, centre.size
    leaders = np.empty(groups, dtype=np.intp)
    order = np.argsort(bundle.weights, kind="stable")
    leaders[bundle.groups[order]] = order
    differences = bundle.slopes - bundle.slopes[leaders[bundle.groups]]
    differences[np.abs(differences) <= 1e-13 * np.abs(bundle.slopes)] = 0.0
    differences *= length / unit
    rows: Matrix | SparseMatrix
    if groups == 1 and size < LARGEST_DENSE:
        rows = np.zeros((region.row_lower.size + count, size + 1))
        rows[:-count, :size], rows[-count:, :size] = region.rows.toarray(), differences
        rows[-count:, size] = -1.0
    else:
        rises = sparse.csr_array((np.full(count, -1.0), (np.arange(count), bundle.groups)))
        cuts = sparse.csr_array(differences)
        rows = sparse.block_array([[region.rows, None], [cuts, rises]], format="csr")
    values, at_centre = bundle.values(centre), region.rows @ centre

    # The centre counts as feasible, so that its rounding errors cannot empty the region.
    below = np.minimum(region.row_lower - at_centre, 0) / length
    above = np.maximum(region.row_upper - at_centre, 0) / length
    equal = region.row_lower == region.row_upper
    below[equal] = above[equal] = 0.0
    unbounded = np.full(groups, np.inf)
    return QuadraticProgram(
        curvature=np.append(np.ones(centre.size), np.zeros(groups)),
        cost=np.append(bundle.slopes[leaders].sum(axis=0) * (length / unit), np.ones(groups)),
        rows=rows,
        row_lower=np.append(below, np.full(count, -np.inf)),
        row_upper=np.append(above, (values[leaders[bundle.groups]] - values) / unit),
        lower=np.append((region.lower - centre) / length, -unbounded),
        upper=np.append((region.upper - centre) / length, unbounded),
    )


def rise_unit(steepness: float) -> float:
    """The coefficient of the model's value in rows this long.

    Near a solution the rows grow like √(t / v). Beside them a coefficient of 1 is lost, the cuts
    look linearly dependent, and an active-set solver cycles or calls the QP infeasible.
    """
    return math.sqrt(max(steepness, 1.0))


def _gap(weights: Vector, values: Vector) -> float:
    """The duality gap beside the predicted descent, from the cuts' values in its rough size."""
    return float((values.max() - weights @ values) / max(1.0, -weights @ values))


def _padded(duals: Vector, size: int) -> Vector:
    return np.append(duals, np.zeros(size - duals.size))


def _root(gram: Matrix) -> Matrix:
    """Rows with these inner products, and no more columns than they need."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-100))
    factor, order, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths), lower=1, tol=1e-15)
    root = np.zeros((lengths.size, max(rank, 1)))
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return root * lengths[:, None]

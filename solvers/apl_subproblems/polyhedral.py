"""The subproblems of a level method when h is the indicator of a polyhedron: an LP and a QP."""

import math
from functools import partial

import numpy as np
from scipy import linalg

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import ExplicitTerm, TermFormula
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from solvers.apl_subproblems.cutting_plane_lp import CuttingPlaneLp, DenseLp, HighsLp, LpSolution
from solvers.apl_subproblems.lower_bound import ROUNDING, LowerBound, with_implied_bounds
from solvers.common.bundle_qp import BundleQp, halfspaces_of
from solvers.common.cuts import Bundle
from solvers.common.domain import Domain
from solvers.common.incumbent import Incumbent
from solvers.common.kernels.dual_simplex import dual_bound
from solvers.interface import Task


class Region:
    """Sides that the polyhedron leaves open are closed by a box of the bound's radius.

    `rows` are dense and of length one, and `across` is an orthonormal basis of the equalities.
    """

    def __init__(self, polyhedron: TermFormula, bound: LowerBound) -> None:
        self.polyhedron, self._bound = polyhedron, bound
        implied = with_implied_bounds(polyhedron)
        self._implied = np.array([implied.lower, implied.upper], dtype=float)
        self._is_compact = bool(np.isfinite(self._implied).all())
        rows = polyhedron.rows.toarray()
        norms = np.linalg.norm(rows, axis=1)
        norms[norms == 0] = 1
        self.rows = np.ascontiguousarray(rows / norms[:, None])
        self._row_limits = np.array([polyhedron.row_lower, polyhedron.row_upper]) / norms
        self.across = linalg.orth(self.rows[polyhedron.row_lower == polyhedron.row_upper].T)
        self._boxes: dict[tuple[bool, float], Matrix] = {}

    def moves(self, centre: Vector, *, closed: bool) -> tuple[Vector, Vector]:
        """Limits on a step's entries and on its products with the rows, which zero meets exactly.

        If `closed`, the bounds that the rows imply are written out, so that all are finite.
        """
        limits = self._box(closed=closed) - centre
        if len(self.rows):
            slacks = self._row_limits - self.rows.dot(centre)
            limits = np.concatenate([limits, slacks], axis=1)
            limits[:, centre.size :] -= np.maximum(slacks[0], 0) + np.minimum(slacks[1], 0)
        return np.minimum(limits[0], 0), np.maximum(limits[1], 0)

    def offer_bound(self, found: LpSolution, cuts: Bundle, centre: Vector, values: Vector) -> float:
        """Weak duality, which holds for any multipliers, however loosely the LP was solved.

        The bound is proven unless it leans on a side of the box that the polyhedron does not have.
        Returns the LP's duality gap. `values` are those of the cuts at `centre`.
        """
        work, box = np.empty((2, centre.size)), self._box(closed=True)
        centre = np.ascontiguousarray(centre, dtype=float)
        of_cuts = cuts.slopes, values, found.weights, cuts.idle
        of_rows = self.rows, self._row_limits, found.row_duals
        bound = dual_bound(*of_cuts, *of_rows, centre, box, self._implied, ROUNDING, work)
        if not math.isfinite(bound):
            return math.inf
        self._bound.offer(bound, proven=bool(work[0, 0]))
        return cuts.model_value(values + cuts.slopes.dot(found.move)) - bound

    def holds(self, point: Vector) -> bool:
        """Whether the point is within the sides that the box adds."""
        lower, upper = self._box(closed=False)
        return self._is_compact or bool(((lower <= point) & (point <= upper)).all())

    def _box(self, *, closed: bool) -> Matrix:
        origin, radius = self._bound.origin, self._bound.radius
        if (closed, radius) not in self._boxes:
            known = self._implied if closed else [self.polyhedron.lower, self.polyhedron.upper]
            guessed = [origin - radius, origin + radius]
            self._boxes[closed, radius] = np.where(np.isinf(self._implied), guessed, known)
        return self._boxes[closed, radius]


# With more variables, HiGHS's sparse factors beat a dense inverse.
LARGEST_DENSE_LP = 200
# The duality gaps that an LP and a projection may have, as shares of what they are to decide.
_LP_GAP, _QP_GAP = 1e-2, 1e-5


class PolyhedralSubproblems:
    """Each goes to our own compiled method first, and to a library if that answer is not good."""

    def __init__(self, task: Task, domain: Domain, best: Incumbent, bound: LowerBound) -> None:
        self._task, self._domain, self._best, self._bound = task, domain, best, bound
        self._term: object = None
        self._lps: dict[type[CuttingPlaneLp], CuttingPlaneLp] = {}
        self._slope_scale = math.inf
        self._last: QpSolution | None = None
        self._lowest = best.point
        self._follow_domain()

    def raise_bound(self, gap: float) -> None:
        """Minimize the model of F on the region."""
        self._follow_domain()
        cuts, centre, region = self._best.cuts, self._best.point, self._region
        values = cuts.values(centre)
        scale = float(np.abs(cuts.slopes[values.argmax()]).max()) or 1.0
        if not 1e-2 < scale / self._slope_scale < 1e2:
            self._lps, self._slope_scale = {}, scale
        if gap == math.inf:
            gap = 1e-3 * scale * self._bound.radius
        moves = region.moves(centre, closed=True)
        for kind in (DenseLp, HighsLp) if centre.size <= LARGEST_DENSE_LP else (HighsLp,):
            if kind not in self._lps:
                self._lps[kind] = kind(region.rows, self._slope_scale)
            if found := self._lps[kind].solve(cuts, values, *moves, gap):
                self._lowest = centre + found.move
                if region.offer_bound(found, cuts, centre, values) <= _LP_GAP * gap:
                    return
            if found is None or kind is DenseLp:
                self._task.count("lp_fallbacks" if kind is DenseLp else "lp_failures")
                del self._lps[kind]

    def project(self, centre: Vector, level: float, enough: float) -> Vector:
        """The nearest point to `centre` at which the model is at most `level`.

        The LP has shown that there is one, as its bound is below `enough`.
        """
        room = level - self._best.cuts.values(centre)
        if (excess := -float(room[room.argmin()])) <= 0:
            return centre
        if (point := self._by_active_set(centre, level, excess)) is None:
            move = self._move_towards_lowest(centre, room)
            limits = self._region.moves(centre, closed=False)
            try:
                move = self._shortest_move(room, *limits, math.sqrt(move @ move) or 1.0)
            except NumericalError:
                self._task.count("qp_failures")
            point = self._clipped(centre + move)
        return point if self._domain.term(point) == 0 else self._domain.prox(point, 1.0)

    def _by_active_set(self, centre: Vector, level: float, excess: float) -> Vector | None:
        """It knows nothing of the box, which seldom has a say."""
        if self._qp is None:
            return None
        cuts = self._best.cuts
        weights, gap = self._qp.projection(centre, level, cuts.weights, 1e-9 * excess)
        point = self._clipped(centre + self._qp.move(weights))
        if gap <= _QP_GAP * excess and self._region.holds(point):
            cuts.weights = weights
            return point
        self._qp.forget()
        return None

    def _clipped(self, point: Vector) -> Vector:
        polyhedron = self._region.polyhedron
        return np.minimum(np.maximum(point, polyhedron.lower), polyhedron.upper)

    def _move_towards_lowest(self, centre: Vector, room: Vector) -> Vector:
        """The way to the LP's minimizer enters the level set, which bounds the distance to it."""
        move, above = self._lowest - centre, room < 0
        rises = (self._best.cuts.slopes @ move)[above]
        return move * float((room[above] / np.minimum(rises, room[above])).max())

    def _shortest_move(self, room: Vector, lower: Vector, upper: Vector, longest: float) -> Vector:
        cuts, rows, across = self._best.cuts, self._region.rows, self._region.across
        (count, size), slopes = rows.shape, cuts.slopes
        if across.size:
            # What a slope has across the equalities does nothing but spoil the QP's conditioning.
            slopes = slopes - (slopes @ across) @ across.T
        norms = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
        norms[norms == 0] = 1
        room = room / norms
        unit = math.sqrt(-float(room.min()) * longest)
        program = QuadraticProgram(
            np.ones(size),
            np.zeros(size),
            np.concatenate([rows, slopes / norms[:, None]]),
            np.concatenate([lower[size:] / unit, np.full(room.size, -np.inf)]),
            np.concatenate([upper[size:], room]) / unit,
            lower[:size] / unit,
            upper[:size] / unit,
        )
        if guess := self._last:
            duals = np.concatenate([guess.row_duals[:count], cuts.weights])
            guess = QpSolution(guess.point, duals, guess.bound_duals)
        self._last = solve_qp(
            program,
            "daqp" if size <= LARGEST_DENSE else "piqp",
            guess=guess,
            wanted=1e-6,
            on_fallback=partial(self._task.count, "qp_fallbacks"),
        )
        cuts.weights = np.maximum(self._last.row_duals[count:], 0) * (unit / norms)
        return unit * self._last.point

    def _follow_domain(self) -> None:
        """Take up any feasibility cuts that have narrowed h."""
        term = self._domain.term
        if term is not self._term and isinstance(term, ExplicitTerm):
            self._term, self._lps, self._last = term, {}, None
            self._region = Region(term.formula(self._best.point.size), self._bound)
            steepness = float(np.linalg.norm(self._best.first_slope)) or 1.0
            walls = halfspaces_of(self._region.polyhedron, steepness)
            self._qp = BundleQp(self._best.cuts, walls) if walls else None

"""The subproblems of a level method when h is the indicator of a polyhedron: an LP and a QP."""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.term import ExplicitTerm, SimpleTerm, TermFormula
from problems.numerics.cutting_plane_lp import CuttingPlaneLp
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from solvers.apl_subproblems.lower_bound import SUM_ERROR, LowerBound, with_implied_bounds
from solvers.common.bundle_qp import BundleQp, halfspaces_of
from solvers.common.cuts import Bundle
from solvers.common.domain import largest_entry
from solvers.common.incumbent import Incumbent
from solvers.common.kernels.dual_simplex import dual_bound, solve_lp
from solvers.interface import Task

# With more variables, HiGHS's sparse factors beat a dense inverse.
LARGEST_DENSE_LP = 200
# The duality gaps that an LP and a projection may have, relative to APL's gap and to the
# model's excess over the level.
_LP_GAP, _QP_GAP = 1e-2, 1e-5


class PolyhedralSubproblems:
    """Each subproblem goes to a compiled method first, and to a library if that is inaccurate."""

    def __init__(self, task: Task, term: SimpleTerm, best: Incumbent, bound: LowerBound) -> None:
        self._task, self._term, self._best, self._bound = task, term, best, bound
        self._lps: dict[type[DenseLp | HighsLp], DenseLp | HighsLp] = {}
        self._slope_scale = math.inf
        self._last: QpSolution | None = None
        self._lowest = best.point
        self._region = Region(cast(ExplicitTerm, term).formula(best.point.size), bound)
        steepness = float(np.linalg.norm(best.first_slope)) or 1.0
        sides = halfspaces_of(self._region.polyhedron, steepness)
        self._qp = BundleQp(best.cuts, sides) if sides else None

    def raise_bound(self, gap: float) -> None:
        """Minimize the model of F on the region."""
        cuts, centre, region = self._best.cuts, self._best.point, self._region
        values = cuts.values(centre)
        scale = float(np.abs(cuts.slopes[values.argmax()]).max()) or 1.0
        if not 1e-2 < scale / self._slope_scale < 1e2:
            self._lps, self._slope_scale = {}, scale
        if gap == math.inf:
            gap = 1e-3 * scale * self._bound.radius
        for kind in (DenseLp, HighsLp) if centre.size <= LARGEST_DENSE_LP else (HighsLp,):
            if kind not in self._lps:
                self._lps[kind] = kind(region, self._slope_scale)
            if found := self._lps[kind].solve(cuts, centre, values, gap):
                move, bound, proven = found
                self._lowest = centre + move
                self._bound.offer(bound, proven=proven)
                if cuts.model_value(values + cuts.slopes.dot(move)) - bound <= _LP_GAP * gap:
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
        return point if self._term(point) == 0 else self._term.prox(point, 1.0)

    def _by_active_set(self, centre: Vector, level: float, excess: float) -> Vector | None:
        """The projection without the box, which is seldom active. None if it is not usable."""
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
        """A step into the level set towards the LP's minimizer. The projection is no longer."""
        move, above = self._lowest - centre, room < 0
        rises = (self._best.cuts.slopes @ move)[above]
        return move * float((room[above] / np.minimum(rises, room[above])).max())

    def _shortest_move(self, room: Vector, lower: Vector, upper: Vector, longest: float) -> Vector:
        cuts, rows, equation_basis = self._best.cuts, self._region.rows, self._region.equation_basis
        (count, size), slopes = rows.shape, cuts.slopes
        if equation_basis.size:
            # The part that a slope has across the equations only worsens the QP's conditioning.
            slopes = slopes - (slopes @ equation_basis) @ equation_basis.T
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


class Region:
    """The polyhedron, with its open sides closed by a box of the lower bound's radius.

    `rows` are dense and of length one. `equation_basis` is an orthonormal basis of the equations.
    """

    def __init__(self, polyhedron: TermFormula, bound: LowerBound) -> None:
        self.polyhedron, self._bound = polyhedron, bound
        self.tightened = with_implied_bounds(polyhedron)
        self.implied = np.array([self.tightened.lower, self.tightened.upper], dtype=float)
        self._is_compact = bool(np.isfinite(self.implied).all())
        rows = polyhedron.rows.toarray()
        norms = np.linalg.norm(rows, axis=1)
        norms[norms == 0] = 1
        self.rows = np.ascontiguousarray(rows / norms[:, None])
        self.row_limits = np.array([polyhedron.row_lower, polyhedron.row_upper]) / norms
        self.equation_basis = linalg.orth(self.rows[polyhedron.row_lower == polyhedron.row_upper].T)
        self._boxes: dict[tuple[bool, float], Matrix] = {}

    def moves(self, centre: Vector, *, closed: bool) -> tuple[Vector, Vector]:
        """Limits on a step's entries and its products with the rows. The zero step meets them."""
        limits = self.box(closed=closed) - centre
        if len(self.rows):
            slacks = self.row_limits - self.rows.dot(centre)
            limits = np.concatenate([limits, slacks], axis=1)
            limits[:, centre.size :] -= np.maximum(slacks[0], 0) + np.minimum(slacks[1], 0)
        return np.minimum(limits[0], 0), np.maximum(limits[1], 0)

    def holds(self, point: Vector) -> bool:
        """Whether the point is within the sides that the box adds."""
        lower, upper = self.box(closed=False)
        return self._is_compact or bool(((lower <= point) & (point <= upper)).all())

    def box(self, *, closed: bool) -> Matrix:
        """The lower and upper bounds on x. If `closed`, those that the rows imply count too."""
        origin, radius = self._bound.origin, self._bound.radius
        if (closed, radius) not in self._boxes:
            known = self.implied if closed else [self.polyhedron.lower, self.polyhedron.upper]
            guessed = [origin - radius, origin + radius]
            self._boxes[closed, radius] = np.where(np.isinf(self.implied), guessed, known)
        return self._boxes[closed, radius]


class LpBound(NamedTuple):
    """The step to the model's minimizer in the region, and a bound by weak duality.

    The bound is `proven` unless it rests on a side of the box that the polyhedron does not have.
    """

    move: Vector
    bound: float
    proven: bool


class DenseLp:
    """The same LP by the compiled dual simplex method, which is far faster on small problems.

    Its variables are the step and the model's value, and its constraints are the bounds, the rows
    and the cuts. It is written around the centre and in units of the gap, which changes only the
    limits, so the basis lasts from one solve to the next.
    """

    def __init__(self, region: Region, slope_scale: float) -> None:
        self._region, self._slope_scale = region, slope_scale
        count, size = region.rows.shape
        self._fixed = size + count
        self._normals = np.column_stack(
            [np.vstack([np.eye(size), region.rows]), np.zeros(self._fixed)]
        )
        self._labels: list[int] = []
        self._divisors = np.empty(0)
        self._basis, self._sides = np.arange(size + 1), np.ones(size + 1)
        # The pivots since `_edges` was inverted. A negative number asks for a cold start.
        self._edges, self._updates = np.empty((size + 1, size + 1)), -1.0

    def solve(self, cuts: Bundle, centre: Vector, values: Vector, gap: float) -> LpBound | None:
        """`values` are those of the cuts at `centre`. None after a failure."""
        region, size, fixed = self._region, centre.size, self._fixed
        unit, divisors = 100 * gap / self._slope_scale, self._follow(cuts)
        slacks = (cuts.model_value(values) - values) / divisors
        lower, upper = region.moves(centre, closed=True)
        lower = np.concatenate([lower, slacks - np.inf]) / unit
        upper = np.concatenate([upper, slacks]) / unit
        if self._updates < 0:
            # The corner of the box at which the highest cut is least is dual feasible.
            top = int(upper[fixed:].argmin())
            self._basis = np.append(np.arange(size), fixed + top)
            self._sides = np.append(np.where(cuts.slopes[top] > 0, -1.0, 1.0), 1.0)
            self._updates = math.inf
        point, duals, work = np.empty(size + 1), np.empty(lower.size), np.empty((3, lower.size))
        basis = self._basis, self._sides, self._edges, self._updates
        normals = self._normals[: lower.size]
        self._updates = solve_lp(normals, lower, upper, *basis, point, duals, work)
        if self._updates < 0:
            return None
        work, centre = np.empty((2, size)), np.ascontiguousarray(centre, dtype=float)
        of_cuts = cuts.slopes, values, duals[fixed:] / divisors, cuts.idle
        of_rows = region.rows, region.row_limits, duals[size:fixed]
        boxes = region.box(closed=True), region.implied
        bound = dual_bound(*of_cuts, *of_rows, centre, *boxes, SUM_ERROR, work)
        bound = bound if math.isfinite(bound) else -math.inf
        return LpBound(unit * point[:-1], bound, bool(work[0, 0]))

    def _follow(self, cuts: Bundle) -> Vector:
        """Copy the bundle's new cuts into rows, and return the divisor of each cut's row."""
        fixed, old, labels = self._fixed, self._labels, cuts.labels.tolist()
        self._labels, count, shared = labels, len(labels), min(len(labels), len(old))
        if self._divisors.size < count:
            self._normals = np.vstack([self._normals, np.empty((count + 30, self._basis.size))])
            self._divisors = np.append(self._divisors, np.empty(count + 30))
        is_same = old[:shared] == labels[:shared]
        changed = [] if is_same else [cut for cut in range(shared) if old[cut] != labels[cut]]
        for cut in [*changed, *range(shared, count)]:
            divisor = max(self._slope_scale, 1e-3 * largest_entry(cuts.slopes[cut]))
            self._divisors[cut] = divisor
            self._normals[fixed + cut, :-1] = cuts.slopes[cut] / divisor
            self._normals[fixed + cut, -1] = -self._slope_scale / divisor
        if left := [*changed, *range(shared, len(old))]:
            basis = self._basis.tolist()
            for cut in (cut for cut in left if fixed + cut in basis):
                if old[cut] in labels:
                    self._basis[basis.index(fixed + cut)] = fixed + labels.index(old[cut])
                else:
                    self._updates = -1.0
        return self._divisors[:count]


class HighsLp:
    """Keeps the shared cutting-plane LP in step with a bundle, whose cuts come and go."""

    def __init__(self, region: Region, slope_scale: float) -> None:
        self._region, sizes = region, np.full(region.rows.shape[1], slope_scale)
        self._lp = CuttingPlaneLp(region.tightened, 1, sizes)
        # The bundle's label for each member of the LP's pool. The polyhedron's rows have -1.
        self._labels = np.full(len(self._lp), -1)

    def solve(self, cuts: Bundle, centre: Vector, values: Vector, gap: float) -> LpBound | None:
        lp, (lower, upper) = self._lp, self._region.box(closed=True)
        if not (kept := np.isin(self._labels, cuts.labels) | (self._labels < 0)).all():
            lp.keep(kept)
        new = ~np.isin(cuts.labels, self._labels)
        lp.add_cuts(cuts.slopes[new], cuts.intercepts[new], cuts.groups[new])
        self._labels = np.append(self._labels[kept], cuts.labels[new])
        if (found := lp.minimize(centre, 100 * gap, (lower, upper))) is None:
            return None
        cuts.idle[np.isin(cuts.labels, self._labels[found.weights > 0])] = 0
        bound = lp.lower_bound(found.weights, centre)
        if not (proven := bound > -math.inf):
            bound = lp.lower_bound(found.weights, centre, (lower, upper))
        return LpBound(found.point - centre, bound, proven)

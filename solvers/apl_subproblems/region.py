"""The polyhedron of a level method's subproblems, and the bounds that weak duality gives on it."""

import math

import numpy as np
from scipy import linalg

from problems.core.arrays import Matrix, Vector
from problems.core.term import TermFormula
from solvers.apl_subproblems.cutting_plane_lp import LpSolution
from solvers.apl_subproblems.implied_bounds import with_implied_bounds
from solvers.apl_subproblems.lower_bound import ROUNDING, LowerBound
from solvers.common.cuts import Bundle
from solvers.common.kernels.weak_duality import dual_bound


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

"""The subproblems of a level method when h is the indicator of a polyhedron: an LP and a QP."""

import dataclasses
import math
from functools import partial

import numpy as np
from scipy import linalg

from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.term import ExplicitTerm, TermFormula
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from solvers.apl_subproblems.cutting_plane_lp import CuttingPlaneLp, offer_dual_bound
from solvers.apl_subproblems.implied_bounds import with_implied_bounds
from solvers.apl_subproblems.lower_bound import LowerBound
from solvers.common.domain import Domain
from solvers.common.incumbent import Incumbent
from solvers.interface import Task


class PolyhedralSubproblems:
    """Sides that the polyhedron leaves open are closed by a box of the bound's radius."""

    def __init__(self, task: Task, domain: Domain, best: Incumbent, bound: LowerBound) -> None:
        self._task, self._domain, self._best, self._bound = task, domain, best, bound
        self._term: object = None
        self._lp: CuttingPlaneLp | None = None
        self._last: QpSolution | None = None
        self._lowest = best.point
        self._follow_domain()

    def raise_bound(self, gap: float) -> None:
        """Minimize the model of F on the region."""
        self._follow_domain()
        cuts, centre = self._best.cuts, self._best.point
        scale = float(np.abs(cuts.slopes[cuts.values(centre).argmax()]).max()) or 1.0
        if self._lp is None or not 1e-2 < scale / self._lp.slope_scale < 1e2:
            self._lp = CuttingPlaneLp(self._polyhedron, scale)
        box = self._box()
        if gap == math.inf:
            gap = 1e-3 * scale * self._bound.radius
        found = self._lp.solve(cuts, centre, self._moves(centre, *box), gap)
        if found is None:
            self._task.count("lp_failures")
            self._lp = None
        else:
            self._lowest = centre + found.move
            offer_dual_bound(self._bound, found, cuts, centre, self._implied, box)

    def project(self, centre: Vector, level: float, enough: float) -> Vector:
        """The nearest point to `centre` at which the model is at most `level`.

        The LP has shown that there is one, as its bound is below `enough`.
        """
        cuts = self._best.cuts
        room = level - cuts.values(centre)
        if room.min() >= 0:
            return centre
        # The way to the LP's minimizer enters the level set, which bounds the distance to it.
        move = self._lowest - centre
        rises = (cuts.slopes @ move)[room < 0]
        move *= float((room[room < 0] / np.minimum(rises, room[room < 0])).max())
        try:
            move = self._shortest_move(centre, room, float(np.linalg.norm(move)) or 1.0)
        except NumericalError:
            self._task.count("qp_failures")
        point = np.clip(centre + move, self._polyhedron.lower, self._polyhedron.upper)
        return point if self._domain.term(point) == 0 else self._domain.prox(point, 1.0)

    def _shortest_move(self, centre: Vector, room: Vector, longest: float) -> Vector:
        cuts = self._best.cuts
        # What a slope has across the equalities does nothing but spoil the QP's conditioning.
        slopes = cuts.slopes - (cuts.slopes @ self._across) @ self._across.T
        norms = np.linalg.norm(slopes, axis=1)
        norms[norms == 0] = 1
        room = room / norms
        unit = math.sqrt(-float(room.min()) * longest)
        moves = self._moves(centre, *self._box(only_open_sides=True))
        program = QuadraticProgram(
            np.ones(centre.size),
            np.zeros(centre.size),
            np.vstack([self._unit_rows, slopes / norms[:, None]]),
            np.append(moves.row_lower / self._row_norms, np.full(room.size, -np.inf)) / unit,
            np.append(moves.row_upper / self._row_norms, room) / unit,
            moves.lower / unit,
            moves.upper / unit,
        )
        self._last = solve_qp(
            program,
            "daqp" if centre.size <= LARGEST_DENSE else "piqp",
            guess=self._guess(),
            wanted=1e-6,
            on_fallback=partial(self._task.count, "qp_fallbacks"),
        )
        cuts.weights = np.maximum(self._last.row_duals[self._row_norms.size :], 0) / norms
        return unit * self._last.point

    def _guess(self) -> QpSolution | None:
        if self._last is None:
            return None
        duals = np.append(self._last.row_duals[: self._row_norms.size], self._best.cuts.weights)
        return dataclasses.replace(self._last, row_duals=duals)

    def _follow_domain(self) -> None:
        """Take up any feasibility cuts that have narrowed h."""
        term = self._domain.term
        if term is self._term or not isinstance(term, ExplicitTerm):
            return
        self._term, self._lp, self._last = term, None, None
        self._polyhedron = term.formula(self._best.point.size)
        rows = self._polyhedron.rows.toarray()
        self._implied = with_implied_bounds(self._polyhedron)
        norms = np.linalg.norm(rows, axis=1)
        self._row_norms = np.where(norms > 0, norms, 1)
        self._unit_rows = rows / self._row_norms[:, None]
        equal = self._polyhedron.row_lower == self._polyhedron.row_upper
        self._across = linalg.orth(self._unit_rows[equal].T)

    def _box(self, *, only_open_sides: bool = False) -> tuple[Vector, Vector]:
        origin, radius = self._bound.origin, self._bound.radius
        known = self._polyhedron if only_open_sides else self._implied
        return (
            np.where(np.isinf(self._implied.lower), origin - radius, known.lower),
            np.where(np.isinf(self._implied.upper), origin + radius, known.upper),
        )

    def _moves(self, centre: Vector, lower: Vector, upper: Vector) -> TermFormula:
        """The steps from `centre` that stay in the polyhedron, of which zero is one exactly."""
        polyhedron = self._polyhedron
        values = np.asarray(polyhedron.rows @ centre)
        values = np.clip(values, polyhedron.row_lower, polyhedron.row_upper)
        return TermFormula(
            np.minimum(lower - centre, 0),
            np.maximum(upper - centre, 0),
            polyhedron.rows,
            polyhedron.row_lower - values,
            polyhedron.row_upper - values,
        )

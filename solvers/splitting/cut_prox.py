"""The prox of f from its first-order oracle, by cutting planes."""

import math
from functools import partial

import numpy as np

from problems.core.arrays import Mask, Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Halfspaces
from problems.core.term import finite_part
from problems.numerics.qp import QpSolution, QuadraticProgram, solve_qp
from solvers.bundle.master import rise_unit
from solvers.common.bundle_qp import improved_weights
from solvers.common.domain import STEP_BACK, Domain, excluding
from solvers.common.incumbent import Incumbent
from solvers.interface import Task

# The model's error must be below this share of |x - consensus|² / (2 step).
ERROR_SHARE = 0.9
# The step is lengthened only while a prox takes fewer oracle calls than this.
EASY_CALLS = 4
MOST_CALLS = 30


class CutProx:
    """Each prox problem starts from the cuts that earlier ones and the incumbent have left.

    The copy of f may leave the domain of h, so its feasibility cuts stay here, as walls.
    """

    check_every = 3
    relaxation = 1.0

    def __init__(self, task: Task, domain: Domain, best: Incumbent, tolerance: float) -> None:
        self.shares = np.ones(1)
        self.strain = 0.0
        self._task, self._best, self._tolerance = task, best, tolerance
        self._domain = domain
        self._walls = Halfspaces(np.empty((0, best.point.size)), np.empty(0))
        self._wall_duals: Vector = np.empty(0)
        self._value = -math.inf
        self._length = 0.0
        self._is_blocked = False

    def __call__(self, consensus: Vector, multipliers: Matrix, step: float) -> Matrix:
        least_error = 0.1 * self._best.allowed_gap(self._tolerance)
        calls, self._is_blocked = 0, False
        while calls < MOST_CALLS and not self._is_blocked:
            length = max(self._length, math.sqrt(step * least_error))
            x = self._model_prox(consensus, multipliers[0], step, length)
            self._length = float(np.linalg.norm(x - consensus))
            error = max(ERROR_SHARE * self._length**2 / (2 * step), least_error)
            target = self._value + error + finite_part(self._task.term, x)
            answer = self._task.oracle(x, target, error)
            if answer.feasibility_cuts is not None:
                self._add_walls(excluding(self._task, answer.feasibility_cuts, x))
                continue
            calls += 1
            if not self._domain.is_in_range(answer, self._value, error):
                self._cut_off(x, error)
                continue
            self._best.add_cut(x, answer)
            if answer.value <= self._value + error:
                break
        self.strain = (MOST_CALLS if self._is_blocked else calls) / EASY_CALLS
        return (self._best.point if self._is_blocked else x)[None]

    def value(self, progress: float) -> float:
        return self._value

    def _cut_off(self, x: Vector, progress: float) -> None:
        """Add a cut from the way to a point at which f is out of range."""
        best = self._best
        nearer = best.point + STEP_BACK * (x - best.point)
        probe = self._domain.ask_towards(nearer, best.point, best.value, math.inf, progress)
        if probe and probe.answer.value < math.inf:
            best.add_cut(probe.point, probe.answer)
            # A far cut that is low leaves x where it is, so only a shorter step can help.
            self._is_blocked = bool(best.cuts.values(x).max() <= self._value + progress)

    def _add_walls(self, walls: Halfspaces) -> None:
        self._wall_duals = np.append(self._wall_duals, np.zeros(walls.offsets.size))
        self._walls = Halfspaces(
            np.vstack([self._walls.normals, walls.normals]),
            np.append(self._walls.offsets, walls.offsets),
        )

    def _model_prox(self, centre: Vector, tilt: Vector, step: float, length: float) -> Vector:
        """Solve the QP in the span of its rows, in units of the expected `length` of the move."""
        cuts, walls = self._best.cuts, self._walls
        values, slopes = cuts.values(centre), cuts.slopes + tilt
        length = length or step * float(np.abs(slopes).max()) or 1.0
        rows = np.vstack([slopes * (step / length), walls.normals])
        limits = np.append(
            (values.max() - values) * (step / length**2),
            (walls.offsets - walls.normals @ centre) / length,
        )
        basis = None
        if rows.shape[0] < rows.shape[1]:
            basis, triangle = np.linalg.qr(rows.T)
            rows = triangle.T
        try:
            move, duals = self._solve(rows, limits)
        except NumericalError:
            self._task.count("qp_failures")
            move, duals = self._improve(rows, limits)
        cuts.weights, self._wall_duals = cuts.on_simplex(duals[: len(cuts)]), duals[len(cuts) :]
        x = centre + length * (move if basis is None else basis @ move)
        self._value = float(cuts.weights @ cuts.values(x))
        return x

    def _solve(self, rows: Matrix, limits: Vector) -> tuple[Vector, Vector]:
        """min r + |d|² / 2 with rows @ d <= limits + r for cuts, and <= limits for walls."""
        cuts, size = self._best.cuts, rows.shape[1]
        is_cut = np.arange(limits.size) < len(cuts)
        r_unit = rise_unit(float(np.linalg.norm(rows[cuts.weights.argmax()])))
        zeros, free = np.zeros(size + 1), np.full(size + 1, np.inf)
        program = QuadraticProgram(
            np.append(np.ones(size), 0.0),
            np.append(np.zeros(size), r_unit),
            np.column_stack([rows, -r_unit * is_cut]),
            np.full(limits.size, -np.inf),
            limits,
            -free,
            free,
        )
        found = solve_qp(
            program,
            guess=QpSolution(zeros, np.append(cuts.weights, self._wall_duals), zeros),
            error=partial(_relative_gap, rows, limits, is_cut),
            wanted=1e-2,
            tolerable=math.inf,
            on_fallback=partial(self._task.count, "qp_fallbacks"),
        )
        return found.point[:-1], np.maximum(found.row_duals, 0)

    def _improve(self, rows: Matrix, limits: Vector) -> tuple[Vector, Vector]:
        """Better weights for the cuts than the last ones, with the walls' multipliers held."""
        count = len(self._best.cuts)
        cuts, push = rows[:count], self._wall_duals @ rows[count:]
        weights = improved_weights(
            cuts @ cuts.T, limits[:count] + cuts @ push, self._best.cuts.weights
        )
        return -(weights @ cuts + push), np.append(weights, self._wall_duals)


def _relative_gap(rows: Matrix, limits: Vector, is_cut: Mask, solution: QpSolution) -> float:
    """The QP's duality gap beside |d|². A breach of a wall weighs far more."""
    move, duals = solution.point[:-1], np.maximum(solution.row_duals, 0)
    if not 0.5 < duals[is_cut].sum() < 2:
        return math.inf
    duals /= duals[is_cut].sum()
    excess = rows @ move - limits
    excess[is_cut] -= excess[is_cut].max()
    residual, size = move + duals @ rows, max(1.0, float(move @ move))
    return float(max((residual @ residual - duals @ excess) / size, 1e4 * excess.max() / size**0.5))

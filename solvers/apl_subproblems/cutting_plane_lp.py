"""The least value of the cuts' maximum on a polyhedron: min r with r >= every cut.

Two solvers keep their basis as cuts come and go. Their tolerances are absolute, so the LP is
written around the incumbent and in units of the gap. Both change only its limits.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics import highs
from solvers.common.cuts import Bundle
from solvers.common.kernels.dual_simplex import solve_lp


class LpSolution(NamedTuple):
    """A step from the centre, and the multipliers of the polyhedron's rows and of the cuts."""

    move: Vector
    row_duals: Vector
    weights: Vector


class CuttingPlaneLp(ABC):
    """Subgradients are divided by `slope_scale`."""

    def __init__(self, rows: Matrix, slope_scale: float) -> None:
        self._rows, self._slope_scale = rows, slope_scale

    def solve(
        self, cuts: Bundle, values: Vector, lower: Vector, upper: Vector, gap: float
    ) -> LpSolution | None:
        """The best step from the point at which the cuts have `values`, or None after a failure.

        `lower` and `upper` limit the step's entries, finitely, and then its products with the rows.
        """
        unit = 100 * gap / self._slope_scale
        divisors = self._follow(cuts)
        slacks = (cuts.model_value(values) - values) / divisors
        lower = np.concatenate([lower, slacks - np.inf]) / unit
        upper = np.concatenate([upper, slacks]) / unit
        if (found := self._solve(cuts, lower, upper)) is None:
            return None
        (point, duals), count = found, len(self._rows)
        return LpSolution(unit * point[:-1], duals[:count], duals[count:] / divisors)

    def _divisor(self, slope: Vector) -> float:
        """A cut from a far steeper place is scaled down, to coefficients that HiGHS accepts."""
        sizes = np.abs(slope)
        return max(self._slope_scale, 1e-3 * float(sizes[sizes.argmax()]))

    @abstractmethod
    def _follow(self, cuts: Bundle) -> Vector:
        """Take up the changes to the bundle. Returns each cut's divisor."""

    @abstractmethod
    def _solve(self, cuts: Bundle, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        """The scaled step with r, and the multipliers of the rows and the cuts."""


class DenseLp(CuttingPlaneLp):
    """By our own dual simplex method. Its constraints are the bounds, the rows and the cuts."""

    def __init__(self, rows: Matrix, slope_scale: float) -> None:
        super().__init__(rows, slope_scale)
        count, size = rows.shape
        self._fixed = size + count
        self._normals = np.vstack(
            [np.eye(size, size + 1), np.column_stack([rows, np.zeros(count)])]
        )
        self._labels: list[int] = []
        self._divisors = np.empty(0)
        self._basis, self._sides = np.arange(size + 1), np.ones(size + 1)
        self._edges, self._updates = np.empty((size + 1, size + 1)), -1.0

    def _solve(self, cuts: Bundle, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        size, fixed = self._basis.size - 1, self._fixed
        if self._updates < 0:
            # The corner of the box at which the highest cut is least has feasible multipliers.
            top = int(upper[fixed:].argmin())
            self._basis = np.append(np.arange(size), fixed + top)
            self._sides = np.append(np.where(cuts.slopes[top] > 0, -1.0, 1.0), 1.0)
            self._updates = math.inf
        point, duals, work = np.empty(size + 1), np.empty(lower.size), np.empty((3, lower.size))
        basis = self._basis, self._sides, self._edges, self._updates
        normals = self._normals[: lower.size]
        self._updates = solve_lp(normals, lower, upper, *basis, point, duals, work)
        return None if self._updates < 0 else (point, duals[size:])

    def _follow(self, cuts: Bundle) -> Vector:
        """If the basis has lost a cut, the next solve starts cold."""
        fixed, old, labels = self._fixed, self._labels, cuts.labels.tolist()
        self._labels, count, shared = labels, len(labels), min(len(labels), len(old))
        if self._divisors.size < count:
            self._normals = np.vstack([self._normals, np.empty((count + 30, self._basis.size))])
            self._divisors = np.append(self._divisors, np.empty(count + 30))
        is_same = old[:shared] == labels[:shared]
        changed = [] if is_same else [cut for cut in range(shared) if old[cut] != labels[cut]]
        for cut in [*changed, *range(shared, count)]:
            self._divisors[cut] = divisor = self._divisor(cuts.slopes[cut])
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


class HighsLp(CuttingPlaneLp):
    """In one HiGHS object, whose last rows are the cuts `_order`. `_held` has divisors by label."""

    def __init__(self, rows: Matrix, slope_scale: float) -> None:
        super().__init__(rows, slope_scale)
        self._held: dict[int, float] = {}
        self._order: Indices = np.empty(0, dtype=np.intp)
        count, size = rows.shape
        self._highs = highs.linear_program(
            np.append(np.zeros(size), 1.0),
            sparse.csr_array(np.column_stack([rows, np.zeros(count)])),
            np.zeros(count),
            np.zeros(count),
            np.full(size + 1, -np.inf),
            np.full(size + 1, np.inf),
            presolve="off",
            dual_feasibility_tolerance=1e-10,
            small_matrix_value=1e-12,
        )

    def _solve(self, cuts: Bundle, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        count, size = self._rows.shape
        order = np.append(np.arange(count), count + self._order)
        rows, columns = (np.arange(n, dtype=np.int32) for n in (order.size, size))
        limits = lower[size + order], upper[size + order]
        highs.check(self._highs.changeRowsBounds(rows.size, rows, *limits), "move rows")
        status = self._highs.changeColsBounds(size, columns, lower[:size], upper[:size])
        highs.check(status, "move bounds")
        if highs.run(self._highs) != "optimal":
            self._highs.clearSolver()
            highs.run(self._highs)
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            return None
        return np.array(solution.col_value), -np.array(solution.row_dual)[np.argsort(order)]

    def _follow(self, cuts: Bundle) -> Vector:
        places = {label: cut for cut, label in enumerate(cuts.labels.tolist())}
        held = enumerate(self._held, start=len(self._rows))
        gone = np.array([row for row, label in held if label not in places], np.int32)
        highs.check(self._highs.deleteRows(gone.size, gone), "drop cuts")
        self._held = {label: each for label, each in self._held.items() if label in places}
        columns = np.arange(cuts.slopes.shape[1] + 1, dtype=np.int32)
        for label in sorted(places.keys() - set(self._held)):
            slope = cuts.slopes[places[label]]
            self._held[label] = self._divisor(slope)
            row = np.append(slope, -self._slope_scale) / self._held[label]
            highs.check(self._highs.addRow(-np.inf, 0.0, row.size, columns, row), "add a cut")
        self._order = np.array([places[label] for label in self._held])
        return np.array([self._held[label] for label in places])

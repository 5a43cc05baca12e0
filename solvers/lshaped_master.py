"""The master LP of the L-shaped method."""

import numpy as np
from scipy import sparse

from problems import highs
from problems.arrays import SparseMatrix, Vector
from problems.errors import InfeasibleError
from problems.oracle import Answer
from problems.terms.interface import TermFormula
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.cuts import Bundle
from solvers.domain import Domain
from solvers.groups import group_cuts, higher_than, scenario_count


class MasterLp:
    """min Σ θ_g over the first stage, with θ_g above each cut of group g. It restarts warm."""

    def __init__(self, domain: Domain, groups: int | None) -> None:
        self._domain, self._groups = domain, groups
        self._highs: highs.Highs = None
        self._limits_held = 0

    @property
    def size(self) -> int:
        """The number of optimality cuts and of the first stage's rows, feasibility cuts too."""
        return len(self._cuts) + self._region().row_lower.size

    def add(self, x: Vector, answer: Answer) -> None:
        if self._highs is None:
            self._set_up(answer)
        groups = self._cuts.group_count
        values, slopes = group_cuts(answer, groups)
        new = higher_than(self._cuts.maxima(self._cuts.values(x)), values)
        self._cuts.add(x, values[new], slopes[new], new)
        thetas = sparse.eye_array(groups, format="csr")[new]
        rows = sparse.hstack([sparse.csr_array(-slopes[new] / self._unit), thetas], format="csr")
        self._add_rows(rows, (values - slopes @ x)[new] / self._unit, np.full(new.size, np.inf))

    def minimize(self, centre: Vector, radius: float) -> tuple[Vector, float, bool]:
        """A minimizer, the model's value there, and whether it took a box around `centre`."""
        region = self._region()
        new = slice(self._limits_held, None)
        self._add_rows(region.rows[new], region.row_lower[new], region.row_upper[new])
        self._limits_held = region.row_lower.size
        boxed = self._solve(region.lower, region.upper) != "optimal"
        if boxed:
            box = (
                np.maximum(region.lower, centre - radius),
                np.minimum(region.upper, centre + radius),
            )
            self._solve(*box)
            if highs.solve(self._highs) != "optimal":
                raise InfeasibleError("the model is infeasible: the cuts leave no first stage")
        point = np.array(self._highs.getSolution().col_value[: centre.size])
        value = self._unit * self._highs.getObjectiveValue()
        return np.clip(point, region.lower, region.upper), value, boxed

    def _set_up(self, first: Answer) -> None:
        groups = min(self._groups or scenario_count(first), scenario_count(first))
        size = first.slope.size
        self._cuts = Bundle(size, groups)
        # HiGHS's tolerances are absolute, so θ is measured in a typical entry of a group's slope.
        self._unit = (float(np.abs(first.slope).mean()) or 1.0) / groups
        unbounded = np.full(size + groups, np.inf)
        self._highs = highs.linear_program(
            np.append(np.zeros(size), np.ones(groups)),
            sparse.csr_array((0, size + groups)),
            np.empty(0),
            np.empty(0),
            -unbounded,
            unbounded,
            presolve="off",
            primal_feasibility_tolerance=1e-9,
            small_matrix_value=1e-12,
        )

    def _region(self) -> TermFormula:
        assert isinstance(self._domain.term, Polyhedron)
        return self._domain.term.formula(self._cuts.slopes.shape[1])

    def _add_rows(self, rows: SparseMatrix, lower: Vector, upper: Vector) -> None:
        status = self._highs.addRows(
            lower.size, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        highs.check(status, "add rows")

    def _solve(self, lower: Vector, upper: Vector) -> highs.Outcome:
        columns = np.arange(lower.size, dtype=np.int32)
        highs.check(self._highs.changeColsBounds(lower.size, columns, lower, upper), "move bounds")
        return highs.run(self._highs)

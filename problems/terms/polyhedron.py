"""The indicator of a polyhedron."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import InfeasibleError, NumericalError, SettingError
from problems.core.oracle import Halfspaces
from problems.core.term import FEASIBILITY_TOLERANCE, ExplicitTerm, TermFormula
from problems.numerics import highs
from problems.numerics.qp import LARGEST_DENSE, QpSolution, QuadraticProgram, solve_qp
from problems.terms.penalties import Zero
from problems.terms.sets import Box, Indicator, real_array

NO_FEASIBLE_POINT = "the model is infeasible: no point meets all its constraints"

# A projection is repeated, at most this often, until its relative violation is below `POLISHED`.
POLISHED, _MOST_POLISHES = 2e-9, 2


@dataclass(frozen=True, eq=False)
class Polyhedron(Indicator):
    """Linear constraints as a simple term: h(x) is 0 where they are met, and infinite elsewhere.

    Its prox is the projection on the polyhedron, which is a quadratic program.

    lower, upper: the bounds on x. Each is a number or a vector, and may be infinite.
    rows: the matrix of the constraints, which may be sparse, dense or a list of rows.
    row_lower, row_upper: the bounds on `rows @ x`. Equal bounds make an equation.
    """

    lower: Vector
    upper: Vector
    rows: SparseMatrix
    row_lower: Vector
    row_upper: Vector

    builtin = True

    def __post_init__(self) -> None:
        keys = "lower", "upper", "row_lower", "row_upper"
        bounds = {key: real_array(key, getattr(self, key)) for key in keys}
        rows = _as_sparse(self.rows, max(bounds["lower"].size, bounds["upper"].size))
        for key, bound in bounds.items():
            size = rows.shape[0 if key.startswith("row_") else 1]
            if bound.shape not in ((), (size,)):
                wanted = (
                    f"a number or a vector of length {size}, as rows has the shape {rows.shape}"
                )
                raise SettingError(key, f"must be {wanted}")
            vars(self)[key] = bound if bound.ndim else np.full(size, bound)
        vars(self)["rows"] = rows

    def violation(self, x: Vector) -> float:
        values = self._rows @ x
        sizes = np.maximum(1, self._magnitudes @ np.abs(x))
        of_rows = np.maximum(self.row_lower - values, values - self.row_upper) / sizes
        of_bounds = np.maximum(self.lower - x, x - self.upper) / np.maximum(1, np.abs(x))
        return float(np.concatenate([of_rows, of_bounds]).max(initial=0.0))

    def prox(self, x: Vector, step: float) -> Vector:
        """The projection of x, whatever the step."""
        return self.project(x).point

    def project(self, x: Vector, guess: QpSolution | None = None) -> QpSolution:
        """Return the projection with its multipliers, which can warm-start the next as `guess`."""
        found = self._nearest(x, guess)
        point = np.clip(found.point, self.lower, self.upper)
        # The projection of a distant x has a large rounding error, which projecting again removes.
        for _ in range(_MOST_POLISHES):
            if self.violation(point) <= POLISHED:
                break
            point = np.clip(self._nearest(point, None).point, self.lower, self.upper)
        else:
            if self.violation(point) > FEASIBILITY_TOLERANCE:
                self.require_nonempty()
                raise NumericalError("no QP solver could project on the polyhedron")
        return QpSolution(point, found.row_duals, found.bound_duals)

    def _nearest(self, x: Vector, guess: QpSolution | None) -> QpSolution:
        program = QuadraticProgram(
            np.ones(x.size), -x, self._rows, self.row_lower, self.row_upper, self.lower, self.upper
        )
        try:
            return solve_qp(program, guess=guess, wanted=1e-8)
        except NumericalError:
            self.require_nonempty()
            return _solved_in_units(program, max(1.0, float(np.abs(x).max())))

    def require_nonempty(self) -> None:
        no_cost = np.zeros(self.lower.size)
        program = highs.linear_program(
            no_cost, self.rows, self.row_lower, self.row_upper, self.lower, self.upper
        )
        if highs.solve(program) == "infeasible":
            raise InfeasibleError(NO_FEASIBLE_POINT)

    def formula(self, size: int) -> TermFormula:
        return TermFormula(self.lower, self.upper, self.rows, self.row_lower, self.row_upper)

    def cut_by(self, cuts: Halfspaces) -> "Polyhedron":
        """Return this polyhedron with the cuts appended to its rows."""
        return Polyhedron(
            self.lower,
            self.upper,
            sparse.csr_array(sparse.vstack([self.rows, sparse.csr_array(cuts.normals)])),
            np.concatenate([self.row_lower, np.full(cuts.offsets.size, -np.inf)]),
            np.concatenate([self.row_upper, cuts.offsets]),
        )

    @cached_property
    def _rows(self) -> Matrix | SparseMatrix:
        return self.rows.toarray() if self.lower.size <= LARGEST_DENSE else self.rows

    @cached_property
    def _magnitudes(self) -> Matrix | SparseMatrix:
        return np.abs(self._rows) if isinstance(self._rows, np.ndarray) else abs(self._rows)


def simplified(polyhedron: Polyhedron) -> ExplicitTerm:
    """Return the same set as a `Box` or as `Zero` if it has no rows."""
    if polyhedron.row_lower.size:
        return polyhedron
    bounded = np.isfinite([polyhedron.lower, polyhedron.upper]).any()
    return Box(polyhedron.lower, polyhedron.upper) if bounded else Zero()


def _as_sparse(given: Any, width: int) -> SparseMatrix:
    """Convert a matrix, or one row, to a CSR array of floats. `width` is that of an empty list."""
    rows: Any = given
    if sparse.issparse(given):
        rows = rows if isinstance(given, sparse.csr_array) else sparse.csr_array(rows)
        entries = real_array("rows", rows.data)
    else:
        rows = entries = real_array("rows", given)
    if rows.ndim == 1:
        rows = rows.reshape((1, -1) if rows.shape[0] else (0, width))
    if rows.ndim != 2 or not np.isfinite(entries).all():
        raise SettingError("rows", "must be a matrix of finite numbers")
    matrix: Any = rows if sparse.issparse(rows) else sparse.csr_array(rows)
    return cast(SparseMatrix, matrix.astype(float, copy=False))


def _solved_in_units(program: QuadraticProgram, unit: float) -> QpSolution:
    """Solve a scaled QP. Far from the origin, absolute tolerances are below the rounding error."""
    names = "cost", "row_lower", "row_upper", "lower", "upper"
    found = solve_qp(replace(program, **{name: getattr(program, name) / unit for name in names}))
    return QpSolution(unit * found.point, unit * found.row_duals, unit * found.bound_duals)

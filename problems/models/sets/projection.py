"""The projection on a set that is given by cones, to full precision and with its derivative.

Clarabel's point has about half the digits of its objective, which is too few for a prox. Newton's
method on the optimality conditions adds the rest. With w for x and the auxiliary variables, the
set as b - A w ∈ K, and z the projection of v on the dual cone, these conditions are

    (x - target, 0) + A'z = 0,    A w + z - v = b.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from problems.core.arrays import Matrix, Vector
from problems.whole.backends import Claim, run_clarabel
from problems.whole.program import Program, Units

_NEWTON_STEPS, _EXACT = 4, 1e-14
# Auxiliary variables and multipliers need not be unique, which makes Newton's matrix singular.
_REGULARIZATION = 1e-10
_LARGEST_DENSE = 200


class Spectrum(NamedTuple):
    """The eigendecomposition of a matrix's symmetric part, for projecting on the PSD cone."""

    values: Vector
    vectors: Matrix

    @classmethod
    def of(cls, matrix: Matrix) -> "Spectrum":
        return cls(*np.linalg.eigh((matrix + matrix.T) / 2))

    def projection(self) -> Matrix:
        nearest = (self.vectors * np.maximum(self.values, 0.0)) @ self.vectors.T
        return np.asarray((nearest + nearest.T) / 2)

    def derivative(self, directions: Any) -> Any:
        """Return the projection's derivative along each matrix in a stack.

        The factors are the divided differences of max(λ, 0).
        """
        kept, sizes = np.maximum(self.values, 0.0), np.abs(self.values)
        factors = np.add.outer(kept, kept) / np.maximum(np.add.outer(sizes, sizes), 1e-300)
        turned = self.vectors.T @ ((directions + directions.mT) / 2) @ self.vectors
        return self.vectors @ (factors * turned) @ self.vectors.T


class Projected(NamedTuple):
    point: Vector
    derivative: Callable[[Matrix], Matrix]


def has_exact_projection(program: Program) -> bool:
    return {name for name, _ in program.cones} <= {"SecondOrderConeT", "PSDTriangleConeT"}


class _State(NamedTuple):
    w: Vector
    v: Vector
    residual: Vector
    error: float
    jacobians: list[Any]


class NewtonProjection:
    """Projects on the x for which the program is feasible. All of x must have the same unit."""

    def __init__(self, program: Program, size: int, units: Units) -> None:
        program, self._size, self._unit = program.in_units(units), size, float(units.columns[0])
        equal = program.row_lower == program.row_upper
        linear = np.arange(equal.size) < program.linear_rows
        kinds = equal, linear & ~equal & np.isfinite(program.row_upper), ~linear
        rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        self._matrix, self._sides = sparse.csc_array(program.matrix[rows]), program.row_upper[rows]
        self._equations, inequalities = (int(kind.sum()) for kind in kinds[:2])
        self._cones = [("ZeroConeT", (self._equations,)), ("NonnegativeConeT", (inequalities,))]
        self._cones += program.cones
        self._ends = np.cumsum([self._equations + inequalities, *program.cone_sizes])
        self._on_x = (np.arange(program.cost.size) < size).astype(float)
        self._hessian = sparse.diags_array(self._on_x, format="csc")
        self._dense = sum(self._matrix.shape) <= _LARGEST_DENSE
        self._a: Any = self._matrix.toarray() if self._dense else self._matrix
        self._is_exact = has_exact_projection(program)

    def __call__(self, x: Vector, step_fraction: float, accepted: float) -> Projected | Claim:
        """Project x. If Clarabel stops early, its residuals must be at most `accepted`."""
        target = np.r_[x / self._unit, np.zeros(self._on_x.size - x.size)]
        status, w, z, slack = self._interior_point(target, step_fraction)
        if "Infeasible" in status or not np.isfinite(np.r_[w, z, slack]).all():
            return "infeasible" if "PrimalInfeasible" in status else "failed"
        state = self._state(target, w, z - slack, z)
        if self._is_exact:
            state = self._polished(target, state)
        gap = 0.0 if self._is_exact else abs(z @ slack) / np.abs(target).max(initial=1.0) ** 2
        is_accepted = max(state.error, gap) <= accepted or status == "Solved"
        return self._projected(state) if is_accepted else "failed"

    def _projected(self, state: _State) -> Projected:
        def derivative(directions: Matrix) -> Matrix:
            sides = np.zeros((state.residual.size, len(directions)))
            sides[: self._size] = directions.T
            return np.asarray(self._newton_solve(state, sides)[: self._size].T)

        return Projected(self._unit * state.w[: self._size], derivative)

    def _interior_point(
        self, target: Vector, fraction: float
    ) -> tuple[str, Vector, Vector, Vector]:
        unit = max(1.0, float(np.abs(target).max()))
        data = self._hessian / unit, -target / unit, self._matrix, self._sides
        tolerances = dict.fromkeys(
            ("tol_gap_abs", "tol_gap_rel"), 1e-10 if self._is_exact else 1e-13
        )
        options = {"tol_feas": 1e-10, "max_threads": 1, "max_step_fraction": fraction, **tolerances}
        found = run_clarabel(*data, cones=self._cones, **options)
        return str(found.status), np.array(found.x), unit * np.array(found.z), np.array(found.s)

    def _polished(self, target: Vector, state: _State) -> _State:
        best = state
        for _ in range(_NEWTON_STEPS):
            if best.error <= _EXACT:
                break
            step = self._newton_solve(state, -state.residual)
            w, v = state.w + step[: target.size], state.v + step[target.size :]
            state = self._state(target, w, v, v)
            best = state if state.error < best.error else best
        return best

    def _state(self, target: Vector, w: Vector, v: Vector, duals: Vector) -> _State:
        """Evaluate the optimality conditions and their Jacobians at (w, v).

        An exponential or power cone keeps its `duals`, and is treated as its tangent halfspace.
        """
        active = v[: self._ends[0]] > 0
        active[: self._equations] = True
        parts, jacobians = [active * v[: self._ends[0]]], [active.astype(float)]
        for (name, arguments), first, end in zip(
            self._cones[2:], self._ends[:-1], self._ends[1:], strict=True
        ):
            if name == "SecondOrderConeT":
                z, jacobian = _second_order(v[first:end])
            elif name == "PSDTriangleConeT":
                z, jacobian = _semidefinite(v[first:end], *arguments)
            else:
                z = duals[first:end]
                jacobian = np.outer(z, z) / (z @ z + 1e-12 * v[first:end] @ v[first:end] + 1e-300)
            parts.append(z)
            jacobians.append(jacobian)
        z, rows = np.concatenate(parts), self._a @ w
        dual, primal = self._on_x * (w - target) + self._a.T @ z, rows + (z - v) - self._sides
        sizes = np.abs(np.r_[1.0, w[: self._size], target]).max(), np.abs(np.r_[1.0, rows, v]).max()
        error = max(np.abs(dual).max() / sizes[0], np.abs(primal).max() / sizes[1])
        return _State(w, v, np.r_[dual, primal], float(error), jacobians)

    def _newton_solve(self, state: _State, sides: Any) -> Any:
        linear, *others = state.jacobians
        diagonal = np.r_[self._on_x + _REGULARIZATION, np.full(state.v.size, -1 - _REGULARIZATION)]
        if self._dense:
            jacobian = linalg.block_diag(np.diag(linear), *others)
            matrix, width = np.diag(diagonal), self._on_x.size
            matrix[:width, width:], matrix[width:, :width] = self._a.T @ jacobian, self._a
            matrix[width:, width:] += jacobian
            return np.linalg.solve(matrix, sides)
        blocks: Any = sparse.block_diag([sparse.diags_array(linear), *others], format="csc")
        whole: Any = sparse.block_array([[None, self._a.T @ blocks], [self._a, blocks]])
        return splu(sparse.csc_array(whole + sparse.diags_array(diagonal))).solve(sides)


def _second_order(v: Vector) -> tuple[Vector, Matrix]:
    """Return the projection of v on the second-order cone, and its Jacobian."""
    height, length = float(v[0]), float(np.linalg.norm(v[1:]))
    if length <= abs(height):
        inside = float(height > 0)
        return inside * v, inside * np.eye(v.size)
    ray, unit = np.r_[1.0, v[1:] / length], np.r_[0.0, v[1:] / length]
    across = np.diag(np.arange(v.size) > 0) - np.outer(unit, unit)
    jacobian = (np.outer(ray, ray) + (1 + height / length) * across) / 2
    return (height + length) / 2 * ray, jacobian


def _semidefinite(v: Vector, order: int) -> tuple[Vector, Matrix]:
    """Return the projection of v on the PSD cone, and its Jacobian.

    v is a triangle in Clarabel's format, with the off-diagonal entries multiplied by √2.
    """
    rows, columns = np.tril_indices(order)
    factors = np.where(rows == columns, 1.0, np.sqrt(2))
    basis = np.zeros((v.size, order, order))
    basis[np.arange(v.size), rows, columns] = basis[np.arange(v.size), columns, rows] = 1 / factors
    spectrum = Spectrum.of(np.tensordot(v, basis, 1))
    jacobian = spectrum.derivative(basis)[:, rows, columns] * factors
    return spectrum.projection()[rows, columns] * factors, jacobian

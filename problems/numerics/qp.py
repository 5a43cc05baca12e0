"""Convex QPs with a diagonal Hessian. No solver's answer is used before it has been checked."""

import io
import math
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass

import daqp
import numpy as np
import piqp
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError

# Above this many variables DAQP, which is dense, leaves sparse programs to PIQP.
LARGEST_DENSE = 700
# From this size on, all three solvers take a number as infinite.
_INFINITE = 1e30


@dataclass(frozen=True)
class QuadraticProgram:
    """min Σ curvature_i x_i² / 2 + cost @ x, with bounds on x and on rows @ x.

    Tolerances are absolute, so the caller scales the problem until its solution is near 1 in size.
    """

    curvature: Vector
    cost: Vector
    rows: Matrix | SparseMatrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class QpSolution:
    """curvature x + cost + rows' row_duals + bound_duals = 0: upper sides have positive duals."""

    point: Vector
    row_duals: Vector
    bound_duals: Vector


def solve_qp(
    program: QuadraticProgram,
    backend: str = "daqp",
    *,
    guess: QpSolution | None = None,
    error: Callable[[QpSolution], float] | None = None,
    wanted: float = 1e-7,
    tolerable: float = 1e-4,
    on_fallback: Callable[[], None] = lambda: None,
) -> QpSolution:
    """Try `backend` and then the others, until an answer's error is within `wanted`.

    The error is that of the optimality conditions, unless the caller knows a better measure. If no
    answer is that good, the best one is returned, provided that it is within `tolerable`.
    """
    _require_in_range(program)
    large = program.cost.size > LARGEST_DENSE and not isinstance(program.rows, np.ndarray)
    if large and backend == "daqp":
        backend = "piqp"
    attempts = [(backend, guess)]
    if backend == "daqp" and guess is not None:
        attempts.append((backend, None))
    others = ("piqp",) if large else ("daqp", "piqp")
    attempts += [(name, None) for name in others if name != backend]
    best, least = None, math.inf
    for number, (name, start) in enumerate(attempts):
        if number:
            on_fallback()
        solution = BACKENDS[name](program, start)
        if solution is None or not _finite(solution):
            continue
        found = error(solution) if error else _optimality_error(program, solution)
        if found <= wanted:
            return solution
        if found < least:
            best, least = solution, found
    if best is None or least > tolerable:
        raise NumericalError(f"no QP solver gave a usable answer (least error {least:.1e})")
    return best


def _optimality_error(program: QuadraticProgram, solution: QpSolution) -> float:
    """The worst of infeasibility, non-stationarity and the duality gap, each relative."""
    x = solution.point
    values = np.concatenate([x, program.rows @ x])
    lower, upper = _limits(program)
    duals = np.concatenate([solution.bound_duals, solution.row_duals])
    violation = np.maximum(lower - values, values - upper) / np.maximum(1, np.abs(values))

    gradient = program.curvature * x + program.cost
    residual = gradient + solution.row_duals @ program.rows + solution.bound_duals
    slack = np.where(duals > 0, upper - values, values - lower)
    gap = np.abs(duals) @ np.minimum(np.abs(slack), 1 + np.abs(values))
    errors = [
        violation.max(),
        np.abs(residual).max() / max(1, np.abs(gradient).max()),
        gap / max(1, np.abs(gradient) @ np.abs(x), np.abs(duals).max()),
    ]
    # NumPy's max keeps a NaN, which then fails every test; Python's may drop it.
    return float(np.max(errors))


def _require_in_range(program: QuadraticProgram) -> None:
    """Beyond their range the solvers print, raise, or solve another problem."""
    lower, upper = _limits(program)
    sizes = np.abs(program.cost), lower, -upper
    if not all(size.max(initial=0.0) < _INFINITE for size in sizes):
        raise NumericalError(f"a QP has a cost or a limit beyond {_INFINITE:g}")


def _limits(program: QuadraticProgram) -> tuple[Vector, Vector]:
    """The lower and upper limits of x, followed by those of the rows."""
    return np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)


def _finite(solution: QpSolution) -> bool:
    return all(np.isfinite(part).all() for part in vars(solution).values())


def _with_daqp(program: QuadraticProgram, guess: QpSolution | None) -> QpSolution | None:
    rows = program.rows if isinstance(program.rows, np.ndarray) else program.rows.toarray()
    lower, upper = _limits(program)
    # DAQP's flags: 1 is active, 2 is at the lower side, 4 is never to be released.
    sense = np.zeros(lower.size, dtype=np.intc)
    if guess is not None:
        duals = np.concatenate([guess.bound_duals, guess.row_duals])
        sense[(duals > 0) & (upper < np.inf)] = 1
        sense[(duals < 0) & (lower > -np.inf)] = 3
    sense[lower == upper] = 5
    point, _, flag, info = daqp.solve(
        np.diag(program.curvature),
        program.cost,
        np.ascontiguousarray(rows),
        np.minimum(upper, _INFINITE),
        np.maximum(lower, -_INFINITE),
        sense,
        primal_tol=1e-9,
        iter_limit=1000 + 10 * lower.size,
        eq_reduction=daqp.EQ_REDUCTION_OFF,
    )
    # After any failure, even cycling at a good point, the multipliers are uninitialized memory.
    if flag < 0:
        return None
    return QpSolution(point, info["lam"][point.size :], info["lam"][: point.size])


def _with_piqp(program: QuadraticProgram, _: QpSolution | None) -> QpSolution | None:
    rows = sparse.csr_matrix(program.rows)
    equal = program.row_lower == program.row_upper
    # PIQP prints a warning of a row that it takes as free. The caller's check still covers it.
    sided = ~equal & ((program.row_lower > -_INFINITE) | (program.row_upper < _INFINITE))
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    solver.settings.max_iter = 100
    solver.setup(
        sparse.diags(program.curvature, format="csc"),
        program.cost,
        rows[equal].tocsc(),
        program.row_upper[equal],
        rows[sided].tocsc(),
        program.row_lower[sided],
        program.row_upper[sided],
        program.lower,
        program.upper,
    )
    # At its iteration limit the last iterate is often good, which the caller's check decides.
    if solver.solve() not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        return None
    result = solver.result
    row_duals = np.zeros(equal.size)
    row_duals[equal] = result.y
    row_duals[sided] = result.z_u - result.z_l
    return QpSolution(np.array(result.x), row_duals, result.z_bu - result.z_bl)


def _with_osqp(program: QuadraticProgram, _: QpSolution | None) -> QpSolution | None:
    import osqp

    size = program.cost.size
    solver = osqp.OSQP()
    solver.setup(
        sparse.diags(program.curvature, format="csc"),
        program.cost,
        sparse.csc_matrix(sparse.vstack([sparse.eye(size), sparse.csr_matrix(program.rows)])),
        *_limits(program),
        eps_abs=1e-9,
        eps_rel=1e-9,
        polishing=True,
        # By default the penalty may adapt by wall time, and runs would differ.
        adaptive_rho_interval=50,
        verbose=False,
    )
    # It remarks on its polishing even when told to be silent.
    with redirect_stdout(io.StringIO()):
        result = solver.solve(raise_error=False)
    if "infeasible" in result.info.status:
        return None
    return QpSolution(result.x, result.y[size:], result.y[:size])


BACKENDS = {"daqp": _with_daqp, "piqp": _with_piqp, "osqp": _with_osqp}

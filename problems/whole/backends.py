"""One interface to HiGHS, PIQP and Clarabel. The caller must check the solutions."""

import importlib
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import piqp
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.numerics import highs
from problems.whole.program import Cone, Found, Program, Units

_LARGEST_SUM = 2**31

NAMES = {"simplex": "HiGHS simplex", "ipm": "HiGHS ipm", "piqp": "PIQP", "clarabel": "Clarabel"}
# A solve by PIQP seldom takes longer than this multiple of its set-up time.
_USUAL_SETUPS = 30

# What a solver reports when it has no solution. It has not been verified.
Claim: TypeAlias = Literal["infeasible", "unbounded", "failed"]


def safe_to_order(program: Program) -> Program:
    """Append dummy variables, which are zero at the optimum, if PIQP's ordering would overflow.

    The ordering, from Eigen, sums the indices of a node's neighbours in 32 bits and uses the sum as
    an index. On overflow PIQP hangs or crashes, as it does on 2,000 scenarios of SSN. The ordering
    skips nodes with more than 10 √size neighbours, so the rows and columns at risk are given that
    many.
    """
    height, width = program.matrix.shape
    idle = math.ceil(10 * math.sqrt(height + width)) + 101
    most = _LARGEST_SUM // (height + width + idle)
    if idle < most:
        return program
    matrix = sparse.coo_array(program.matrix)
    hessian = sparse.coo_array((width, width) if program.hessian is None else program.hessian)
    rows = np.flatnonzero(np.bincount(matrix.row) >= most)
    columns = np.flatnonzero(np.bincount(np.append(matrix.col, hessian.col)) >= most)
    if not rows.size and not columns.size:
        return program
    links = _zeros_in(columns, width, idle)
    return replace(
        program,
        cost=np.pad(program.cost, (0, idle)),
        matrix=sparse.block_array([[matrix, _zeros_in(rows, height, idle)]], format="csr"),
        lower=np.pad(program.lower, (0, idle), constant_values=-np.inf),
        upper=np.pad(program.upper, (0, idle), constant_values=np.inf),
        hessian=sparse.block_array(
            [[hessian, links], [links.T, sparse.eye_array(idle)]], format="csr"
        ),
    )


class Limits(NamedTuple):
    threads: int
    deadline: float

    def seconds_left(self) -> float:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError("the monolithic solve ran out of time")
        return left


class Attempt(NamedTuple):
    """A solver with a scaling. A careful attempt has tighter tolerances, and is slower.

    `gap` is the relative duality gap at which PIQP stops if the attempt is not careful.
    """

    solver: str
    units: Units
    careful: bool = False
    gap: float = 5e-9

    def run(self, program: Program, limits: Limits) -> Found | Claim:
        """Solve the scaled program, and return the solution in the program's original units."""
        limits.seconds_left()
        backend = {"piqp": _with_piqp, "clarabel": _with_clarabel}.get(self.solver, _with_highs)
        found = backend(program.in_units(self.units), self, limits)
        if isinstance(found, Found) and all(np.isfinite(part).all() for part in found):
            rows, columns, objective = self.units
            point = np.clip(found.point * columns, program.lower, program.upper)
            return Found(point, found.duals * objective / rows)
        limits.seconds_left()
        return "failed" if isinstance(found, Found) else found


def run_clarabel(*data: Any, cones: Sequence[Cone], **options: float) -> Any:
    """Return Clarabel's solution for the data P, q, A and b, with these options set."""
    clarabel = importlib.import_module("clarabel")
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, **options}.items():
        setattr(settings, name, value)
    kinds = [getattr(clarabel, name)(*arguments) for name, arguments in cones]
    return clarabel.DefaultSolver(*data, kinds, settings).solve()


def _zeros_in(rows: Indices, height: int, width: int) -> SparseMatrix:
    """Return a matrix in which these rows are filled with explicitly stored zeros."""
    places = np.repeat(rows, width), np.tile(np.arange(width), rows.size)
    zeros: SparseMatrix = sparse.csr_array((np.zeros(rows.size * width), places), (height, width))
    return zeros


def _with_piqp(program: Program, attempt: Attempt, limits: Limits) -> Found | Claim:
    began, size = time.monotonic(), program.cost.size
    program = safe_to_order(program)
    row_lower, row_upper, lower, upper = _bounds(program)
    equal = row_lower == row_upper
    # PIQP prints a warning for each row without bounds.
    sided = ~equal & (np.isfinite(row_lower) | np.isfinite(row_upper))
    solver = piqp.SparseSolver()
    settings = solver.settings
    # At its default tolerances, PIQP takes some feasible LPs for infeasible.
    settings.eps_primal_inf = settings.eps_dual_inf = 1e-14
    gap = 5e-12 if attempt.careful else attempt.gap
    settings.eps_abs, settings.eps_rel = 2 * gap, gap / 50
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = gap / 5, gap
    settings.iterative_refinement_always_enabled = attempt.careful
    solver.setup(
        _hessian(program),
        program.cost,
        sparse.csc_matrix(program.matrix[equal]),
        row_upper[equal],
        sparse.csc_matrix(program.matrix[sided]),
        row_lower[sided],
        row_upper[sided],
        lower,
        upper,
    )
    status = _solved_in_time(solver, time.monotonic() - began, limits)
    if status in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE):
        return "infeasible" if status == piqp.PIQP_PRIMAL_INFEASIBLE else "unbounded"
    result, duals = solver.result, np.zeros(equal.size)
    duals[equal], duals[sided] = -result.y, result.z_l - result.z_u
    return Found(np.array(result.x[:size]), duals)


def _bounds(program: Program) -> list[Vector]:
    """Return the bounds with huge values made infinite, as all three solvers treat them."""
    return [
        np.where(sign * bound < highs.INFINITE, bound, sign * np.inf)
        for sign, bound in zip((-1, 1, -1, 1), program.bounds, strict=True)
    ]


def _hessian(program: Program) -> sparse.csc_matrix:
    size = program.cost.size
    if program.hessian is None:
        return sparse.csc_matrix((size, size))
    return sparse.csc_matrix(program.hessian)


def _solved_in_time(solver: Any, setup_seconds: float, limits: Limits) -> Any:
    """Run PIQP, which has no time limit and cannot be resumed.

    If time is short, one trial iteration is timed, and the iteration limit is set from that.
    """
    usual = solver.settings.max_iter
    if limits.seconds_left() < _USUAL_SETUPS * setup_seconds:
        solver.settings.max_iter, began = 1, time.monotonic()
        solver.solve()
        # The trial made two factorizations. Dividing by three errs towards allowing more
        # iterations.
        each = (time.monotonic() - began) / 3
        solver.settings.max_iter = min(usual, math.ceil(limits.seconds_left() / each))
    status = solver.solve()
    if status == piqp.PIQP_MAX_ITER_REACHED and solver.settings.max_iter < usual:
        raise TimeoutError("PIQP ran out of time in the monolithic solve")
    return status


def _with_clarabel(program: Program, attempt: Attempt, limits: Limits) -> Found | Claim:

    row_lower, row_upper, lower, upper = _bounds(program)
    size, height = lower.size, row_lower.size
    lower, upper = np.concatenate([lower, row_lower]), np.concatenate([upper, row_upper])
    linear = np.arange(lower.size) < size + program.linear_rows
    equal = lower == upper
    above, below = (np.isfinite(bound) & linear & ~equal for bound in (lower, upper))
    picks = np.concatenate([np.flatnonzero(kind) for kind in (equal, below, above, ~linear)])
    signs = np.repeat([1.0, -1.0, 1.0], [(equal | below).sum(), above.sum(), (~linear).sum()])
    rows = sparse.csr_array(sparse.vstack([sparse.eye_array(size), program.matrix]))[picks]
    cones = [("ZeroConeT", (equal.sum(),)), ("NonnegativeConeT", (above.sum() + below.sum(),))]
    result = run_clarabel(
        sparse.triu(_hessian(program), format="csc"),
        program.cost,
        sparse.csc_matrix(sparse.diags_array(signs) @ rows),
        np.where(signs > 0, upper[picks], -lower[picks]),
        cones=[*cones, *program.cones],
        max_threads=limits.threads,
        time_limit=limits.seconds_left(),
        tol_gap_abs=(tolerance := 1e-13 if attempt.careful else 1e-10),
        tol_gap_rel=tolerance,
        tol_feas=tolerance,
        # Shorter steps keep Clarabel off the cones' boundaries, where it stalls.
        max_step_fraction=0.8 if attempt.careful else 0.99,
    )
    if "Infeasible" in (status := str(result.status)):
        return "infeasible" if "Primal" in status else "unbounded"
    if status == "MaxTime":
        raise TimeoutError("Clarabel ran out of time in the monolithic solve")
    duals = np.bincount(picks, -signs * result.z, size + height).astype(float)
    return Found(np.array(result.x), duals[size:])


def _with_highs(program: Program, attempt: Attempt, limits: Limits) -> Found | Claim:
    options: dict[str, Any] = {"solver": attempt.solver, "threads": limits.threads}
    if attempt.careful:
        options |= {f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")}
        options |= {"presolve": "off"}
    options["time_limit"] = limits.seconds_left()
    try:
        solver = highs.linear_program(program.cost, program.matrix, *program.bounds, **options)
    except NumericalError:
        return "failed"
    outcome = highs.run(solver)
    if outcome == "timeout":
        raise TimeoutError("HiGHS ran out of time in the monolithic solve")
    if outcome == "infeasible" or outcome == "unbounded":
        return outcome
    solution = solver.getSolution()
    if not solution.dual_valid:
        return "failed"
    return Found(np.array(solution.col_value), np.array(solution.row_dual))

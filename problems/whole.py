"""Solving F = f + h in one piece with CVXPY, which shares no code with oracles or proxes."""

import importlib
import math
import time
import warnings
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np

from problems.arrays import Vector
from problems.errors import InfeasibleError, NumericalError, UnboundedError, UnsupportedError
from problems.problem import Solution
from problems.settings import require_choice
from problems.terms.interface import ExplicitTerm, TermFormula

METHODS = ("auto", "simplex", "ipm")

# CVXPY takes seconds to import, so its types are not named here.
Expression: TypeAlias = Any

# Clarabel aims at the first accuracy. If it stalls on the way, the second is accepted.
_WANTED_ACCURACY = 1e-10
_ACCEPTED_ACCURACY = 1e-8


class CvxpyProblem(ABC):
    """A problem that can write its f in CVXPY, and so be solved whole."""

    term: ExplicitTerm
    start: Vector

    @abstractmethod
    def expression(self, x: Expression) -> Expression:
        """f of a CVXPY variable."""

    def prepare_whole(self) -> None:
        """Load CVXPY, so that a caller can keep its import off the clock."""
        importlib.import_module("cvxpy")

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        """`simplex` and `ipm` give an LP to HiGHS. All else goes to Clarabel."""
        import cvxpy as cp

        require_choice("method", method, METHODS)
        deadline = time.monotonic() + seconds
        x = cp.Variable(self.start.size)
        penalty, constraints = term_in_cvxpy(self.term.formula(x.size), x)
        program = cp.Problem(cp.Minimize(self.expression(x) + penalty), constraints)
        if method != "auto" and program.is_lp():
            used, options = f"HiGHS {method}", _highs_options(method, threads, seconds)
        elif method == "simplex":
            raise UnsupportedError("the simplex method needs a linear program, and this is none")
        else:
            used, options = "Clarabel", _clarabel_options(threads, seconds)
        _solve(program, options, deadline)
        return Solution(np.asarray(x.value, dtype=float), float(program.value), f"CVXPY, {used}")


def term_in_cvxpy(formula: TermFormula, x: Expression) -> tuple[Expression, list[Expression]]:
    """The value of h on its domain, and the constraints that make that domain."""
    import cvxpy as cp

    penalty = cp.Constant(0.0)
    if formula.l1:
        penalty += formula.l1 * cp.norm1(x)
    if formula.l2:
        penalty += formula.l2 / 2 * cp.sum_squares(x)
    constraints = _between(formula.lower, x, formula.upper)
    if formula.row_lower.size:
        constraints += _between(formula.row_lower, formula.rows @ x, formula.row_upper)
    if formula.radius < math.inf:
        constraints.append(cp.norm2(x) <= formula.radius)
    return penalty, constraints


def _between(lower: Vector, values: Expression, upper: Vector) -> list[Expression]:
    """Equal bounds become an equation: two inequalities would leave no interior."""
    constraints = []
    fixed = lower == upper
    if fixed.any():
        constraints.append(values[fixed] == lower[fixed])
    for sign, bound in ((-1.0, lower), (1.0, upper)):
        if (finite := np.isfinite(bound) & ~fixed).any():
            constraints.append(sign * values[finite] <= sign * bound[finite])
    return constraints


def _highs_options(method: str, threads: int, seconds: float) -> dict[str, object]:
    import highspy

    # HiGHS has one thread pool a process, and refuses to run if asked for another size.
    highspy.Highs.resetGlobalScheduler(True)
    options = {"solver": method, "threads": threads, "time_limit": max(float(seconds), 0.0)}
    return {"solver": "HIGHS", "highs_options": options}


def _clarabel_options(threads: int, seconds: float) -> dict[str, object]:
    tolerances = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    return {
        "solver": "CLARABEL",
        "max_threads": threads,
        "time_limit": max(float(seconds), 0.0),
        **dict.fromkeys(tolerances, _WANTED_ACCURACY),
        **{f"reduced_{name}": _ACCEPTED_ACCURACY for name in tolerances},
    }


def _solve(program: Any, options: dict[str, object], deadline: float) -> None:
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            # The status is checked below, and "inaccurate" still means the accepted accuracy.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(**options)
    except cp.SolverError as error:
        raise NumericalError(f"{options['solver']} could not solve the whole problem") from error
    if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return
    if program.status == cp.INFEASIBLE:
        raise InfeasibleError("the problem has no feasible point")
    if program.status == cp.UNBOUNDED:
        raise UnboundedError("the problem's objective has no lower bound")
    if time.monotonic() >= deadline:
        raise TimeoutError(f"{options['solver']} ran out of time")
    raise NumericalError(f"{options['solver']} ended with the status {program.status}")

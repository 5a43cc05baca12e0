"""The monolithic solve of F = f + h in CVXPY's conic form, which is independent of the oracle."""

import importlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError
from problems.core.oracle import Oracle
from problems.core.problem import Solution
from problems.core.settings import require_choice
from problems.core.term import ExplicitTerm, SimpleTerm, TermFormula
from problems.whole.backends import Limits
from problems.whole.program import Cone, Program, fitted_units
from problems.whole.search import METHODS, answers, first_confirmed, judged, solvers_for

# CVXPY takes seconds to import, so its types are not used in annotations.
Expression: TypeAlias = Any


class ConicProblem(ABC):
    """A problem that can be written as a conic program, and so has a monolithic solve."""

    term: SimpleTerm
    start: Vector
    floor: float = -math.inf

    @abstractmethod
    def written_out(self) -> tuple[Program, float, slice]:
        """Return the program, its objective's constant, and the slice of x in its variables."""

    @abstractmethod
    def oracle(self, threads: int = 1) -> Oracle: ...

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        require_choice("method", method, METHODS)
        return first_confirmed(self.candidates(method, Limits(threads, time.monotonic() + seconds)))

    def candidates(self, method: str, limits: Limits) -> Iterator[Solution]:
        """Yield each attempt's point, with F from the oracle and a lower bound from the duals."""
        program, offset, place = self.written_out()
        solvers = solvers_for(program, method, simplex_first=False)
        units, oracle = fitted_units(program), self.oracle()
        first_value = oracle(self.start).value + self.term(self.start)
        try:
            for found, name in answers(program, solvers, units, limits):
                point = found.point[place]
                if self.term(point) == math.inf:
                    point = self.term.prox(point, 1.0)
                value = oracle(point).value + self.term(point)
                solution = judged(program, found, units, value, offset, f"CVXPY, {name}")
                # An optimum of 0 has no relative accuracy, so the decrease from the start sets the
                # scale.
                scale = max(solution.scale, 1e-5 * (first_value - value))
                yield (solution := replace(solution, point=point, scale=scale))
                # The floor is also a lower bound, and for some optima of 0 it is the only tight
                # one.
                yield replace(solution, lower_bound=self.floor, proven=True)
        except (InfeasibleError, UnboundedError) as error:
            if isinstance(error, UnboundedError) and self.floor == -math.inf:
                raise
            raise NumericalError(f"the solvers say, wrongly, that {error}") from error


class CvxpyProblem(ConicProblem):
    """A problem that can write its f in CVXPY."""

    term: ExplicitTerm

    @abstractmethod
    def expression(self, x: Expression) -> Expression:
        """Return f(x) for a CVXPY variable x."""

    def prepare(self, access: str) -> None:
        if access == "whole problem":
            importlib.import_module("cvxpy")

    def written_out(self) -> tuple[Program, float, slice]:
        return written_out(self.expression, self.term.formula(self.start.size))


def written_out(
    f: Callable[[Expression], Expression], h: TermFormula
) -> tuple[Program, float, slice]:
    import cvxpy as cp

    x = cp.Variable(h.lower.size)
    penalty, constraints = term_in_cvxpy(h, x)
    return conic_form(cp.Problem(cp.Minimize(f(x) + penalty), constraints), x)


def conic_form(whole: Any, x: Expression) -> tuple[Program, float, slice]:
    """Convert a CVXPY problem to the form that `ConicProblem.written_out` returns.

    CVXPY's data for Clarabel are used for all solvers, since in version 1.9 its data for HiGHS have
    wrong bounds.
    """
    data, _, inverse = whole.get_problem_data("CLARABEL")
    dims, sides = data["dims"], data["b"]
    sizes = [*dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
    sizes += [3] * (dims.exp + len(dims.p3d)) + [len(powers) + 1 for powers in dims.pnd]
    cones: list[Cone] = [("SecondOrderConeT", (size,)) for size in dims.soc]
    cones += [("PSDTriangleConeT", (order,)) for order in dims.psd]
    cones += [("ExponentialConeT", ())] * dims.exp
    cones += [("PowerConeT", (float(power),)) for power in dims.p3d]
    cones += [("GenPowerConeT", (list(powers), 1)) for powers in dims.pnd]
    free = np.full(data["c"].size, math.inf)
    program = Program(
        cost=data["c"],
        matrix=sparse.csr_array(data["A"]),
        row_lower=np.where(np.arange(sides.size) < dims.zero, sides, -math.inf),
        row_upper=sides,
        lower=-free,
        upper=free,
        hessian=sparse.csr_array(data["P"]) if "P" in data and data["P"].nnz else None,
        cones=tuple(cones),
        cone_sizes=tuple(sizes),
    )
    first = data["param_prob"].var_id_to_col[x.id]
    return program, float(inverse[-1]["offset"]), slice(first, first + x.size)


def term_in_cvxpy(formula: TermFormula, x: Expression) -> tuple[Expression, list[Expression]]:
    """Return the value of h on its domain, and the constraints that define the domain."""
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
    """Return constraints for the bounds. Equal bounds become an equation, to keep an interior."""
    constraints = []
    fixed = lower == upper
    if fixed.any():
        constraints.append(values[fixed] == lower[fixed])
    for sign, bound in ((-1.0, lower), (1.0, upper)):
        if (finite := np.isfinite(bound) & ~fixed).any():
            constraints.append(sign * values[finite] <= sign * bound[finite])
    return constraints

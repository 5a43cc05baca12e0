"""A problem seen in other units and from another origin. Its optimal value stays the same."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar, cast

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import SettingError
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle, in_variables
from problems.core.problem import (
    HasComponents,
    Problem,
    Solution,
    SolvableWhole,
    named_point,
    prepare,
)
from problems.core.settings import require_at_least, require_between
from problems.core.term import ExplicitTerm, TermFormula
from problems.terms import Box, Polyhedron, Zero

# The most by which rounding x may move a variable of the original.
_COARSEST_ROUNDING = 1e-6
_LARGEST_SPREAD = 30


class Rescalable(Problem, SolvableWhole, Protocol):
    """A problem with a monolithic solve, whose term has an explicit form."""

    @property
    def term(self) -> ExplicitTerm: ...


Original = TypeVar("Original", bound=Rescalable)


def rescaled(problem: Original, spread: float, offset: float) -> "Original | Rescaled":
    """The variables' units differ by up to 10**spread, and the origin is moved by `offset`."""
    require_at_least("spread", spread, 0)
    if spread > _LARGEST_SPREAD:
        raise SettingError(
            "spread", f"is an exponent of ten, and must be at most {_LARGEST_SPREAD}, not {spread}"
        )
    require_between("offset", offset, -1e300, 1e300)
    if spread == offset == 0:
        return problem
    units = np.logspace(-spread / 2, spread / 2, problem.start.size)
    if np.spacing(abs(float(offset))) > _COARSEST_ROUNDING * units[0]:
        lost = f"its rounding error would swamp the variable whose scale is {units[0]:g}"
        raise SettingError("offset", f"is too large: {lost}")
    kind = RescaledSum if isinstance(problem, HasComponents) else Rescaled
    return kind(problem, units, offset)


class Rescaled:
    """F(x) is the original's F at (x - offset) / units."""

    builtin = True

    def __init__(self, original: Rescalable, units: Vector, offset: float) -> None:
        self.original, self.units, self.offset = original, units, offset
        self.family, self.floor = original.family, original.floor
        self.full_work = original.full_work
        self.optimum: float | None = getattr(original, "optimum", None)
        self.start = self._mapped(original.start)
        self.term = self._mapped_term(original.term.formula(units.size))

    def oracle(self, threads: int = 1) -> Oracle:
        return _RescaledOracle(self.original.oracle(threads), self.units, self.offset)

    def named_point(self, x: Vector) -> dict[str, float]:
        """In the original's units."""
        return named_point(self.original, (x - self.offset) / self.units)

    def prepare(self, access: str) -> None:
        prepare(self.original, access)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        """In the original's units, so that the reference does not suffer from the rescaling."""
        solution = self.original.solve_whole(method, threads, seconds)
        return replace(solution, point=self._mapped(solution.point))

    def fingerprint(self) -> str:
        # Rounded, since machines differ in the last digit of a power.
        exponents = np.log10(self.units).round(9)
        return fingerprint(self.original.fingerprint(), exponents, self.offset)

    def _mapped(self, point: Vector) -> Vector:
        return point * self.units + self.offset

    def _mapped_term(self, formula: TermFormula) -> ExplicitTerm:
        if formula.l1 or formula.l2 or formula.radius < math.inf:
            raise SettingError(
                "spread", "and offset need a polyhedral set: not a ball or a penalty"
            )
        lower, upper = self._mapped(formula.lower), self._mapped(formula.upper)
        if not formula.row_lower.size:
            return Box(lower, upper) if np.isfinite([lower, upper]).any() else Zero()
        rows = sparse.csr_array(formula.rows @ sparse.diags_array(1 / self.units))
        shift = rows @ np.full(self.units.size, self.offset)
        return Polyhedron(lower, upper, rows, formula.row_lower + shift, formula.row_upper + shift)


class RescaledSum(Rescaled):
    builtin = True

    def component_oracle(self, threads: int = 1) -> Oracle:
        oracle = cast(HasComponents, self.original).component_oracle(threads)
        return _RescaledOracle(oracle, self.units, self.offset)


@dataclass(frozen=True, eq=False)
class _RescaledOracle:
    original: Oracle
    units: Vector
    offset: float

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        answer = self.original((x - self.offset) / self.units, target, tolerance)
        with np.errstate(over="ignore"):
            answer = in_variables(answer, 1 / self.units, -self.offset / self.units)
        if not np.isfinite(answer.slope).all():
            return Answer(math.inf, np.zeros(x.size), work=answer.work)
        return answer

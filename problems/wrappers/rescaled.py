"""A problem whose variables are scaled and shifted. Its optimal value stays the same."""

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
from problems.terms import Polyhedron
from problems.terms.polyhedron import simplified

# The largest error in an original variable that rounding x near the offset may cause.
_MAX_OFFSET_ERROR = 1e-6
_LARGEST_SPREAD = 30


class Rescalable(Problem, SolvableWhole, Protocol):
    """A problem with a monolithic solve, whose term has an explicit form."""

    @property
    def term(self) -> ExplicitTerm: ...


_Original = TypeVar("_Original", bound=Rescalable)


def rescaled(problem: _Original, spread: float, offset: float) -> "_Original | Rescaled":
    """Scale the variables by factors that span 10**spread, and shift them by `offset`."""
    require_at_least("spread", spread, 0)
    if spread > _LARGEST_SPREAD:
        raise SettingError(
            "spread", f"is an exponent of ten, and must be at most {_LARGEST_SPREAD}, not {spread}"
        )
    require_between("offset", offset, -1e300, 1e300)
    if spread == offset == 0:
        return problem
    units = np.logspace(-spread / 2, spread / 2, problem.start.size)
    if np.spacing(abs(float(offset))) > _MAX_OFFSET_ERROR * units[0]:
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
        """Return the point in the original problem's variables."""
        return named_point(self.original, (x - self.offset) / self.units)

    def prepare(self, access: str) -> None:
        prepare(self.original, access)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        """Solve the original problem, so that the rescaling cannot harm the reference solution."""
        solution = self.original.solve_whole(method, threads, seconds)
        return replace(solution, point=self._mapped(solution.point))

    def fingerprint(self) -> str:
        # The exponents are rounded, because the last digit of a power differs between machines.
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
        rows = sparse.csr_array(formula.rows @ sparse.diags_array(1 / self.units))
        shift = rows @ np.full(self.units.size, self.offset)
        sides = formula.row_lower + shift, formula.row_upper + shift
        return simplified(Polyhedron(lower, upper, rows, *sides))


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

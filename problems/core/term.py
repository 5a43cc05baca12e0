"""What a solver may ask of the simple term h."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector

FEASIBILITY_TOLERANCE = 1e-7
# With a step this short, a prox is the projection on the domain of h.
SHORT_STEP = 1e-12


class SimpleTerm(Protocol):
    """A closed convex function with a cheap prox. This is all that a user's term must offer."""

    def __call__(self, x: Vector) -> float:
        """h(x). An indicator is 0 within FEASIBILITY_TOLERANCE of its set, infinite beyond."""
        ...

    def prox(self, x: Vector, step: float) -> Vector:
        """argmin h(z) + |z - x|² / (2 step)."""
        ...


@dataclass(frozen=True)
class TermFormula:
    """The explicit form of h, as `term.formula(size)` returns it.

    h(x) = `l1` ‖x‖₁ + `l2` ‖x‖² / 2 on the set where `lower <= x <= upper`,
    `row_lower <= rows @ x <= row_upper` and ‖x‖ ≤ `radius`, and is infinite elsewhere. `rows` is
    a SciPy CSR array, which may have no rows. A bound that is absent is infinite.
    """

    lower: Vector
    upper: Vector
    rows: SparseMatrix
    row_lower: Vector
    row_upper: Vector
    l1: float = 0.0
    l2: float = 0.0
    radius: float = math.inf


@runtime_checkable
class ExplicitTerm(SimpleTerm, Protocol):
    """A term that can be written into an LP or a QP. Every built-in term is one."""

    def formula(self, size: int) -> TermFormula: ...

    def violation(self, x: Vector) -> float:
        """The largest violation of a constraint, relative to max(1, the size of its terms)."""
        ...


@runtime_checkable
class DifferentiableProx(Protocol):
    """A term that lets Newton's method solve subproblems which keep it whole."""

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        """Each row of `directions` times a generalized Jacobian of `prox` at x."""
        ...


def finite_part(term: SimpleTerm, x: Vector) -> float:
    """h(x), or 0 outside its domain, where a target on f + h counts as one on f alone."""
    value = term(x)
    return value if value < math.inf else 0.0


def bounds_formula(
    size: int, lower: Vector | float = -math.inf, upper: Vector | float = math.inf
) -> TermFormula:
    """h = 0 between two bounds; by default everywhere."""
    return TermFormula(
        lower=np.full(size, lower, dtype=float),
        upper=np.full(size, upper, dtype=float),
        rows=sparse.csr_array((0, size)),
        row_lower=np.empty(0),
        row_upper=np.empty(0),
    )

"""The optimal value of a conic program as a function of x, with a subgradient from its duals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError
from problems.core.oracle import Halfspaces
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.models.parts import Part
from problems.whole.backends import Limits
from problems.whole.program import Program, Units, fitted_units
from problems.whole.search import answers, judged

# The least scale for a relative gap, so that an optimum of 0 needs only a small absolute error.
_LEAST_SCALE = 0.1
# If no solver succeeds at x, these fractions of the step to an interior point are tried.
_INWARD_FRACTIONS = 1e-2, 1e-4, 1e-6, 1e-8
# A cut from a nearby point counts as exact at x if its value changes by less than this fraction.
_TIGHT = 1e-7


class OutsideError(Exception):
    """x is outside the domain of f."""

    def __init__(self, cuts: Halfspaces | None = None) -> None:
        self.cuts = cuts


class _Solved(NamedTuple):
    value: float
    slope: Vector
    point: Vector


class _Cut(NamedTuple):
    value: float
    slope: Vector
    is_tight: bool


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """`weight` times the value of `part`. `inner` is a point at which it has a subgradient."""

    name: str
    part: Part
    weight: float
    inner: Vector | None = None

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        try:
            value, slope, _ = self._solved(self.part.program, self._units, x)
        except (InfeasibleError, NumericalError):
            value, slope = self._at_the_edge(x)
        return self.weight * (value + self.part.offset), self.weight * slope

    @property
    def weighted(self) -> Part:
        program, weight = self.part.program, self.weight
        hessian = None if program.hessian is None else weight * program.hessian
        program = replace(program, cost=weight * program.cost, hessian=hessian)
        return replace(self.part, program=program, offset=weight * self.part.offset)

    def without_own_rows(self) -> Self:
        """Drop the rows in x alone, which h enforces. They would make boundary slopes ambiguous."""
        return replace(self, part=self.part.with_rows(~self.part.own_rows))

    def can_start_at(self, x: Vector) -> bool:
        """Return whether a solver may start at x.

        Feasibility cuts lead to the domain's boundary, which is safe only if the domain is
        polyhedral. For any other domain, x must be feasible.
        """
        if not self.part.program.cones:
            return True
        try:
            self._solved(self.part.program, self._units, x)
        except (InfeasibleError, NumericalError):
            return False
        return True

    def with_inner_point(self, inner: Vector) -> "ValueFunction":
        return replace(self, inner=inner)

    def distance(self, x: Vector) -> float:
        """Return the 1-norm distance from x to the domain, relative to max(1, the size of x)."""
        (program, ones), size = self._distance, float(np.abs(x).max(initial=1.0))
        scaled = program.in_units(Units(size * ones.rows, size * ones.columns, size))
        return self._solved(scaled, ones, x / size).value

    def _at_the_edge(self, x: Vector) -> tuple[float, Vector]:
        """Handle an x at which the solve failed.

        If x is clearly outside the domain, a subgradient of the distance gives a feasibility cut.
        Otherwise the cut is taken from a nearby point in the domain.
        """
        program, units = self._distance
        distance, normal, point = self._solved(program, units, x)
        if distance > FEASIBILITY_TOLERANCE / 10 * max(1.0, float(np.abs(x).max())):
            length = float(np.linalg.norm(normal))
            offset = (normal @ x - distance) / length
            raise OutsideError(Halfspaces(normal[np.newaxis] / length, np.array([offset])))
        nearest = point[-self.part.program.cost.size :][: x.size]
        # The solver's nearest point is just inside the domain, and these points are further inside.
        insides = [nearest + reach * (nearest - x) for reach in (0, 1, 10, 100)]
        near = next(self._cuts(x, insides), None)
        if near is not None and near.is_tight:
            return near.value, near.slope
        direction = np.zeros(x.size) if self.inner is None else x - self.inner
        cuts = list(
            self._cuts(x, [x - share * direction for share in _INWARD_FRACTIONS if direction.any()])
        )
        # If the slope keeps growing towards x, as that of -log does, x is outside the domain.
        rates = [cut.slope @ direction for cut in cuts]
        if len(rates) > 1 and rates[-1] > 2 * abs(rates[-2]) and not cuts[-1].is_tight:
            raise OutsideError
        if best := near or next((cut for cut in cuts[::-1] if cut.is_tight), None):
            return best.value, best.slope
        raise NumericalError(f"no solver's answer passed the accuracy check for {self.name}")

    def _cuts(self, x: Vector, insides: Sequence[Vector]) -> Iterator[_Cut]:
        """Yield the cuts, evaluated at x, from each of these points at which a solve succeeds."""
        for inside in insides:
            try:
                value, slope, _ = self._solved(self.part.program, self._units, inside)
            except (InfeasibleError, NumericalError):
                continue
            rise = float(slope @ (x - inside))
            yield _Cut(value + rise, slope, abs(rise) <= _TIGHT * max(1.0, abs(value)))

    def _solved(self, program: Program, units: Units, x: Vector) -> _Solved:
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[: x.size] = upper[: x.size] = x
        program = replace(program, lower=lower, upper=upper)
        solvers = ["simplex", "clarabel"] if program.is_linear else ["clarabel"]
        try:
            for found, name in answers(program, solvers, units, Limits(1, math.inf)):
                point, duals = found
                curved = program.hessian_times(point)
                value = float((program.cost + curved / 2) @ point)
                solution = judged(program, found, units, value, 0.0, name)
                if replace(solution, scale=max(solution.scale, _LEAST_SCALE)).confirmed:
                    reduced = program.cost + curved - program.matrix.T @ duals
                    return _Solved(solution.lower_bound, reduced[: x.size], point)
        except UnboundedError:
            raise UnboundedError(f"{self.name} is unbounded") from None
        raise NumericalError(f"no solver's answer passed the accuracy check for {self.name}")

    @cached_property
    def _units(self) -> Units:
        return fitted_units(self.part.program)

    @cached_property
    def _distance(self) -> tuple[Program, Units]:
        """min |x - z|₁ over z in the domain. Its columns are x, two shifts, z, and the rest."""
        inner, size = self.part.program, self.part.size
        eye, width = sparse.eye_array(size), inner.cost.size
        link = sparse.hstack([eye, eye, -eye]), -sparse.eye_array(size, width)
        program = replace(
            inner,
            cost=np.repeat([0.0, 1.0, 0.0], [size, 2 * size, width]),
            matrix=sparse.csr_array(sparse.block_array([link, (None, inner.matrix)])),
            row_lower=np.r_[np.zeros(size), inner.row_lower],
            row_upper=np.r_[np.zeros(size), inner.row_upper],
            lower=np.r_[np.zeros(3 * size), inner.lower],
            upper=np.r_[np.full(3 * size, np.inf), inner.upper],
            hessian=None,
        )
        return program, program.unscaled()

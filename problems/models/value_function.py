"""The optimal value of a conic program as a function of x. Its duals give the slope."""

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

# Gaps are relative to at least 1, so an optimum of 0 needs no more than a small absolute error.
_LEAST_SCALE = 0.1
# Of the way from a point that no solver can take to one inside the domain.
_SHARES = 1e-2, 1e-4, 1e-6, 1e-8
# A cut that changes by less than this share on its way to x gives the value there.
_TIGHT = 1e-7


class OutsideError(Exception):
    """x is outside the domain of f."""

    def __init__(self, cuts: Halfspaces | None = None) -> None:
        self.cuts = cuts


class Solved(NamedTuple):
    value: float
    slope: Vector
    point: Vector


class _Cut(NamedTuple):
    value: float
    slope: Vector
    is_tight: bool


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """`inner` is a point at which the function has a subgradient."""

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
        """For when h holds them. Kept here, they would make slopes at the edge ambiguous."""
        return replace(self, part=self.part.with_rows(~self.part.own_rows))

    def can_start_at(self, x: Vector) -> bool:
        """Feasibility cuts lead to the edge of the domain, where only a polyhedral one is safe."""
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
        """From x to the domain, in the 1-norm and relative to max(1, the size of x)."""
        (program, ones), size = self._distance, float(np.abs(x).max(initial=1.0))
        scaled = program.in_units(Units(size * ones.rows, size * ones.columns, size))
        return self._solved(scaled, ones, x / size).value

    def _at_the_edge(self, x: Vector) -> tuple[float, Vector]:
        """A cut of the distance to the domain separates x, unless x misses it by rounding only."""
        program, units = self._distance
        distance, normal, point = self._solved(program, units, x)
        if distance > FEASIBILITY_TOLERANCE / 10 * max(1.0, float(np.abs(x).max())):
            length = float(np.linalg.norm(normal))
            offset = (normal @ x - distance) / length
            raise OutsideError(Halfspaces(normal[np.newaxis] / length, np.array([offset])))
        nearest = point[-self.part.program.cost.size :][: x.size]
        # The interior-point solver leaves the nearest point just inside, and this is further in.
        insides = [nearest + reach * (nearest - x) for reach in (0, 1, 10, 100)]
        near = next(self._cuts(x, insides), None)
        if near is not None and near.is_tight:
            return near.value, near.slope
        way = np.zeros(x.size) if self.inner is None else x - self.inner
        cuts = list(self._cuts(x, [x - share * way for share in _SHARES if way.any()]))
        # Where f grows ever steeper on the way to x, as -log does, x is not in its domain.
        rates = [cut.slope @ way for cut in cuts]
        if len(rates) > 1 and rates[-1] > 2 * abs(rates[-2]) and not cuts[-1].is_tight:
            raise OutsideError
        if best := near or next((cut for cut in cuts[::-1] if cut.is_tight), None):
            return best.value, best.slope
        raise NumericalError(f"no solver's answer passed the accuracy check for {self.name}")

    def _cuts(self, x: Vector, insides: Sequence[Vector]) -> Iterator[_Cut]:
        """At x, from those of these points that a solver can take."""
        for inside in insides:
            try:
                value, slope, _ = self._solved(self.part.program, self._units, inside)
            except (InfeasibleError, NumericalError):
                continue
            rise = float(slope @ (x - inside))
            yield _Cut(value + rise, slope, abs(rise) <= _TIGHT * max(1.0, abs(value)))

    def _solved(self, program: Program, units: Units, x: Vector) -> Solved:
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[: x.size] = upper[: x.size] = x
        program = replace(program, lower=lower, upper=upper)
        solvers = ["simplex", "clarabel"] if program.is_linear else ["clarabel"]
        try:
            for found, name in answers(program, solvers, units, Limits(1, math.inf)):
                point, duals = found
                hessian = program.hessian
                curved = 0 * point if hessian is None else np.asarray(hessian @ point)
                value = float((program.cost + curved / 2) @ point)
                solution = judged(program, found, units, value, 0.0, name)
                if replace(solution, scale=max(solution.scale, _LEAST_SCALE)).confirmed:
                    reduced = program.cost + curved - program.matrix.T @ duals
                    return Solved(solution.lower_bound, reduced[: x.size], point)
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
        return program, Units(np.ones(program.row_lower.size), np.ones(program.cost.size), 1.0)

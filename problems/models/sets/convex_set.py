"""The indicator of the intersection of a polyhedron with convex constraints."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.errors import InfeasibleError, NumericalError
from problems.core.oracle import Halfspaces
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.models.calculus.tape import Tape
from problems.models.parts import Part
from problems.models.sets.projection import (
    NewtonProjection,
    Projected,
    Spectrum,
    has_exact_projection,
)
from problems.models.value_function import ValueFunction
from problems.terms import Polyhedron
from problems.terms.polyhedron import NO_FEASIBLE_POINT
from problems.terms.sets import Indicator
from problems.whole.program import fitted_units, is_mild, power_of_two, written_units

# The relative violation allowed of a projection in closed form, and of a solver's point.
_CLOSED_FORM_VIOLATION, _SOLVER_VIOLATION = 1e-13, 1e-9
# Without refinement by Newton's method, projecting a boundary point may move it this far.
_COARSE = 1e-4
# Near a pole, such as that of 1/x, the slope is so steep that any violation looks like rounding.
_LARGEST_EXCESS = 1e-3
_MOST_CUTS = 6
# Shorter steps keep Clarabel off the cones' boundaries, where it stalls.
_STEP_FRACTIONS = 0.99, 0.8, 0.5
# The larger residual is accepted only if every attempt misses the smaller, as on some power cones.
_RESIDUALS = 1e-8, 1e-6


class Semidefinite(NamedTuple):
    """The constraint that sign (X - corner) is positive semidefinite, for X = x[place]."""

    place: slice
    sign: float
    corner: Matrix

    def spectrum(self, x: Vector) -> Spectrum:
        return Spectrum.of(self.sign * (x[self.place].reshape(self.corner.shape) - self.corner))


@dataclass(frozen=True, eq=False)
class ConvexSet(Indicator):
    """A convex set with the conic form `written`. The other fields often avoid a conic solve.

    `excess` computes the largest violation of the constraints that are not part of the polyhedron.
    """

    written: Part
    polyhedron: Polyhedron
    excess: Tape | None
    blocks: tuple[Semidefinite, ...]

    builtin = True

    def prox(self, x: Vector, step: float) -> Vector:
        return self._projected(x).point.copy()

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return self._projected(x).derivative(directions)

    def violation(self, x: Vector) -> float:
        """The distance to the set, relative to max(1, the size of x)."""
        if not np.isfinite(x).all():
            return np.inf
        size = max(1.0, float(np.abs(x).max()))
        if self._holds(x, _SOLVER_VIOLATION):
            return max(self.polyhedron.violation(x), self._least_distance(x) / size)
        moved = float(np.abs(x - self._projected(x).point).max()) / size
        if (
            has_exact_projection(self.written.program)
            or not FEASIBILITY_TOLERANCE < moved < _COARSE
        ):
            return moved
        return max(min(moved, self._indicator.distance(x)), self._least_distance(x) / size)

    def _least_distance(self, x: Vector) -> float:
        """Return the distance to a tangent plane, a lower bound free of solver tolerances."""
        excess, normal = self.excess(x) if self.excess else (0.0, None)
        if excess <= 0 or normal is None or not normal.any():
            return 0.0
        return excess / float(np.abs(normal).sum())

    def _holds(self, x: Vector, allowed: float = _CLOSED_FORM_VIOLATION) -> bool:
        if self.excess is None or self.polyhedron.violation(x) > allowed:
            return False
        excess, normal = self.excess(x)
        if excess > _LARGEST_EXCESS * np.abs(x).max(initial=1.0):
            return False
        return excess <= (0.0 if normal is None else allowed * float(np.abs(normal) @ np.abs(x)))

    def _projected(self, x: Vector) -> Projected:
        return _cached_projection(self, np.asarray(x, dtype=float).tobytes())

    def project(self, x: Vector) -> Projected:
        """Project on the bounds and semidefinite blocks, or on the whole set if necessary."""
        lower, upper = self.polyhedron.lower, self.polyhedron.upper
        point, spectra = np.clip(x, lower, upper), [block.spectrum(x) for block in self.blocks]
        for block, spectrum in zip(self.blocks, spectra, strict=True):
            point[block.place] = (block.corner + block.sign * spectrum.projection()).ravel()
        if not self._holds(point):
            point, derivative = self._by_cones(x)
            is_near = np.abs(x - point).max() < _COARSE * np.abs(x).max(initial=1.0)
            if is_near and not has_exact_projection(self.written.program):
                point = self._by_cuts(x, point)
            if not self._holds(point, _SOLVER_VIOLATION):
                point = self._by_cuts(point, point)
            return Projected(np.clip(point, lower, upper), derivative)

        def by_blocks(directions: Matrix) -> Matrix:
            bent = directions * ((lower < x) & (x < upper))
            for block, spectrum in zip(self.blocks, spectra, strict=True):
                matrices = directions[:, block.place].reshape(-1, *block.corner.shape)
                bent[:, block.place] = spectrum.derivative(matrices).reshape(len(bent), -1)
            return bent

        return Projected(point, by_blocks)

    def _by_cones(self, x: Vector) -> Projected:
        claims = set()
        for accepted, fraction, projection in product(
            _RESIDUALS, _STEP_FRACTIONS, self._projections
        ):
            if isinstance(found := projection(x, fraction, accepted), Projected):
                return found
            claims.add(found)
        if claims == {"infeasible"}:
            raise InfeasibleError(NO_FEASIBLE_POINT)
        raise NumericalError("no solver could project on the set of the model's constraints")

    def _by_cuts(self, x: Vector, coarse: Vector) -> Vector:
        """Refine the projection of a nearby point with tangent planes, or else return `coarse`."""
        point, outer = x, self.polyhedron
        for _ in range(_MOST_CUTS):
            excess, normal = self.excess(point) if self.excess else (0.0, None)
            if normal is None or not (length := float(np.linalg.norm(normal))):
                break
            offset = (normal @ point - excess) / length
            outer = outer.cut_by(Halfspaces(normal[np.newaxis] / length, np.array([offset])))
            if self._holds(point := outer.prox(x, 1.0), _SOLVER_VIOLATION):
                return point
        return coarse

    @cached_property
    def _projections(self) -> list[NewtonProjection]:
        """The projections with and without scaling. The one more likely to succeed comes first."""
        program, size = self.written.program, self.written.size
        fitted = fitted_units(program)
        fitted.columns[:size] = power_of_two(np.median(fitted.columns[:size], keepdims=True))
        units = [fitted, written_units(program)][:: -1 if is_mild(fitted) else 1]
        return [NewtonProjection(program, size, each) for each in units]

    @cached_property
    def _indicator(self) -> ValueFunction:
        return ValueFunction("the distance to the model's constraints", self.written, 1.0)


@lru_cache(maxsize=4)
def _cached_projection(convex_set: ConvexSet, x: bytes) -> Projected:
    """Cache projections, since solvers ask for the derivative at the point just projected."""
    return convex_set.project(np.frombuffer(x))

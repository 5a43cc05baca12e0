"""The indicator of a polyhedron cut by convex constraints."""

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
from problems.terms.sets import Indicator
from problems.whole.program import fitted_units, is_mild, power_of_two, written_units

_ROUNDING, _QP_ROUNDING = 1e-13, 1e-9
# Without Newton's method, the projection of a point of the boundary may move it by so much.
_COARSE = 1e-4
_MOST_CUTS = 6
# Shorter steps keep Clarabel off the cones' boundaries, where it stalls.
_STEP_FRACTIONS = 0.99, 0.8, 0.5


class Semidefinite(NamedTuple):
    """The entries of x at `place` are a symmetric X, with sign (X - corner) semidefinite."""

    place: slice
    sign: float
    corner: Matrix

    def spectrum(self, x: Vector) -> Spectrum:
        return Spectrum.of(self.sign * (x[self.place].reshape(self.corner.shape) - self.corner))


@dataclass(frozen=True, eq=False)
class ConvexSet(Indicator):
    """`written` is the whole set by cones. The other fields often spare a conic solve.

    `excess` is the largest amount by which a constraint outside the polyhedron is broken.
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
        if self._holds(x, _QP_ROUNDING):
            return max(self.polyhedron.violation(x), self._least_distance(x) / size)
        moved = float(np.abs(x - self._projected(x).point).max()) / size
        if (
            has_exact_projection(self.written.program)
            or not FEASIBILITY_TOLERANCE < moved < _COARSE
        ):
            return moved
        return max(min(moved, self._indicator.distance(x)), self._least_distance(x) / size)

    def _least_distance(self, x: Vector) -> float:
        """To a tangent plane. Unlike a solver's distance, it has no tolerance to hide within."""
        excess, normal = self.excess(x) if self.excess else (0.0, None)
        if excess <= 0 or normal is None or not normal.any():
            return 0.0
        return excess / float(np.abs(normal).sum())

    def _holds(self, x: Vector, allowed: float = _ROUNDING) -> bool:
        if self.excess is None or self.polyhedron.violation(x) > allowed:
            return False
        excess, normal = self.excess(x)
        return excess <= (0.0 if normal is None else allowed * float(np.abs(normal) @ np.abs(x)))

    def _projected(self, x: Vector) -> Projected:
        return _remembered(self, np.asarray(x, dtype=float).tobytes())

    def project(self, x: Vector) -> Projected:
        """A projection on a larger set is the answer if it lies in this one."""
        lower, upper = self.polyhedron.lower, self.polyhedron.upper
        point, spectra = np.clip(x, lower, upper), [block.spectrum(x) for block in self.blocks]
        for block, spectrum in zip(self.blocks, spectra, strict=True):
            point[block.place] = (block.corner + block.sign * spectrum.projection()).ravel()
        if not self._holds(point):
            point, derivative = self._by_cones(x)
            is_near = np.abs(x - point).max() < _COARSE * np.abs(x).max(initial=1.0)
            if is_near and not has_exact_projection(self.written.program):
                point = self._by_cuts(x, point)
            if not self._holds(point, _QP_ROUNDING):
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
        for fraction, projection in product(_STEP_FRACTIONS, self._projections):
            if isinstance(found := projection(x, fraction), Projected):
                return found
            claims.add(found)
        if claims == {"infeasible"}:
            raise InfeasibleError("the model is infeasible: no point meets all its constraints")
        raise NumericalError("no solver could project on the set of the model's constraints")

    def _by_cuts(self, x: Vector, coarse: Vector) -> Vector:
        """Close to the set, a few of its tangent planes give the projection to all digits."""
        point, outer = x, self.polyhedron
        for _ in range(_MOST_CUTS):
            excess, normal = self.excess(point) if self.excess else (0.0, None)
            if normal is None or not (length := float(np.linalg.norm(normal))):
                break
            offset = (normal @ point - excess) / length
            outer = outer.cut_by(Halfspaces(normal[np.newaxis] / length, np.array([offset])))
            if self._holds(point := outer.prox(x, 1.0), _QP_ROUNDING):
                return point
        return coarse

    @cached_property
    def _projections(self) -> list[NewtonProjection]:
        """In fitted units and in those of the model, with the likelier to succeed first."""
        program, size = self.written.program, self.written.size
        fitted = fitted_units(program)
        fitted.columns[:size] = power_of_two(np.median(fitted.columns[:size], keepdims=True))
        units = [fitted, written_units(program)][:: -1 if is_mild(fitted) else 1]
        return [NewtonProjection(program, size, each) for each in units]

    @cached_property
    def _indicator(self) -> ValueFunction:
        return ValueFunction("the distance to the model's constraints", self.written, 1.0)


@lru_cache(maxsize=4)
def _remembered(convex_set: ConvexSet, x: bytes) -> Projected:
    """Solvers ask for the derivative at the point that they have just projected."""
    return convex_set.project(np.frombuffer(x))

"""The indicator of a polyhedron cut by convex constraints."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.models.calculus.tape import Tape
from problems.models.parts import Part
from problems.models.sets.cones import Spectrum
from problems.models.sets.projection import ConicProjection, Projected
from problems.models.value_function import ValueFunction
from problems.terms import Polyhedron
from problems.terms.sets import Indicator

_ROUNDING = 1e-13
# Without Newton's method, the projection of a point of the boundary may move it by so much.
_COARSE = 1e-4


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

    def prox(self, x: Vector, step: float) -> Vector:
        return self._projected(x).point.copy()

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        return self._projected(x).derivative(directions)

    def violation(self, x: Vector) -> float:
        """The distance to the set, relative to max(1, the size of x)."""
        if not np.isfinite(x).all():
            return np.inf
        if self._holds(x):
            return 0.0
        size = max(1.0, float(np.abs(x).max()))
        moved = float(np.abs(x - self._projected(x).point).max()) / size
        if self._conic.is_exact or not FEASIBILITY_TOLERANCE < moved < _COARSE:
            return moved
        return min(moved, self._indicator.distance(x) / size)

    def _holds(self, x: Vector) -> bool:
        if self.excess is None or self.polyhedron.violation(x) > _ROUNDING:
            return False
        excess, normal = self.excess(x)
        return excess <= (0.0 if normal is None else _ROUNDING * float(np.abs(normal) @ np.abs(x)))

    def _projected(self, x: Vector) -> Projected:
        return _remembered(self, np.asarray(x, dtype=float).tobytes())

    def project(self, x: Vector) -> Projected:
        """A projection on a larger set is the answer if it lies in this one."""
        lower, upper = self.polyhedron.lower, self.polyhedron.upper
        point, spectra = np.clip(x, lower, upper), [block.spectrum(x) for block in self.blocks]
        for block, spectrum in zip(self.blocks, spectra, strict=True):
            point[block.place] = (block.corner + block.sign * spectrum.projection()).ravel()
        if not self._holds(point):
            point, derivative = self._conic(x)
            return Projected(np.clip(point, lower, upper), derivative)

        def by_blocks(directions: Matrix) -> Matrix:
            bent = directions * ((lower < x) & (x < upper))
            for block, spectrum in zip(self.blocks, spectra, strict=True):
                matrices = directions[:, block.place].reshape(-1, *block.corner.shape)
                bent[:, block.place] = spectrum.derivative(matrices).reshape(len(bent), -1)
            return bent

        return Projected(point, by_blocks)

    @cached_property
    def _conic(self) -> ConicProjection:
        return ConicProjection(self.written)

    @cached_property
    def _indicator(self) -> ValueFunction:
        return ValueFunction("the distance to the model's constraints", self.written, 1.0)


@lru_cache(maxsize=4)
def _remembered(convex_set: ConvexSet, x: bytes) -> Projected:
    """Solvers ask for the derivative at the point that they have just projected."""
    return convex_set.project(np.frombuffer(x))

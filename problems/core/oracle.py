"""The first-order oracle of f, with on-demand accuracy."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector


@dataclass(frozen=True)
class Halfspaces:
    """The set {z : normals @ z <= offsets}. Normals have unit length."""

    normals: Matrix
    offsets: Vector


@dataclass(frozen=True)
class ScenarioCuts:
    """One cut for each component of f = affine + Σ f_i, such as a scenario, taken at the query.

    What the answer's own value and slope have beyond the sums of these is the affine part.
    """

    values: Vector
    slopes: Matrix

    @property
    def rows(self) -> Matrix | SparseMatrix:
        """The slopes as they are stored."""
        return self.slopes

    @staticmethod
    def of(values: Vector, rows: Any) -> "ScenarioCuts":
        """Cuts that keep these slopes as they are, dense or sparse."""
        return (SparseCuts if sparse.issparse(rows) else ScenarioCuts)(values, rows)


class SparseCuts(ScenarioCuts):
    """For components that each depend on few variables. `slopes` is made dense when it is read."""

    _rows: SparseMatrix

    def __init__(self, values: Vector, slopes: Matrix | SparseMatrix) -> None:
        vars(self).update(values=values, _rows=sparse.csr_array(slopes))

    @property
    def rows(self) -> SparseMatrix:
        return self._rows

    @cached_property
    def slopes(self) -> Matrix:
        return self._rows.toarray()


@dataclass(frozen=True)
class Answer:
    """A cut of f at x: value + <slope, z - x> <= f(z) for every z.

    `error` is a proven bound on f(x) - value: 0 when exact, infinite when none is known.
    `work` counts the scenario LPs, pieces or samples that were evaluated for this answer.
    Where x is outside the domain of f, the value is infinite, the slope means nothing, and
    `feasibility_cuts` holds all of the domain but not x.
    """

    value: float
    slope: Vector
    error: float = 0.0
    work: int = 1
    feasibility_cuts: Halfspaces | None = None
    scenario_cuts: ScenarioCuts | None = None


class Oracle(Protocol):
    """The contract: the cut is always valid, and if value <= target, f(x) - value <= tolerance.

    The target is on f, not on f + h. An oracle may remember earlier calls to save work, so each
    run gets a fresh one.
    """

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer: ...

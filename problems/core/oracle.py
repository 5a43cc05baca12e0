"""The first-order oracle of f, with on-demand accuracy."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector


@dataclass(frozen=True)
class Halfspaces:
    """The set of all z with `normals @ z <= offsets`, as an oracle's feasibility cuts.

    normals: a matrix with one row of unit length for each halfspace.
    offsets: a vector with one entry for each halfspace.
    """

    normals: Matrix
    offsets: Vector


@dataclass(frozen=True)
class ScenarioCuts:
    """One cut at the query point for each component f_i of f = affine part + Σ f_i.

    The affine part has no cut here. It is the answer's value and slope minus the sums of these.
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
    """An oracle's answer at x: a cut, with `value + slope @ (z - x) <= f(z)` for every z.

    value, slope: f(x) and a subgradient, if the answer is exact. Outside the domain of f the value
        is infinite, and the slope has no meaning.
    error: a proven bound on f(x) - `value`. It is 0 for an exact answer, and infinite if no bound
        is known.
    work: the number of scenarios, pieces or samples that were evaluated for this answer.
    feasibility_cuts: if the value is infinite, `Halfspaces` that contain the domain of f but not
        x. It is None if the oracle knows none.
    scenario_cuts: for a solver that has declared "component cuts", the `values` and `slopes` of
        one cut for each component. They leave out the affine part of f.
    """

    value: float
    slope: Vector
    error: float = 0.0
    work: int = 1
    feasibility_cuts: Halfspaces | None = None
    scenario_cuts: ScenarioCuts | None = None


def in_variables(answer: Answer, scale: Vector, shift: Vector | None = None) -> Answer:
    """The same answer for the function of z, where x = scale * z + shift.

    Every member of `Answer` that depends on the variables must be converted here.
    """
    halfspaces, parts = answer.feasibility_cuts, answer.scenario_cuts
    if halfspaces is not None:
        offsets = halfspaces.offsets - (0.0 if shift is None else halfspaces.normals @ shift)
        lengths = np.linalg.norm(normals := halfspaces.normals * scale, axis=1)
        halfspaces = Halfspaces(normals / lengths[:, None], offsets / lengths)
    if parts is not None:
        parts = ScenarioCuts.of(parts.values, parts.rows * scale)
    slope = answer.slope * scale
    return replace(answer, slope=slope, feasibility_cuts=halfspaces, scenario_cuts=parts)


class Oracle(Protocol):
    """The contract: the cut is always valid, and if value <= target, f(x) - value <= tolerance.

    The target is on f, not on f + h. An oracle may remember earlier calls to save work, so each
    run gets a fresh one.
    """

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer: ...

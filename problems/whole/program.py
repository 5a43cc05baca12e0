"""What general-purpose solvers are given, in which units, and what they give back.

Units, all powers of two, in which a program's numbers are near 1.

They are a least-squares fit to the numbers' logarithms, so the program that results is the same,
to factors of two, whatever units it was written in. Scaling by them rounds nothing.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.numerics.highs import INFINITE

# The name and the arguments of a cone of Clarabel's, whose own objects cannot be pickled.
Cone: TypeAlias = tuple[str, tuple[Any, ...]]


class Units(NamedTuple):
    """The size that counts as 1 in each row, in each column's variable, and in the objective."""

    rows: Vector
    columns: Vector
    objective: float


class Found(NamedTuple):
    """A solver's last point, unchecked. A row at its lower side has a positive dual."""

    point: Vector
    duals: Vector


@dataclass(frozen=True, eq=False)
class Program:
    """min cost @ x + x'(hessian) x / 2, with bounds on x and on matrix @ x.

    The last rows may instead put row_upper - matrix @ x in Clarabel's `cones`, of `cone_sizes`.
    """

    cost: Vector
    matrix: SparseMatrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    hessian: "SparseMatrix | None" = None
    cones: tuple[Cone, ...] = ()
    cone_sizes: tuple[int, ...] = ()

    @property
    def is_linear(self) -> bool:
        return self.hessian is None and not self.cones

    @property
    def linear_rows(self) -> int:
        return self.row_lower.size - sum(self.cone_sizes)

    def in_units(self, units: Units) -> Self:
        rows, columns, objective = units
        hessian = self.hessian
        return replace(
            self,
            cost=self.cost * columns / objective,
            matrix=scaled(self.matrix, 1 / rows, columns),
            row_lower=self.row_lower / rows,
            row_upper=self.row_upper / rows,
            lower=self.lower / columns,
            upper=self.upper / columns,
            hessian=None if hessian is None else scaled(hessian, columns / objective, columns),
        )


def scaled(matrix: SparseMatrix, rows: Vector, columns: Vector) -> SparseMatrix:
    """The matrix with its rows and columns multiplied by these factors."""
    result = sparse.csr_array(matrix).astype(np.float64)
    result.data *= np.repeat(rows, np.diff(result.indptr)) * columns[result.indices]
    return result


# Costs and bounds only decide what the matrix leaves open.
_WEAK = 0.01
# Numbers that miss the fit by more binary digits, such as a big M or rounding noise, count less.
_OUTLYING = 12.0
# Products of a few units must not overflow.
_WIDEST = 250.0
# The solvers' tolerances are absolute, so small numbers do more harm than large ones.
_MILD_SIZES, _MILD_SPREAD = (2.0**-6, 2.0**16), 2.0**14


def fitted_units(program: Program) -> Units:
    height, width = program.matrix.shape
    # The unknowns are the logarithms of the units of rows, columns, the objective, and of 1.
    rows, columns = _row_groups(program), height + np.arange(width)
    objective, one = height + width, height + width + 1
    entries = program.matrix.tocoo()
    sides = bound_sizes(program.row_lower, program.row_upper)
    bounds = bound_sizes(program.lower, program.upper)
    # Each size should be the ratio of two units.
    sizes = np.abs(np.concatenate([entries.data, program.cost, sides, bounds]))
    above = np.concatenate([rows[entries.row], np.full(width, objective), rows, columns])
    below = np.concatenate([columns[entries.col], columns, np.full(height + width, one)])
    weights = np.where(np.arange(sizes.size) < entries.nnz, 1.0, _WEAK)
    used = sizes > 0
    logs = _fit(above[used], below[used], np.log2(sizes[used]), weights[used], one + 1)
    of_rows, of_columns = np.exp2(logs[rows]), np.exp2(logs[columns])
    # Many large bounds that never bind must not push those that do below the tolerances.
    level = _small_size(sides / of_rows, bounds / of_columns)
    of_rows, of_columns = power_of_two(level * of_rows), power_of_two(level * of_columns)
    of_objective = power_of_two(np.array(_small_size(np.abs(program.cost) * of_columns)))
    return Units(of_rows, of_columns, float(of_objective))


def written_units(program: Program) -> Units:
    """The rows and columns as they are."""
    height, width = program.matrix.shape
    return Units(np.ones(height), np.ones(width), cost_unit(program.cost))


def is_mild(units: Units) -> bool:
    """Whether the solvers can take the rows and columns as they are written."""
    sizes = np.concatenate([units.rows, units.columns])
    least, largest = _MILD_SIZES
    return bool(least <= sizes.min() and sizes.max() <= min(largest, _MILD_SPREAD * sizes.min()))


def cost_unit(cost: Vector) -> float:
    """A power of two that brings small or huge costs to about 1: tolerances are absolute."""
    sizes = np.abs(cost[cost != 0])
    unit = 2.0 ** round(math.log2(np.median(sizes))) if sizes.size else 1.0
    if unit <= 1:
        return unit
    # Large penalties must not push the other costs below the tolerances.
    least = 2.0 ** round(math.log2(sizes.min()))
    return min(unit, max(least, 1.0)) if unit > 2.0**20 else 1.0


def bound_sizes(lower: Vector, upper: Vector) -> Vector:
    """The smaller size of each pair of bounds, leaving out 0 and infinity; 0 if none is left."""
    sizes = np.abs([lower, upper])
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return np.where(least < INFINITE, least, 0.0)


def power_of_two(sizes: Vector) -> Vector:
    return np.asarray(np.exp2(np.round(np.log2(sizes))))


def _small_size(*kinds: Vector) -> float:
    """The least of the kinds' lower quartiles."""
    present = [sizes[sizes > 0] for sizes in kinds if sizes.any()]
    return min((float(np.quantile(s, 0.25, method="lower")) for s in present), default=1.0)


def _row_groups(program: Program) -> Indices:
    """The rows of one cone have to share a unit."""
    sizes = np.array([*[1] * program.linear_rows, *program.cone_sizes], dtype=np.intp)
    return np.repeat(np.arange(sizes.size), sizes)


def _fit(above: Indices, below: Indices, logs: Vector, weights: Vector, count: int) -> Vector:
    """The z for which z[above] - z[below] is nearest to `logs`, and whose last entry is 0."""
    fit, trust = np.zeros(count), weights
    for _ in range(4):
        links = sparse.csr_array((trust, (above, below)), shape=(count, count))
        degrees = np.bincount(above, trust, count) + np.bincount(below, trust, count) + 1e-9
        laplacian = sparse.diags_array(degrees) - links - links.T
        pull = np.bincount(above, trust * logs, count) - np.bincount(below, trust * logs, count)
        fit = cg(laplacian, pull, fit, rtol=1e-7, M=sparse.diags_array(1 / degrees))[0]
        misses = np.abs(fit[above] - fit[below] - logs)
        if misses.max(initial=0.0) <= _OUTLYING:
            break
        trust = weights / np.maximum(1.0, misses / _OUTLYING) ** 4
    # An unknown that no number speaks of gets the unit 1.
    spoken_of = np.bincount(np.concatenate([above, below]), minlength=count) > 0
    return np.where(spoken_of, np.clip(fit - fit[-1], -_WIDEST, _WIDEST), 0.0)

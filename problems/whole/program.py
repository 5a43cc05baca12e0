"""The programs that general-purpose solvers are given, and their scaling.

The scale factors, called units, are powers of two, so scaling causes no rounding error. They are a
least-squares fit to the logarithms of the program's numbers. The scaled program is therefore the
same, up to factors of two, whatever units the original was written in.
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

# In the fit, costs and bounds have this weight, so they decide only what the matrix leaves open.
_COST_AND_BOUND_WEIGHT = 0.01
# Numbers that miss the fit by more than this many bits, such as a big M or noise, get less weight.
_OUTLIER_BITS = 12.0
# The limit on a unit's binary exponent, so that a product of a few units cannot overflow.
_MAX_EXPONENT = 250.0
# A program needs no scaling if its units lie in this range and their ratios are below this spread.
# The range is asymmetric because absolute tolerances make small numbers more harmful than large
# ones.
_MILD_SIZES, _MILD_SPREAD = (2.0**-6, 2.0**16), 2.0**14


class Units(NamedTuple):
    """The scale factors of the rows, the variables and the objective. Each is scaled to 1."""

    rows: Vector
    columns: Vector
    objective: float


class Found(NamedTuple):
    """A solver's unchecked solution. A row at its lower bound has a positive dual."""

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

    @property
    def bounds(self) -> tuple[Vector, Vector, Vector, Vector]:
        return self.row_lower, self.row_upper, self.lower, self.upper

    def hessian_times(self, x: Vector) -> Vector:
        return np.zeros(x.size) if self.hessian is None else np.asarray(self.hessian @ x)

    def unscaled(self, objective: float = 1.0) -> Units:
        """Return the units that leave the rows and columns as they are."""
        return Units(np.ones(self.row_lower.size), np.ones(self.cost.size), objective)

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


def fitted_units(program: Program) -> Units:
    """Return units in which the program's nonzero numbers are near 1."""
    height, width = program.matrix.shape
    # The unknowns are the logarithms of the units of rows, columns, the objective, and of 1.
    rows, columns = _row_groups(program), height + np.arange(width)
    objective, one = height + width, height + width + 1
    entries = program.matrix.tocoo()
    sides = _bound_sizes(program.row_lower, program.row_upper)
    bounds = _bound_sizes(program.lower, program.upper)
    # Each size should be the ratio of two units.
    sizes = np.abs(np.concatenate([entries.data, program.cost, sides, bounds]))
    above = np.concatenate([rows[entries.row], np.full(width, objective), rows, columns])
    below = np.concatenate([columns[entries.col], columns, np.full(height + width, one)])
    weights = np.where(np.arange(sizes.size) < entries.nnz, 1.0, _COST_AND_BOUND_WEIGHT)
    used = sizes > 0
    logs = _fit(above[used], below[used], np.log2(sizes[used]), weights[used], one + 1)
    of_rows, of_columns = np.exp2(logs[rows]), np.exp2(logs[columns])
    # Many large inactive bounds must not scale the active ones down below the tolerances.
    level = _least_quartile(sides / of_rows, bounds / of_columns)
    of_rows, of_columns = power_of_two(level * of_rows), power_of_two(level * of_columns)
    of_objective = power_of_two(np.array(_least_quartile(np.abs(program.cost) * of_columns)))
    return Units(of_rows, of_columns, float(of_objective))


def written_units(program: Program) -> Units:
    """Return units that scale only the objective."""
    return program.unscaled(cost_unit(program.cost))


def is_mild(units: Units) -> bool:
    """Return whether these fitted units are so near 1 that the program needs no scaling."""
    sizes = np.concatenate([units.rows, units.columns])
    least, largest = _MILD_SIZES
    return bool(least <= sizes.min() and sizes.max() <= min(largest, _MILD_SPREAD * sizes.min()))


def cost_unit(cost: Vector) -> float:
    """Return a power of two that scales small or huge costs to about 1, and otherwise 1."""
    sizes = np.abs(cost[cost != 0])
    unit = 2.0 ** round(math.log2(np.median(sizes))) if sizes.size else 1.0
    if unit <= 1:
        return unit
    # Large penalties must not push the other costs below the tolerances.
    least = 2.0 ** round(math.log2(sizes.min()))
    return min(unit, max(least, 1.0)) if unit > 2.0**20 else 1.0


def power_of_two(sizes: Vector) -> Vector:
    return np.asarray(np.exp2(np.round(np.log2(sizes))))


def tightened_bounds(
    lower: Vector, upper: Vector, singletons: SparseMatrix, row_lower: Vector, row_upper: Vector
) -> tuple[Vector, Vector]:
    """Return the variables' bounds, tightened by constraint rows that have one entry each."""
    rows, columns, entries = sparse.find(singletons)
    ends = np.array([row_lower, row_upper])[:, rows] / entries
    lows, highs = np.where(entries > 0, ends, ends[::-1])
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, columns, lows)
    np.minimum.at(upper, columns, highs)
    return lower + 0.0, upper + 0.0


def _row_groups(program: Program) -> Indices:
    """Return the index of each row's unit. All rows of a cone must share one."""
    sizes = np.array([*[1] * program.linear_rows, *program.cone_sizes], dtype=np.intp)
    return np.repeat(np.arange(sizes.size), sizes)


def _bound_sizes(lower: Vector, upper: Vector) -> Vector:
    """Return the smaller magnitude in each pair of bounds, ignoring 0 and infinity, or else 0."""
    sizes = np.abs([lower, upper])
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return np.where(least < INFINITE, least, 0.0)


def _fit(above: Indices, below: Indices, logs: Vector, weights: Vector, count: int) -> Vector:
    """Fit z[above] - z[below] to `logs` by reweighted least squares, with z[-1] = 0."""
    fit, reweighted = np.zeros(count), weights
    for _ in range(4):
        links = sparse.csr_array((reweighted, (above, below)), shape=(count, count))
        degrees = (
            np.bincount(above, reweighted, count) + np.bincount(below, reweighted, count) + 1e-9
        )
        laplacian = sparse.diags_array(degrees) - links - links.T
        right_side = np.bincount(above, reweighted * logs, count) - np.bincount(
            below, reweighted * logs, count
        )
        fit = cg(laplacian, right_side, fit, rtol=1e-7, M=sparse.diags_array(1 / degrees))[0]
        residuals = np.abs(fit[above] - fit[below] - logs)
        if residuals.max(initial=0.0) <= _OUTLIER_BITS:
            break
        reweighted = weights / np.maximum(1.0, residuals / _OUTLIER_BITS) ** 4
    # An unknown that appears in no equation gets the unit 1.
    constrained = np.bincount(np.concatenate([above, below]), minlength=count) > 0
    return np.where(constrained, np.clip(fit - fit[-1], -_MAX_EXPONENT, _MAX_EXPONENT), 0.0)


def _least_quartile(*kinds: Vector) -> float:
    """Return the smallest of the lower quartiles of the vectors' positive entries."""
    present = [sizes[sizes > 0] for sizes in kinds if sizes.any()]
    return min((float(np.quantile(s, 0.25, method="lower")) for s in present), default=1.0)

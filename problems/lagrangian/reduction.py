"""What is left for the blocks: the kept rows, less all that has a closed form."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import InfeasibleError
from problems.formats.mps.source import quote
from problems.lagrangian.model import LinkedModel
from problems.terms import Polyhedron
from problems.whole.program import Program

_SLACK = 1e-9


class Reduced(NamedTuple):
    """f(u) = constant + linear @ u - min (cost - u @ links) @ y over `program`, on `region`.

    `rows` and `columns` are the places of the program's in the model.
    """

    program: Program
    links: SparseMatrix
    rows: Indices
    columns: Indices
    constant: float
    linear: Vector
    region: Polyhedron


def reduce_model(model: LinkedModel) -> Reduced:
    """A row of one entry is a bound. A fixed column is a constant, and joins no blocks.

    A column in no row that can go for ever makes f infinite unless its reduced cost has the right
    sign. That condition goes into h, and the column stays at its other bound.
    """
    whole, links = model.program, model.links
    kept = ~model.relaxed & (np.isfinite(whole.row_lower) | np.isfinite(whole.row_upper))
    lengths = np.diff(whole.matrix.indptr)
    lower, upper = _column_bounds(model, np.flatnonzero(kept & (lengths == 1)))
    kept &= (lengths > 1) & (abs(whole.matrix) @ (lower < upper).astype(float) > 0)
    rows = np.flatnonzero(kept)
    loose = np.bincount(whole.matrix[rows].indices, minlength=lower.size) == 0
    rises, falls = loose & (upper == np.inf), loose & (lower == -np.inf)
    region = _region(model, rises, falls)
    lower[rises & falls] = 0.0
    upper[rises] = lower[rises]
    lower[falls] = upper[falls]

    columns, fixed = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
    shift = (matrix := whole.matrix[rows]) @ fixed
    sides = whole.row_lower[rows] - shift, whole.row_upper[rows] - shift
    program = Program(
        whole.cost[columns], matrix[:, columns], *sides, lower[columns], upper[columns]
    )
    _require_met(model, np.flatnonzero(~model.relaxed & ~kept & (lengths != 1)), fixed)
    constant, linear = -model.offset - float(whole.cost @ fixed), links.matrix @ fixed - links.sides
    return Reduced(program, links.matrix[:, columns], rows, columns, constant, linear, region)


def _column_bounds(model: LinkedModel, single: Indices) -> tuple[Vector, Vector]:
    whole = model.program
    entries = whole.matrix[single]
    sides = whole.row_lower[single], whole.row_upper[single]
    lower, upper = _tightened(whole.lower, whole.upper, entries, *sides)
    lower = np.where(model.integer, np.ceil(lower - _SLACK), lower)
    upper = np.where(model.integer, np.floor(upper + _SLACK), upper)
    crossed = lower > upper + np.where(model.integer, 0.0, _SLACK * np.abs(upper))
    if crossed.any():
        name = quote(model.column_names[crossed.argmax()])
        cause = f"the model is infeasible: no value of the column {name} meets its bounds"
        raise InfeasibleError(f"{model.source}: {cause}")
    return lower, np.maximum(lower, upper)


def _tightened(
    lower: Vector, upper: Vector, single: SparseMatrix, row_lower: Vector, row_upper: Vector
) -> tuple[Vector, Vector]:
    """The bounds that also meet these rows, each of which has one entry."""
    lower, upper = lower.copy(), upper.copy()
    ends = np.array([row_lower, row_upper]) / single.data
    np.maximum.at(lower, single.indices, np.where(single.data > 0, ends[0], ends[1]))
    np.minimum.at(upper, single.indices, np.where(single.data > 0, ends[1], ends[0]))
    return lower + 0.0, upper + 0.0


def _require_met(model: LinkedModel, rows: Indices, fixed: Vector) -> None:
    """No block will look at these rows, as all their columns are fixed."""
    whole = model.program
    values = np.asarray(whole.matrix[rows] @ fixed)
    slack = _SLACK * (abs(whole.matrix[rows]) @ np.abs(fixed))
    broken = (values < whole.row_lower[rows] - slack) | (values > whole.row_upper[rows] + slack)
    if broken.any():
        name = quote(model.row_names[rows[broken.argmax()]])
        raise InfeasibleError(
            f"{model.source}: the model is infeasible: the row {name} cannot hold"
        )


def _region(model: LinkedModel, rises: Mask, falls: Mask) -> Polyhedron:
    links, columns = model.links, np.flatnonzero(rises | falls)
    rows, cost = sparse.csr_array(links.matrix[:, columns].T), model.program.cost[columns]
    least, most = np.where(falls[columns], cost, -np.inf), np.where(rises[columns], cost, np.inf)
    lengths = np.diff(rows.indptr)
    single, other = np.flatnonzero(lengths == 1), np.flatnonzero(lengths > 1)
    signs = np.where(links.free, -np.inf, 0.0), np.full(links.free.size, np.inf)
    lower, upper = _tightened(*signs, rows[single], least[single], most[single])
    # The LP relaxation has duals, so only rounding can cross these bounds.
    return Polyhedron(lower, np.maximum(lower, upper), rows[other], least[other], most[other])

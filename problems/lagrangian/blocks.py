"""Presolving a model with linking rows, and splitting it into the blocks of its Lagrangian dual.

`reduce_model` removes what needs no solver, `split` finds the independent blocks, and `Blocks`
presents them to the oracle as a sum of MIPs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import InfeasibleError
from problems.core.fingerprint import fingerprint
from problems.core.term import FEASIBILITY_TOLERANCE
from problems.decomposition.mips import (
    Block,
    Mip,
    MipSum,
    implied_bounds,
    integer_slack,
    propagated_bounds,
)
from problems.formats.mps.source import quote
from problems.lagrangian.model import LinkedModel, largest_entries
from problems.numerics.cancellation import SUM_ERROR, residue
from problems.terms import Polyhedron
from problems.whole.program import Program, Units, scaled, tightened_bounds

# Columns that are in no block are grouped into at most this many pieces, or into as many pieces as
# there are blocks if that is more.
_LOOSE_PIECES = 100


class Reduced(NamedTuple):
    """The presolved dual: f(u) = constant + linear @ u - min (cost - u @ links) @ y.

    The minimum is over the feasible set of `program`, and u must lie in `region`. `rows` and
    `columns` are the indices in the original model of the program's rows and columns. A relaxed row
    counts as tight if its residual is below its `tolerances`.
    """

    program: Program
    links: SparseMatrix
    rows: Indices
    columns: Indices
    constant: float
    linear: Vector
    region: Polyhedron
    tolerances: Vector


def reduce_model(model: LinkedModel) -> Reduced:
    """Turn singleton rows into bounds, and remove the fixed columns.

    An unbounded column that is in no block's row makes f infinite unless its reduced cost has the
    right sign. That sign condition becomes part of h, and the column is fixed at its finite bound,
    or at 0 if it is free.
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
    # The tolerance is absolute, since a residual that is small only beside large terms can matter.
    units = model.units.rows[links.rows]
    tolerances = FEASIBILITY_TOLERANCE * np.minimum(
        units, largest_entries(links.matrix).clip(max=1)
    )
    tolerances += SUM_ERROR * (units + abs(links.matrix) @ np.abs(fixed))
    linear -= residue(linear, np.abs(links.sides), tolerances)
    priced = links.matrix[:, columns]
    return Reduced(program, priced, rows, columns, constant, linear, region, tolerances)


@dataclass(frozen=True, eq=False)
class Piece:
    """A block, scaled for HiGHS. At the multipliers u, its costs are cost + prices @ u[touched].

    `box` bounds the columns that appear in a relaxed row, and is infinite only where they are
    unbounded. `copies` is the number of identical blocks that this one represents.
    """

    program: Program
    integer: Mask
    prices: SparseMatrix
    touched: Indices
    box: tuple[Vector, Vector]
    name: str
    row_names: tuple[str, ...] = ()
    copies: int = 1

    def mip(self) -> Mip:
        return Mip(self.program, self.integer, self.name, self.row_names)


def split(model: LinkedModel, reduced: Reduced) -> list[Piece]:
    """Return the independent blocks of the presolved model, with identical ones merged."""
    if not reduced.columns.size:
        return [_empty_piece()]
    rows, columns = model.units.rows[reduced.rows], model.units.columns[reduced.columns]
    written, integer = reduced.program, model.integer[reduced.columns]
    program = written.in_units(Units(rows, columns, 1.0))
    prices = sparse.csr_array(scaled(reduced.links, -np.ones(reduced.linear.size), columns).T)
    lower, upper = propagated_bounds(program)
    pieces: dict[str, Piece] = {}
    for own_rows, own in _parts(program, prices, integer):
        block, priced = _subprogram(program, own_rows, own), prices[own]
        if (key := fingerprint(block, integer[own], priced)) in pieces:
            pieces[key] = replace(pieces[key], copies=pieces[key].copies + 1)
            continue
        touched, name = np.unique(priced.indices).astype(np.intp), "a column in no block"
        names = tuple(quote(model.row_names[row]) for row in reduced.rows[own_rows])
        if own_rows.size:
            name = f"the block of the row {names[own_rows.argmin()]}"
        box = lower[own], upper[own]
        if (open_ended := (np.diff(priced.indptr) > 0) & np.isinf(box).any(axis=0)).any():
            box = implied_bounds(replace(block, lower=box[0], upper=box[1]), open_ended)
        name = f"{name} in {model.source}"
        pieces[key] = Piece(block, integer[own], priced[:, touched], touched, box, name, names)
    return list(pieces.values())


class Blocks(MipSum):
    """The blocks as a sum of MIPs. Slopes are dense if a typical block uses most multipliers."""

    def __init__(self, pieces: Sequence[Piece], reduced: Reduced) -> None:
        linear = reduced.linear
        super().__init__(len(pieces), linear, sum(piece.integer.size for piece in pieces))
        self.constant, self.slope_tolerance = reduced.constant, reduced.tolerances
        self._pieces = pieces
        self.floors = np.array([0.0 if _zero_is_feasible(piece) else -np.inf for piece in pieces])
        widths = [piece.touched.size for piece in pieces]
        is_dense = np.mean(widths) > linear.size / 2
        self._width = linear.size if is_dense else max(1, *widths)
        self._places = [p.touched if is_dense else np.arange(p.touched.size) for p in pieces]
        support = np.zeros((self.count, self._width), dtype=np.intp)
        lower, upper = np.zeros((2, *support.shape))
        for number, (piece, places) in enumerate(zip(pieces, self._places, strict=True)):
            support[number, places] = piece.touched
            lower[number, places], upper[number, places] = slope_range(piece)
        self.support, self.slope_range = None if is_dense else support, (lower, upper)

    def block(self, number: int) -> Block:
        piece = self._pieces[number]
        own, shape = piece.prices, (piece.integer.size, self._width)
        prices = sparse.csr_array((own.data, self._places[number][own.indices], own.indptr), shape)
        return Block(piece.mip(), prices, float(piece.copies))


def slope_range(piece: Piece) -> tuple[Vector, Vector]:
    """Return bounds on the block's subgradient, -copies × y @ prices, for y in its box."""
    prices = piece.prices
    columns = np.repeat(np.arange(prices.shape[0]), np.diff(prices.indptr))
    ends = -piece.copies * prices.data * np.array(piece.box)[:, columns]
    lower, upper = (
        np.bincount(prices.indices, side, prices.shape[1]).astype(float)
        for side in (ends.min(axis=0), ends.max(axis=0))
    )
    return lower, upper


def _column_bounds(model: LinkedModel, single: Indices) -> tuple[Vector, Vector]:
    whole = model.program
    entries = whole.matrix[single]
    sides = whole.row_lower[single], whole.row_upper[single]
    lower, upper = tightened_bounds(whole.lower, whole.upper, entries, *sides)
    lower = np.where(model.integer, np.ceil(lower - integer_slack(lower)), lower)
    upper = np.where(model.integer, np.floor(upper + integer_slack(upper)), upper)
    slack = FEASIBILITY_TOLERANCE * np.maximum(np.abs(upper), np.minimum(model.units.columns, 1.0))
    crossed = lower > upper + np.where(model.integer, 0.0, slack)
    if crossed.any():
        name = quote(model.column_names[crossed.argmax()])
        cause = f"the model is infeasible: no value of the column {name} meets its bounds"
        raise InfeasibleError(f"{model.source}: {cause}")
    return lower, np.maximum(lower, upper)


def _region(model: LinkedModel, rises: Mask, falls: Mask) -> Polyhedron:
    """Return the multipliers of the right signs at which the columns in no block leave f finite.

    `rises` and `falls` mark the columns in no block that have no upper or no lower bound. Their
    reduced costs must be nonnegative or nonpositive, respectively.
    """
    links, columns = model.links, np.flatnonzero(rises | falls)
    rows, cost = sparse.csr_array(links.matrix[:, columns].T), model.program.cost[columns]
    least, most = np.where(falls[columns], cost, -np.inf), np.where(rises[columns], cost, np.inf)
    lengths = np.diff(rows.indptr)
    single, other = np.flatnonzero(lengths == 1), np.flatnonzero(lengths > 1)
    signs = np.where(links.free, -np.inf, 0.0), np.full(links.free.size, np.inf)
    lower, upper = tightened_bounds(*signs, rows[single], least[single], most[single])
    # A bounded LP relaxation has a dual solution, so only rounding can make these bounds cross.
    return Polyhedron(lower, np.maximum(lower, upper), rows[other], least[other], most[other])


def _require_met(model: LinkedModel, rows: Indices, fixed: Vector) -> None:
    """Check the rows whose columns are all fixed, since they belong to no block."""
    whole = model.program
    values = np.asarray(whole.matrix[rows] @ fixed)
    slack = FEASIBILITY_TOLERANCE * model.row_sizes(fixed)[rows]
    broken = (values < whole.row_lower[rows] - slack) | (values > whole.row_upper[rows] + slack)
    if broken.any():
        name = quote(model.row_names[rows[broken.argmax()]])
        raise InfeasibleError(
            f"{model.source}: the model is infeasible: the row {name} cannot hold"
        )


def _empty_piece() -> Piece:
    """Return a zero block for a model that presolve has emptied, since a sum needs a term."""
    zero, empty = np.zeros(1), np.zeros(0)
    program = Program(zero, sparse.csr_array((0, 1)), empty, empty, zero, zero)
    prices = sparse.csr_array((1, 0))
    return Piece(program, zero > 0, prices, empty.astype(np.intp), (zero, zero), "no block")


def _parts(
    program: Program, prices: SparseMatrix, integer: Mask
) -> Iterator[tuple[Indices, Indices]]:
    """Yield the rows and columns of each connected component of the matrix.

    They are sorted by their data, so that identical blocks match whatever their order in the model.
    """
    matrix, (height, width) = program.matrix, program.matrix.shape
    entries = sparse.coo_array(matrix)
    edges = np.ones(entries.nnz), (entries.row, height + entries.col)
    graph: SparseMatrix = sparse.csr_array(edges, shape=(height + width, height + width))
    labels = connected_components(graph, directed=False)[1].astype(np.intp)
    of_rows, of_columns = labels[:height], labels[height:]
    # Columns in no block are grouped by their first linking row, so that each group depends on few
    # multipliers.
    loose = np.flatnonzero(np.bincount(matrix.indices, minlength=width) == 0)
    first_links = np.append(prices.indices, 0)[prices.indptr[loose]]
    kinds, ranks = np.unique(first_links, return_inverse=True)
    count = min(kinds.size, max(_LOOSE_PIECES, np.unique(of_rows).size))
    of_columns[loose] = labels.size + ranks * count // max(kinds.size, 1)

    marks = np.asarray(prices @ np.sin(np.arange(1, prices.shape[1] + 1)))
    sums: Vector = matrix.sum(axis=0)
    column_keys = sums, program.upper, program.lower, integer, program.cost, marks
    columns = np.lexsort((*column_keys, of_columns))
    row_marks = np.asarray(matrix @ (marks + np.sin(program.cost)))
    rows = np.lexsort((row_marks.astype("f4"), program.row_upper, program.row_lower, of_rows))
    parts, starts = np.unique(of_columns[columns], return_index=True)
    row_starts = np.searchsorted(of_rows[rows], parts)
    return zip(np.split(rows, row_starts[1:]), np.split(columns, starts[1:]), strict=True)


def _subprogram(program: Program, rows: Indices, columns: Indices) -> Program:
    matrix = program.matrix[rows]
    # SciPy's column indexing would take time proportional to the width of the whole model.
    order = np.argsort(columns)
    places = order[np.searchsorted(columns[order], matrix.indices)]
    matrix = sparse.csr_array((matrix.data, places, matrix.indptr), (rows.size, columns.size))
    sides = program.row_lower[rows], program.row_upper[rows]
    bounds = program.lower[columns], program.upper[columns]
    return Program(program.cost[columns], matrix, *sides, *bounds)


def _zero_is_feasible(piece: Piece) -> bool:
    own = piece.program
    return bool((np.r_[own.lower, own.row_lower, -own.upper, -own.row_upper] <= 0).all())

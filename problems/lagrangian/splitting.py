"""The blocks of a model: the connected parts of its kept rows, identical ones taken together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.fingerprint import fingerprint
from problems.decomposition.rays import implied_bounds, propagated_bounds
from problems.formats.mps.source import quote
from problems.lagrangian.model import LinkedModel
from problems.lagrangian.reduction import Reduced
from problems.whole.program import Program, Units, scaled

# The columns in no block are shared among so many pieces, or as many as there are blocks.
_LOOSE_PIECES = 100


@dataclass(frozen=True, eq=False)
class Piece:
    """A block in HiGHS's units. At the multipliers u it costs cost + prices @ u[touched].

    `box` bounds the columns that have a price, and is infinite only where they are unbounded.
    """

    program: Program
    integer: Mask
    prices: SparseMatrix
    touched: Indices
    box: tuple[Vector, Vector]
    name: str
    copies: int = 1


def split(model: LinkedModel, reduced: Reduced) -> list[Piece]:
    if not reduced.columns.size:
        return [_nothing()]
    rows, columns = model.units.rows[reduced.rows], model.units.columns[reduced.columns]
    written, integer = reduced.program, model.integer[reduced.columns]
    program = written.in_units(Units(rows, columns, 1.0))
    prices = sparse.csr_array(scaled(reduced.links, -np.ones(reduced.linear.size), columns).T)
    lower, upper = propagated_bounds(program)
    pieces: dict[str, Piece] = {}
    for own_rows, own in _parts(program, prices, integer):
        block, priced = _cut_out(program, own_rows, own), prices[own]
        if (key := fingerprint(block, integer[own], priced)) in pieces:
            pieces[key] = replace(pieces[key], copies=pieces[key].copies + 1)
            continue
        touched, name = np.unique(priced.indices).astype(np.intp), "a column in no block"
        if own_rows.size:
            name = f"the block of the row {quote(model.row_names[reduced.rows[own_rows.min()]])}"
        box = lower[own], upper[own]
        if (open_ended := (np.diff(priced.indptr) > 0) & np.isinf(box).any(axis=0)).any():
            box = implied_bounds(replace(block, lower=box[0], upper=box[1]), open_ended)
        name = f"{name} in {model.source}"
        pieces[key] = Piece(block, integer[own], priced[:, touched], touched, box, name)
    return list(pieces.values())


def _parts(
    program: Program, prices: SparseMatrix, integer: Mask
) -> Iterator[tuple[Indices, Indices]]:
    """Each part's rows and columns, in an order that does not depend on how they were written."""
    matrix, (height, width) = program.matrix, program.matrix.shape
    entries = sparse.coo_array(matrix)
    edges = np.ones(entries.nnz), (entries.row, height + entries.col)
    graph: SparseMatrix = sparse.csr_array(edges, shape=(height + width, height + width))
    labels = connected_components(graph, directed=False)[1].astype(np.intp)
    of_rows, of_columns = labels[:height], labels[height:]
    # Loose columns in the same linking row make up a function of few multipliers.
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


def _cut_out(program: Program, rows: Indices, columns: Indices) -> Program:
    matrix = program.matrix[rows]
    # SciPy's own choice of columns takes time in proportion to the whole model's width.
    order = np.argsort(columns)
    places = order[np.searchsorted(columns[order], matrix.indices)]
    matrix = sparse.csr_array((matrix.data, places, matrix.indptr), (rows.size, columns.size))
    sides = program.row_lower[rows], program.row_upper[rows]
    bounds = program.lower[columns], program.upper[columns]
    return Program(program.cost[columns], matrix, *sides, *bounds)


def _nothing() -> Piece:
    """With every column in closed form, f is affine. A sum still needs one term."""
    zero, empty = np.zeros(1), np.zeros(0)
    program = Program(zero, sparse.csr_array((0, 1)), empty, empty, zero, zero)
    prices = sparse.csr_array((1, 0))
    return Piece(program, zero > 0, prices, empty.astype(np.intp), (zero, zero), "no block")

"""A model from an MPS or LP file, with the rows that a .dec file or `relax` marks as linking."""

import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix
from problems.core.errors import DataWarning, InputError
from problems.formats.mps.reader import read_mip
from problems.formats.mps.sides import filled, row_bounds
from problems.formats.mps.source import quote
from problems.lagrangian.dec import LINKING, UNLISTED, dec_beside, read_dec
from problems.lagrangian.model import LinkedModel
from problems.lagrangian.selection import select_rows
from problems.whole.program import Program


def read_linked(path: Path, blocks: Path | None, relax: object, sense: str | None) -> LinkedModel:
    core = read_mip(path, sense)
    types, width = np.array(core.row_types), len(core.columns)
    if not (rows := np.flatnonzero(types != "N")).size:
        raise InputError(f"{path}: the model has no constraints to relax")
    ranges = filled(core.ranges, np.where(types == "E", 0.0, np.inf))
    lower, upper = row_bounds(types, filled(core.rhs, np.zeros(types.size)), ranges)
    sign = -1.0 if core.maximize else 1.0
    program = Program(
        sign * core.matrix[[core.objective]].toarray()[0] + 0.0,
        core.matrix[rows],
        lower[rows],
        upper[rows],
        filled(core.lower, np.zeros(width)),
        filled(core.upper, np.full(width, np.inf)),
    )
    names, columns = tuple(core.rows.spelled[row] for row in rows), tuple(core.columns.spelled)
    if relax is None:
        blocks = blocks or dec_beside(path)
        owners = read_dec(blocks, core, path)[rows]
        moving = np.flatnonzero(program.lower < program.upper)
        relaxed, shared = _linking(owners, program.matrix[:, moving])
        if shared.any():
            name = quote(columns[moving[shared.argmax()]])
            remark = f"blocks that share a column, such as {name}, are solved as one"
            warnings.warn(f"{blocks}: {remark}", DataWarning, stacklevel=2)
    else:
        # A command line turns a name such as 20 into a number.
        globs = relax if isinstance(relax, list | tuple) else [relax]
        relaxed = select_rows([str(g) if type(g) is int else g for g in globs], names, str(path))
    integer = np.isin(np.arange(width), list(core.integer))
    offset = -sign * core.rhs.get(core.objective, 0.0) + 0.0
    sense = "max" if core.maximize else "min"
    return LinkedModel(program, integer, relaxed, offset, sense, names, columns, str(path))


def _linking(owners: Indices, matrix: SparseMatrix) -> tuple[Mask, Mask]:
    """The rows to relax, and the columns that are in two blocks.

    An unlisted row is relaxed if it joins two blocks.
    """
    entries = sparse.coo_array(matrix)
    listed, (height, width) = owners[entries.row] >= 0, matrix.shape
    of_entries = owners[entries.row[listed]]
    least, most = _extremes(entries.col[listed], of_entries, of_entries, width)
    first, last = _extremes(entries.row, least[entries.col], most[entries.col], height)
    return (owners == LINKING) | ((owners == UNLISTED) & (first < last)), least < most


def _extremes(places: np.ndarray, lows: Indices, highs: Indices, size: int) -> tuple[Indices, ...]:
    least, most = np.full(size, np.iinfo(np.intp).max), np.full(size, -1)
    np.minimum.at(least, places, lows)
    np.maximum.at(most, places, highs)
    return least, most

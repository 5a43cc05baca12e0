"""Reading a model from an MPS or LP file, and its linking rows from a block file or `relax`."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix
from problems.core.errors import InputError, SettingError
from problems.formats.files import reporting, unpacked, warn_of_data
from problems.formats.mps.reader import read_mip
from problems.formats.mps.source import quote
from problems.lagrangian.block_files import LINKING, SUFFIXES, UNLISTED, read_blocks
from problems.lagrangian.model import LinkedModel, select_rows
from problems.whole.program import Program


def read_linked(path: Path, blocks: Path | None, relax: object, sense: str | None) -> LinkedModel:
    core = read_mip(path, sense)
    types, width = np.array(core.row_types), len(core.columns)
    if not (rows := np.flatnonzero(types != "N")).size:
        raise InputError(f"{path}: the model has no constraints to relax")
    program = Program(**core.arrays(types != "N", np.ones(width, dtype=bool)))
    names, columns = tuple(core.rows.spelled[row] for row in rows), tuple(core.columns.spelled)
    if relax is None:
        blocks = blocks or _block_file_beside(path)
        owners = read_blocks(blocks, core, path.name)[rows]
        moving = np.flatnonzero(program.lower < program.upper)
        relaxed, shared = _linking(owners, program.matrix[:, moving])
        if shared.any():
            name = quote(columns[moving[shared.argmax()]])
            remark = f"blocks that share a column, such as {name}, are solved as one"
            warn_of_data(f"{blocks}: {remark}")
    else:
        # A command line turns a name such as 20 into a number.
        globs = relax if isinstance(relax, list | tuple) else [relax]
        relaxed = select_rows([str(g) if type(g) is int else g for g in globs], names, str(path))
    integer = np.isin(np.arange(width), list(core.integer))
    sense, sign = ("max", -1.0) if core.maximize else ("min", 1.0)
    offset = -sign * core.rhs.get(core.objective, 0.0) + 0.0
    return LinkedModel(program, integer, relaxed, offset, sense, names, columns, str(path))


def _block_file_beside(path: Path) -> Path:
    """Find a file such as model.dec or model.lp.blk for model.lp, ignoring case and compression."""
    whole = unpacked(path).name.lower()
    with reporting(path.parent):
        files = sorted(path.parent.iterdir(), key=lambda file: (len(file.name), file.name))
    for suffix, stem in product(SUFFIXES, (whole, whole.rpartition(".")[0])):
        if found := [file for file in files if unpacked(file).name.lower() == stem + suffix]:
            return max(found, key=lambda file: file.name[: len(stem)] == path.name[: len(stem)])
    cause = f"{path} has no .dec, .blk or .block file beside it"
    raise SettingError("blocks", f"or problem.relax must say which rows to relax: {cause}")


def _linking(owners: Indices, matrix: SparseMatrix) -> tuple[Mask, Mask]:
    """Return the masks of the rows to relax, and of the columns that are in several blocks.

    An unlisted row is relaxed if it joins two blocks.
    """
    entries = sparse.coo_array(matrix)
    listed, (height, width) = owners[entries.row] >= 0, matrix.shape
    of_entries = owners[entries.row[listed]]
    least, most = _extremes(entries.col[listed], of_entries, of_entries, width)
    first, last = _extremes(entries.row, least[entries.col], most[entries.col], height)
    return (owners == LINKING) | ((owners == UNLISTED) & (first < last)), least < most


def _extremes(places: np.ndarray, lows: Indices, highs: Indices, size: int) -> tuple[Indices, ...]:
    """Return the minimum of `lows` and the maximum of `highs` at each index in `places`."""
    least, most = np.full(size, np.iinfo(np.intp).max), np.full(size, -1)
    np.minimum.at(least, places, lows)
    np.maximum.at(most, places, highs)
    return least, most

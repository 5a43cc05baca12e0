"""The ways to state a Lagrangian dual: in files, as arrays, or by a seed."""

import inspect
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from problems.core.errors import DataNote, SettingError
from problems.core.settings import require_between, require_choice
from problems.formats.files import FileName, as_path
from problems.lagrangian.arrays import checked_names, checked_program, checked_vector
from problems.lagrangian.dual import LagrangianDual
from problems.lagrangian.generator import random_lots
from problems.lagrangian.model import LinkedModel
from problems.lagrangian.reader import read_linked
from problems.lagrangian.selection import select_rows


def lagrangian_problem(
    path: FileName | None = None,
    blocks: FileName | None = None,
    relax: object = None,
    sense: str | None = None,
    items: int = 6,
    periods: int = 8,
    seed: int = 0,
    **arrays: Any,
) -> LagrangianDual:
    """The dual of the MIP or LP in an MPS or LP file, in the arrays of `lagrangian_of`, or else
    of a generated lot-sizing model.

    `blocks` is a .dec file, by default the one beside the model. In its place, `relax` lists globs
    of the rows to relax. `sense` is the model's, and overrules the file's.
    """
    if sense is not None:
        require_choice("sense", sense, ("min", "max"))
    if blocks is not None and (relax is not None or path is None):
        raise SettingError("blocks", "needs a file in problem.path, and excludes problem.relax")
    for key in arrays.keys() - inspect.signature(lagrangian_of).parameters.keys():
        raise SettingError(key, "is not a setting of a Lagrangian dual")
    if path is not None:
        for key in arrays:
            raise SettingError(key, "cannot be combined with a file in problem.path")
        dec = None if blocks is None else as_path("blocks", blocks)
        return _announced(read_linked(as_path("path", path), dec, relax, sense))
    if arrays:
        for key in ("cost", "matrix"):
            if key not in arrays:
                raise SettingError(key, "must be given with the other arrays")
        return lagrangian_of(**arrays, relax=relax, sense=sense or "min")
    if sense is not None:
        raise SettingError("sense", "describes a model of your own, so it needs problem.path")
    model = random_lots(items, periods, seed)
    if relax is not None:
        model = replace(model, relaxed=select_rows(relax, model.row_names, model.source))
    return _announced(model)


def lagrangian_of(
    cost: ArrayLike,
    matrix: Any,
    row_lower: ArrayLike = -math.inf,
    row_upper: ArrayLike = math.inf,
    relax: object = None,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    integer: ArrayLike = False,
    offset: float = 0.0,
    sense: str = "min",
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
) -> LagrangianDual:
    """The dual of: `sense` offset + cost @ y, with bounds on y and on matrix @ y.

    `relax` is a mask of rows, their positions, or globs of `row_names`. `integer` is a mask.
    """
    require_choice("sense", sense, ("min", "max"))
    require_between("offset", offset, -1e300, 1e300)
    if relax is None:
        raise SettingError("relax", "must say which rows to relax")
    program = checked_program(cost, matrix, row_lower, row_upper, lower, upper)
    (height, width), sign = program.matrix.shape, -1.0 if sense == "max" else 1.0
    if not set(marks := checked_vector("integer", integer, width)) <= {0, 1}:
        raise SettingError("integer", "must be a mask: true or false for each column")
    rows = checked_names("row_names", row_names, height, "row")
    model = LinkedModel(
        replace(program, cost=sign * program.cost),
        marks > 0,
        select_rows(relax, rows, "the model"),
        sign * float(offset) + 0.0,
        sense,
        rows,
        checked_names("column_names", column_names, width, "column"),
        "the given model",
    )
    return _announced(model)


def _announced(model: LinkedModel) -> LagrangianDual:
    dual = LagrangianDual(model)
    solved = [piece for piece in dual.pieces if piece.program.row_lower.size]
    warnings.warn(
        f"{model.source}: the LP relaxation's bound is {dual.relaxation_bound:.10g}; relaxed rows: "
        f"{model.relaxed.sum():,}, blocks: {sum(piece.copies for piece in solved):,}, "
        f"distinct blocks: {len(solved):,}",
        DataNote,
        stacklevel=3,
    )
    return dual

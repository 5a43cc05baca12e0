"""Building a Lagrangian dual from files, from arrays, or from a generated lot-sizing model."""

import inspect
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import DataNote, SettingError, UnboundedError
from problems.core.settings import require_between, require_choice, require_count
from problems.formats.files import FileName, as_path
from problems.formats.mps.program import sense_advice
from problems.lagrangian.dual import LagrangianDual
from problems.lagrangian.model import LinkedModel, select_rows
from problems.lagrangian.reader import read_linked
from problems.numerics.highs import INFINITE, LARGEST_ENTRY
from problems.numerics.sampling import seeded
from problems.whole.program import Program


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
    """Return the dual of a model in an MPS or LP file, of one in arrays, or of a generated one.

    `blocks` is a .dec, .blk or .block file, by default the one beside the model. Alternatively,
    `relax` lists globs of the rows to relax. `sense` refers to the model, and overrides the file's.
    `arrays` are the arguments of `lagrangian_of`.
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
        block_file = None if blocks is None else as_path("blocks", blocks)
        model = read_linked(as_path("path", path), block_file, relax, sense)
        try:
            return _announced(model)
        except UnboundedError as error:
            if sense:
                raise
            raise UnboundedError(f"{error}; {sense_advice(model.sense == 'max')}") from None
    if arrays:
        for key in ("cost", "matrix"):
            if key not in arrays:
                raise SettingError(key, "must be given with the other arrays")
        return lagrangian_of(**arrays, relax=relax, sense=sense or "min")
    if sense is not None:
        raise SettingError("sense", "describes a model of your own, so it needs problem.path")
    model = _random_lots(items, periods, seed)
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
    """Return the dual of optimizing offset + cost @ y, with bounds on y and on matrix @ y.

    `relax` is a mask of rows, their positions, or globs of `row_names`. `integer` is a mask.
    """
    require_choice("sense", sense, ("min", "max"))
    require_between("offset", offset, -1e300, 1e300)
    if relax is None:
        raise SettingError("relax", "must say which rows to relax")
    program = _checked_program(cost, matrix, row_lower, row_upper, lower, upper)
    (height, width), sign = program.matrix.shape, -1.0 if sense == "max" else 1.0
    if not set(marks := _checked_vector("integer", integer, width)) <= {0, 1}:
        raise SettingError("integer", "must be a mask: true or false for each column")
    rows = _checked_names("row_names", row_names, height, "row")
    model = LinkedModel(
        replace(program, cost=sign * program.cost),
        marks > 0,
        select_rows(relax, rows, "the model"),
        sign * float(offset) + 0.0,
        sense,
        rows,
        _checked_names("column_names", column_names, width, "column"),
        "the given model",
    )
    return _announced(model)


def _announced(model: LinkedModel) -> LagrangianDual:
    """Build the dual, and report its LP bound and its block structure in a `DataNote`."""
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


def _random_lots(items: int, periods: int, seed: int) -> LinkedModel:
    """Return a capacitated lot-sizing model, in which each item is a block.

    The capacity constraints are relaxed. Overtime can be bought, so the model is always feasible.
    """
    require_count("items", items)
    require_count("periods", periods)
    random, size = seeded(seed), items * periods
    demands = random.integers(20, 121, (items, periods)).astype(float)
    setup_costs, holding_costs = random.integers(150, 601, items), random.integers(1, 4, items)
    setup_times = np.repeat(random.integers(10, 41, items), periods).astype(float)
    capacity = np.round(1.1 * demands.sum() / periods + 0.5 * setup_times.sum() / periods)

    once, earlier = sparse.eye_array(size), sparse.eye_array(periods, k=-1)
    stock = sparse.kron(sparse.eye_array(items), earlier) - once
    to_come = sparse.diags_array(demands[:, ::-1].cumsum(axis=1)[:, ::-1].ravel())
    each_period = sparse.hstack([sparse.eye_array(periods)] * items)
    setting_up, overtime = each_period @ sparse.diags_array(setup_times), sparse.eye_array(periods)
    # The columns are production, inventory, setups and overtime.
    rows: list[list[Any]] = [[once, stock, None, None], [once, None, -to_come, None]]
    matrix = sparse.csr_array(
        sparse.block_array([*rows, [each_period, None, setting_up, -overtime]])
    )
    matrix.eliminate_zeros()
    costs = np.repeat(np.concatenate([np.zeros(items), holding_costs, setup_costs]), periods)
    integer = np.arange(3 * size + periods) // size == 2
    program = Program(
        np.append(costs, np.full(periods, 30.0)),
        matrix,
        np.append(demands, np.full(size + periods, -np.inf)),
        np.concatenate([demands.ravel(), np.zeros(size), np.full(periods, capacity)]),
        np.zeros(integer.size),
        np.where(integer, 1.0, np.inf),
    )

    def names(*stems: str, last: str) -> tuple[str, ...]:
        pairs = [f"{item + 1},{period + 1}" for item, period in np.ndindex(items, periods)]
        own = (f"{stem}[{pair}]" for stem in stems for pair in pairs)
        return *own, *(f"{last}[{period + 1}]" for period in range(periods))

    return LinkedModel(
        program,
        integer,
        relaxed=np.arange(2 * size + periods) >= 2 * size,
        offset=0.0,
        sense="min",
        row_names=names("balance", "setup", last="capacity"),
        column_names=names("made", "held", "set_up", last="overtime"),
        source="the generated model",
    )


def _checked_program(
    cost: ArrayLike,
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
) -> Program:
    rows = _matrix(matrix)
    height, width = rows.shape
    costs = _checked_vector("cost", cost, width)
    if np.abs(costs).max() >= INFINITE:
        raise SettingError("cost", f"must hold finite numbers below {INFINITE:g}")
    sides = _bound("row_lower", row_lower, height, -1), _bound("row_upper", row_upper, height, 1)
    bounds = _bound("lower", lower, width, -1), _bound("upper", upper, width, 1)
    return Program(costs, rows, *sides, *bounds)


def _matrix(given: Any) -> SparseMatrix:
    try:
        entries: Any = given if sparse.issparse(given) else np.asarray(given, dtype=float)
        matrix: SparseMatrix = sparse.csr_array(entries).astype(np.float64)
    except (TypeError, ValueError):
        raise SettingError("matrix", f"must be a matrix of numbers, not {given!r:.60}") from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise SettingError("matrix", f"must have rows and columns, not the shape {matrix.shape}")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.abs(matrix.data) < LARGEST_ENTRY).all():
        raise SettingError("matrix", f"must hold finite numbers below {LARGEST_ENTRY:g}")
    return matrix


def _checked_vector(key: str, given: ArrayLike, size: int) -> Vector:
    """Return a vector of this size. A single number is repeated for all entries."""
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, f"must hold numbers, not {given!r:.60}") from None
    if vector.shape not in ((), (size,)):
        raise SettingError(key, f"must have {size} entries, as the matrix says, not {vector.shape}")
    if np.isnan(vector).any():
        raise SettingError(key, "holds NaN or None")
    return np.full(size, vector)


def _bound(key: str, given: ArrayLike, size: int, open_side: int) -> Vector:
    """Return a checked vector of bounds, in which huge values are infinite, as in MPS files."""
    vector = _checked_vector(key, given, size)
    if (closed := open_side * vector <= -INFINITE).any():
        raise SettingError(
            key, f"is {vector[closed][0]} at {closed.argmax()}, which no value can satisfy"
        )
    return np.where(open_side * vector >= INFINITE, open_side * np.inf, vector)


def _checked_names(key: str, given: Sequence[str] | None, size: int, stem: str) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{stem}[{index}]" for index in range(size))
    names = tuple(map(str, given))
    if not len(names) == len(set(names)) == size:
        raise SettingError(key, f"must be {size} different names")
    return names

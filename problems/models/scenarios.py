"""Building a two-stage model from one LP for each scenario."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import InfeasibleError, InputError
from problems.models.arguments import CROSSING_TOLERANCE, uncrossed
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel
from problems.terms.polyhedron import NO_FEASIBLE_POINT
from problems.whole.program import Program, tightened_bounds

_Lp = TypeVar("_Lp", Stage, Program)


def gathered(
    first: Stage,
    seconds: Sequence[Stage],
    technologies: Sequence[SparseMatrix],
    probabilities: Vector,
    offset: float = 0.0,
) -> TwoStageModel:
    """Return the two-stage model whose random entries are those that differ between scenarios.

    A scenario of probability 0 adds no cost, but its constraints still apply.
    """
    random = Randomness(
        technology=_matrix_entries(technologies),
        recourse=_matrix_entries([second.matrix for second in seconds]),
        **{
            part: _vector_entries([getattr(second, part) for second in seconds])
            for part in ("cost", "row_lower", "row_upper", "lower", "upper")
        },
    )
    return TwoStageModel(first, seconds[0], technologies[0], probabilities, random, offset)


def split_into_stages(
    programs: Sequence[Stage], size: int, probabilities: Vector, offset: float
) -> TwoStageModel:
    """Split LPs of one shape, whose first `size` columns are the first stage, into two stages.

    A row without second-stage variables constrains the first stage, whichever scenario it is from.
    """
    pattern = sum((abs(program.matrix) for program in programs[1:]), abs(programs[0].matrix))
    late = _entry_counts(pattern[:, size:]) > 0
    if programs[0].cost.size == size:
        raise InputError("the model has no second stage: all its variables are in the first stage")
    singles = late & (_entry_counts(pattern) == 1)
    # A singleton row becomes a bound only if its entry is nonzero in every scenario, and only if
    # the second stage keeps at least one row.
    singles &= np.logical_and.reduce([_entry_counts(program.matrix) == 1 for program in programs])
    if not (late & ~singles).any():
        singles[:] = False

    seconds, technologies = [], []
    for program in programs:
        second = with_rows(_with_bounds_from(program, singles), late & ~singles)
        if not second.row_lower.size:
            free = np.array([np.inf])
            second = replace(second, matrix=sparse.csr_array((1, second.cost.size)))
            second = replace(second, row_lower=-free, row_upper=free)
        technologies.append(second.matrix[:, :size])
        seconds.append(_columns(second, slice(size, None)))
    firsts = [_columns(with_rows(program, ~late), slice(size)) for program in programs]
    cost = probabilities @ np.array([first.cost for first in firsts])
    first = replace(intersection(firsts), cost=cost)
    return gathered(first, seconds, technologies, probabilities, offset)


def intersection(stages: Sequence[Stage]) -> Stage:
    """Combine the stages' constraints without duplicates. Singleton rows become bounds."""
    matrix = sparse.csr_array(sparse.vstack([stage.matrix for stage in stages]))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    whole = Stage(
        cost=stages[0].cost,
        matrix=matrix,
        row_lower=np.concatenate([stage.row_lower for stage in stages]),
        row_upper=np.concatenate([stage.row_upper for stage in stages]),
        lower=np.max([stage.lower for stage in stages], axis=0),
        upper=np.min([stage.upper for stage in stages], axis=0),
    )
    counts = _entry_counts(matrix)
    whole = _with_bounds_from(whole, counts == 1)
    broken = (counts == 0) & (
        (whole.row_lower > CROSSING_TOLERANCE) | (whole.row_upper < -CROSSING_TOLERANCE)
    )
    if broken.any() or (whole.lower > whole.upper).any():
        raise InfeasibleError(NO_FEASIBLE_POINT)
    firsts: dict[tuple[object, ...], int] = {}
    for row in np.flatnonzero(counts > 1):
        span = slice(*matrix.indptr[row : row + 2])
        entries = matrix.indices[span].tobytes(), matrix.data[span].tobytes()
        firsts.setdefault((*entries, whole.row_lower[row], whole.row_upper[row]), int(row))
    return with_rows(whole, np.isin(np.arange(counts.size), list(firsts.values())))


def with_rows(stage: _Lp, kept: Mask) -> _Lp:
    lower, upper = stage.row_lower[kept], stage.row_upper[kept]
    return replace(stage, matrix=stage.matrix[kept], row_lower=lower, row_upper=upper)


def _matrix_entries(matrices: Sequence[SparseMatrix]) -> RandomEntries:
    base = matrices[0]
    differs = sparse.csr_array(base.shape)
    for matrix in matrices:
        if matrix is not base:
            differs = differs + abs(matrix - base)
    rows, columns = (places.astype(np.intp) for places in differs.nonzero())
    if not rows.size:
        return RandomEntries()
    return RandomEntries(rows, np.array([matrix[rows, columns] for matrix in matrices]), columns)


def _vector_entries(vectors: Sequence[Vector]) -> RandomEntries:
    table = np.array(vectors)
    index = np.flatnonzero((table != table[0]).any(axis=0))
    return RandomEntries(index, table[:, index]) if index.size else RandomEntries()


def _entry_counts(matrix: SparseMatrix) -> Indices:
    return np.bincount(matrix.nonzero()[0], minlength=matrix.shape[0])


def _with_bounds_from(stage: Stage, singles: Mask) -> Stage:
    """Return the stage with its bounds tightened by these singleton rows."""
    rows = stage.matrix[singles], stage.row_lower[singles], stage.row_upper[singles]
    lower, upper = uncrossed(*tightened_bounds(stage.lower, stage.upper, *rows))
    return replace(stage, lower=lower, upper=upper)


def _columns(stage: Stage, kept: slice) -> Stage:
    cost, lower, upper = stage.cost[kept], stage.lower[kept], stage.upper[kept]
    return replace(stage, cost=cost, matrix=stage.matrix[:, kept], lower=lower, upper=upper)

"""The extensive form: all scenarios in one LP."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import SparseMatrix, Vector
from problems.core.problem import Solution
from problems.core.settings import require_choice
from problems.stochastic.model import (
    RandomEntries,
    Stage,
    TwoStageModel,
    fixed_part,
    realized_table,
)
from problems.stochastic.scaling import model_units
from problems.whole.backends import Limits
from problems.whole.program import Program, Units
from problems.whole.search import (
    METHODS,
    answers,
    first_confirmed,
    is_feasible,
    judged,
    solvers_for,
)


def extensive_form(model: TwoStageModel) -> Stage:
    """Its variables are x, and then y of each scenario in turn."""
    first, second, random = model.first, model.second, model.random
    count = model.scenario_count

    def tiled(base: Vector, entries: RandomEntries) -> Vector:
        return realized_table(base, entries, np.arange(count)).ravel()

    weights = np.repeat(model.probabilities, second.cost.size)
    technology = _stacked(model.technology, random.technology, count, diagonal=False)
    recourse = _stacked(second.matrix, random.recourse, count, diagonal=True)
    return Stage(
        cost=np.concatenate([first.cost, weights * tiled(second.cost, random.cost)]),
        matrix=sparse.block_array([[first.matrix, None], [technology, recourse]], format="csr"),
        row_lower=np.concatenate([first.row_lower, tiled(second.row_lower, random.row_lower)]),
        row_upper=np.concatenate([first.row_upper, tiled(second.row_upper, random.row_upper)]),
        lower=np.concatenate([first.lower, tiled(second.lower, random.lower)]),
        upper=np.concatenate([first.upper, tiled(second.upper, random.upper)]),
    )


def solve_extensive_form(
    model: TwoStageModel,
    method: str = "auto",
    threads: int = 1,
    seconds: float = math.inf,
    units: Units | None = None,
) -> Solution:
    """`units` are those of `model_units`, if the caller has them."""
    require_choice("method", method, METHODS)
    limits = Limits(threads, time.monotonic() + seconds)
    return first_confirmed(_candidates(model, method, limits, units or model_units(model)))


def _stacked(
    base: SparseMatrix, entries: RandomEntries, count: int, *, diagonal: bool
) -> SparseMatrix:
    """Each scenario's copy of a matrix, one below the other or along the diagonal."""
    height, width = base.shape
    fixed = fixed_part(base, entries).tocoo()
    values = np.tile(fixed.data, (count, 1))
    if entries:
        values = np.hstack([values, entries.values])
    block = np.arange(count)[:, None]
    rows = np.concatenate([fixed.row, entries.index]) + height * block
    columns = np.concatenate([fixed.col, entries.columns]) + width * diagonal * block
    shape = (height * count, width * count if diagonal else width)
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _candidates(
    model: TwoStageModel, method: str, limits: Limits, units: Units
) -> Iterator[Solution]:
    """The solvers' feasible solutions. Their cost bounds F(x) above, and equals it if optimal."""
    program = Program(**vars(extensive_form(model)))
    height, width = model.first.matrix.shape
    count = model.scenario_count
    units = Units(
        np.concatenate([units.rows[:height], np.tile(units.rows[height:], count)]),
        np.concatenate([units.columns[:width], np.tile(units.columns[width:], count)]),
        units.objective * 2.0 ** -round(math.log2(count)),
    )
    solvers = solvers_for(program, method, _suits_simplex(model))
    for found, name in answers(program, solvers, units, limits):
        if is_feasible(program, found.point, units):
            value = model.offset + float(program.cost @ found.point)
            solution = judged(program, found, units, value, model.offset, name)
            yield replace(solution, point=found.point[:width])


def _suits_simplex(model: TwoStageModel) -> bool:
    """With few scenarios PIQP's ordering eliminates x early, which fills its factor."""
    count = model.scenario_count
    return count < min(model.first.cost.size, 100) or count * model.second.row_lower.size < 1000

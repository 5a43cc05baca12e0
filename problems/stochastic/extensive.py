"""The extensive form: all scenarios in one LP, solved by HiGHS."""

import math

import numpy as np
from scipy import sparse

from problems import highs
from problems.arrays import SparseMatrix, Vector
from problems.errors import InfeasibleError, UnboundedError
from problems.problem import Solution
from problems.settings import require_choice
from problems.stochastic.model import RandomEntries, Stage, TwoStageModel
from problems.stochastic.scenario import fixed_part, realized_table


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


def solve_extensive_form(
    model: TwoStageModel, method: str = "auto", threads: int = 1, seconds: float = math.inf
) -> Solution:
    require_choice("method", method, ("auto", "simplex", "ipm"))
    whole = extensive_form(model)
    if method == "auto":
        # As HiGHS itself chooses. It beats interior point on all benchmarked instances.
        method = "simplex"
    unit = cost_unit(whole.cost)
    program = highs.linear_program(
        whole.cost / unit,
        whole.matrix,
        whole.row_lower,
        whole.row_upper,
        whole.lower,
        whole.upper,
        solver=method,
        threads=threads,
        time_limit=max(seconds, 0.0),
    )
    outcome = highs.solve(program)
    if outcome == "infeasible":
        raise InfeasibleError("the model is infeasible: no first stage suits every scenario")
    if outcome == "unbounded":
        raise UnboundedError("the model is unbounded")
    if outcome == "timeout":
        raise TimeoutError("HiGHS ran out of time on the extensive form")
    point = np.array(program.getSolution().col_value[: model.first.cost.size])
    return Solution(point, model.offset + unit * program.getObjectiveValue(), f"HiGHS {method}")


def cost_unit(cost: Vector) -> float:
    """A power of two that lifts small costs to about 1, since HiGHS's tolerances are absolute."""
    sizes = np.abs(cost[cost != 0])
    return min(1.0, 2.0 ** round(math.log2(np.median(sizes)))) if sizes.size else 1.0

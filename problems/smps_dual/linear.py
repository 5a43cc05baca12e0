"""The dual's solution for a model without integers, from the duals of its extensive form."""

from contextlib import closing

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.errors import InfeasibleError, UnboundedError
from problems.core.problem import Solution
from problems.decomposition.oracle import SumOracle
from problems.numerics import highs
from problems.smps_dual.model import MixedModel
from problems.smps_dual.scenarios import Scenarios
from problems.stochastic.extensive import extensive_form
from problems.stochastic.model import TwoStageModel
from problems.stochastic.problem import TwoStageProblem
from problems.stochastic.scenario import scenario
from problems.whole.units import cost_unit

NO_COMMON_STAGE = "the model is infeasible: no first-stage decision is feasible in every scenario"


def solve_linear(model: MixedModel, threads: int, seconds: float) -> Solution:
    """There is no duality gap, so the expected cost at the best first stage is the evidence."""
    primal = TwoStageProblem(model.relaxation, engine="highs")
    lp, units = primal.equilibrated
    surcharges, x = _solve_extensive_form(lp, threads, seconds)
    multipliers = (model.weights[:, None] * surcharges / units).ravel()
    oracle = SumOracle(Scenarios(model), threads)
    with closing(oracle) as dual, closing(primal.oracle(threads)) as cost:
        bound = -cost(x * units).value - primal.term(x * units)
        return Solution(multipliers, dual(multipliers).value, "HiGHS on the extensive form", bound)


def _solve_extensive_form(lp: TwoStageModel, threads: int, seconds: float) -> tuple[Matrix, Vector]:
    """What each scenario pays for x beyond its cost, and the best x."""
    whole = extensive_form(lp)
    unit = cost_unit(whole.cost)
    program = highs.linear_program(
        whole.cost / unit,
        whole.matrix,
        whole.row_lower,
        whole.row_upper,
        whole.lower,
        whole.upper,
        threads=threads,
        time_limit=max(seconds, 0.0),
    )
    outcome = highs.solve(program)
    if outcome == "infeasible":
        raise InfeasibleError(NO_COMMON_STAGE)
    if outcome == "unbounded":
        raise UnboundedError("the model is unbounded")
    if outcome == "timeout":
        raise TimeoutError("HiGHS ran out of time on the extensive form")
    solution, count, width = program.getSolution(), lp.scenario_count, lp.first.cost.size
    duals = unit * np.array(solution.row_dual[lp.first.row_lower.size :]).reshape(count, -1)
    # Each scenario pays for x what x is worth to it, less what it is worth on average.
    worth = np.array([duals[s] @ scenario(lp, s)[1] for s in range(count)])
    surcharges = worth / lp.probabilities[:, None] - worth.sum(axis=0) / lp.probabilities.sum()
    return surcharges, np.array(solution.col_value[:width])

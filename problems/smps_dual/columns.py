"""The primal of the dual, by column generation: each scenario mixes its solutions to the same x."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from problems.core.arrays import Matrix
from problems.core.errors import InfeasibleError, NumericalError
from problems.core.problem import Solution
from problems.smps_dual.mixing import Mixing
from problems.smps_dual.model import MixedModel
from problems.smps_dual.subproblem import Ray, Solved, Subproblem

_GAP = 1e-9
# The first box around the surcharges, in the LP's units, and the size that calls for a doubt.
_BOX, _WIDE_BOX = 0.1, 1e4


def generate_columns(model: MixedModel, threads: int, seconds: float) -> Solution:
    """The LP's duals are the surcharges λ, and its cost bounds the dual's value from above.

    A scenario may buy or sell x at the edges of a box around the best surcharges, which keeps the
    duals in it. The box follows them, and grows while the optimum needs that trade.
    """
    deadline, lp = time.monotonic() + seconds, model.relaxation
    parts = [Subproblem(model, number) for number in range(lp.scenario_count)]
    base = model.prices(np.zeros(model.shape).ravel())
    starts: list[Solved | None] = [None] * len(parts)

    def solve(number: int) -> Solved | Ray:
        if time.monotonic() > deadline:
            raise TimeoutError
        start = starts[number]
        found = parts[number].solve(base[number] + trial[number], start and start.point)
        starts[number] = found if isinstance(found, Solved) else start
        return found

    trial = best = np.zeros(model.shape)
    value, radius, master, mix = -math.inf, _BOX, None, None
    with ThreadPoolExecutor(threads) as workers:
        while True:
            results = list(workers.map(solve, range(len(parts))))
            master = master or Mixing(model, results)
            added, found = master.add(results), _value(model, base + trial, results)
            slack = _GAP * max(abs(lp.offset + max(value, found)), master.unit)
            if found > value:
                # The box held back a step that kept most of its promise.
                if mix and not mix.common and found - value > 0.7 * (mix.cost - value):
                    radius *= 2
                best, value = trial, found
            while True:
                if radius > _WIDE_BOX:
                    _require_common_solution(model, parts, trial, radius)
                mix = master.solve(best, radius)
                if mix and added and (value == -math.inf or mix.cost - value > slack):
                    break
                if mix and mix.common and value > -math.inf:
                    multipliers = (model.weights[:, None] * best).ravel()
                    method = "column generation on HiGHS"
                    return Solution(multipliers, -lp.offset - value, method, -lp.offset - mix.cost)
                radius, added = 4 * radius, True
            trial = mix.surcharges


def _value(model: MixedModel, prices: Matrix, results: list[Solved | Ray]) -> float:
    costs = [
        own @ found.point[: own.size] + found.recourse if isinstance(found, Solved) else -math.inf
        for own, found in zip(prices, results, strict=True)
    ]
    return float(model.relaxation.probabilities @ costs)


def _require_common_solution(
    model: MixedModel, parts: list[Subproblem], surcharges: Matrix, radius: float
) -> None:
    """A common x would pay no surcharge on average. So if all must pay some, there is none."""
    probabilities = model.relaxation.probabilities
    least = np.array([part.least(own) for part, own in zip(parts, surcharges, strict=True)])
    sizes = np.abs(surcharges) @ model.units.columns[: model.shape[1]]
    if probabilities @ least > 1e-6 * (probabilities @ sizes):
        raise InfeasibleError("the model is infeasible: no first stage suits every scenario")
    if radius > _WIDE_BOX**3:
        raise NumericalError("column generation found no bound on the multipliers")

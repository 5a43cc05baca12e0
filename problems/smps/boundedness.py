"""A quick test of whether a two-stage model is unbounded, which often means a wrong sense."""

import math
from dataclasses import replace

import numpy as np

from problems.core.errors import UnboundedError
from problems.stochastic.extensive import extensive_form
from problems.stochastic.model import RandomEntries, Randomness, TwoStageModel
from problems.whole.backends import Limits
from problems.whole.program import Program, fitted_units
from problems.whole.search import answers

# Up to this number of entries, all scenarios are tested together.
_MOST_ENTRIES = 20_000


def has_descent_ray(model: TwoStageModel) -> bool:
    """Return whether the cost provably falls along a direction that no constraint limits.

    The model then has no optimum. In a large model with random costs or matrices, such a direction
    may be missed.
    """
    random = model.random
    entries = model.scenario_count * (model.technology.nnz + model.second.matrix.nnz)
    has_random_matrix = random.technology or random.recourse
    if entries > _MOST_ENTRIES or not (has_random_matrix or random.cost):
        if has_random_matrix:
            return False
        model = _with_one_scenario(model)
    whole = extensive_form(model)
    if not np.isinf(np.where(whole.cost > 0, whole.lower, whole.upper))[whole.cost != 0].any():
        return False
    # The directions form a cone, in which each finite bound is 0.
    fields = vars(whole).copy()
    for name in ("row_lower", "row_upper", "lower", "upper"):
        fields[name] = np.where(np.isinf(fields[name]), fields[name], 0.0)
    cone = Program(**fields)
    try:
        next(answers(cone, ["simplex"], fitted_units(cone), Limits(1, math.inf)), None)
    except UnboundedError:
        return True
    return False


def _with_one_scenario(model: TwoStageModel) -> TwoStageModel:
    """Merge the scenarios into one with the mean costs and the tightest bounds.

    If the matrices are not random, every scenario can follow a ray of the merged one.
    """
    random, total = model.random, model.probabilities.sum(keepdims=True)

    def tightest(entries: RandomEntries, choose: np.ufunc) -> RandomEntries:
        return replace(entries, values=choose.reduce(entries.values)[None]) if entries else entries

    cost = random.cost
    if cost:
        cost = replace(cost, values=(model.probabilities @ cost.values / total)[None])
    merged = Randomness(
        row_lower=tightest(random.row_lower, np.maximum),
        row_upper=tightest(random.row_upper, np.minimum),
        cost=cost,
        lower=tightest(random.lower, np.maximum),
        upper=tightest(random.upper, np.minimum),
    )
    return replace(model, probabilities=total, random=merged)

"""Subproblems that are LPs of one shape make a two-stage LP, which has a compiled oracle."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from problems.core.term import ExplicitTerm, SimpleTerm
from problems.models.splitting import intersection, split_into_stages
from problems.models.value_function import ValueFunction
from problems.stochastic.model import Stage
from problems.stochastic.problem import TwoStageProblem


def as_two_stage(
    summands: Sequence[ValueFunction], term: SimpleTerm, sense: str
) -> TwoStageProblem | None:
    """None unless h is the indicator of a polyhedron, and all else in f is affine."""
    size = summands[0].part.size
    scenarios = [each for each in summands if each.part.program.cost.size > size]
    affine = [each.weighted.program for each in summands if each not in scenarios]
    if (
        not isinstance(term, ExplicitTerm)
        or any(type(each) is not ValueFunction for each in scenarios)
        or not all(each.part.program.is_linear for each in summands)
        or len({each.part.program.matrix.shape for each in scenarios}) != 1
        or any(program.row_lower.size for program in affine)
    ):
        return None
    h = term.formula(size)
    if (h.l1, h.l2, h.radius) != (0, 0, math.inf):
        return None
    weights = np.array([each.weight for each in scenarios])
    total = float(weights.sum())
    stages = [replace(stage := each.part.stage(), cost=total * stage.cost) for each in scenarios]
    offset = sum(each.weighted.offset for each in summands)
    model = split_into_stages(stages, size, weights / total, offset)
    cost = model.first.cost + sum(program.cost for program in affine)
    of_term = Stage(cost, h.rows, h.row_lower, h.row_upper, h.lower, h.upper)
    return TwoStageProblem(replace(model, first=intersection([of_term, model.first])), sense=sense)

"""The LP relaxation, whose bound the dual can only improve on, and whose duals are the start."""

from typing import NamedTuple

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, UnboundedError
from problems.lagrangian.model import LinkedModel
from problems.numerics import highs
from problems.whole.units import cost_unit


class Relaxation(NamedTuple):
    """`cost` is that of the model as it is minimized."""

    cost: float
    multipliers: Vector


def solve_relaxation(model: LinkedModel) -> Relaxation:
    """For a model whose blocks are known to be feasible."""
    own, links = model.program.in_units(model.units), model.links
    unit = cost_unit(own.cost)
    lp = highs.linear_program(
        own.cost / unit, own.matrix, own.row_lower, own.row_upper, own.lower, own.upper
    )
    if (outcome := highs.solve(lp)) == "infeasible":
        raise InfeasibleError(no_mix(model))
    if outcome == "unbounded":
        cause = "the model is unbounded, so no multipliers give a finite bound"
        raise UnboundedError(f"{model.source}: {cause}")
    duals = unit * np.array(lp.getSolution().row_dual) / model.units.rows
    multipliers = links.signs * duals[links.rows]
    multipliers = np.where(links.free, multipliers, np.maximum(multipliers, 0.0)) + 0.0
    return Relaxation(model.offset + unit * lp.getObjectiveValue(), multipliers)


def no_mix(model: LinkedModel) -> str:
    cause = "no convex combination of the blocks' solutions satisfies the relaxed rows"
    return f"{model.source}: the model is infeasible: {cause}"

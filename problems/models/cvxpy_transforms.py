"""CVXPY expressions that hold constraints or variables of their own.

Each is copied as a plain expression, with conditions that must hold wherever it is used.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from problems.core.errors import InputError
from problems.models.cvxpy_trees import leaves_of, nodes_of
from problems.models.cvxpy_unknowns import with_attributes

NAMES = frozenset({"indicator", "PartialProblem", "perspective"})

Copy = Callable[[Any], Any]


class Conditional(NamedTuple):
    expression: Any
    conditions: list[Any]


def indicator(node: Any, copy: Copy, x: Any) -> Conditional:
    """Zero, but convex and not concave, so that the rules of convexity judge it rightly."""
    return Conditional(cp.abs(0 * x[0]), [copy(each) for each in node.args])


def partial_problem(node: Any, copy: Copy) -> Conditional:
    """The objective, which the rules of convexity let the outer problem optimize."""
    (problem,) = node.args
    objective = cp.vec(copy(problem.objective.expr), order="F")
    best = cp.min if isinstance(problem.objective, cp.Maximize) else cp.max
    return Conditional(best(objective), [copy(each) for each in problem.constraints])


def perspective(node: Any, copy: Copy, replacing: Callable[[dict[int, Any]], Copy]) -> Conditional:
    """CVXPY's perspective takes variables only, so new ones are tied to its arguments."""
    if nested := NAMES & {type(each).__name__ for each in nodes_of(node.f)}:
        raise InputError(f"{node!s:.80} has {min(nested)} within it, which is not supported")
    variables = [leaf for leaf in leaves_of(node.f) if isinstance(leaf, cp.Variable)]
    scale = copy(node.args[0])
    if node.f.is_affine():
        zeros = {id(each): cp.Constant(np.zeros(each.shape)) for each in variables}
        at_zero = replacing(zeros)(node.f).value
        return Conditional(copy(node.f) + at_zero * (scale - 1), [])
    own_scale, own = cp.Variable(nonneg=True), [cp.Variable(each.shape) for each in variables]
    pairs = list(zip(variables, own, strict=True))
    f = replacing({id(old): with_attributes(new, old) for old, new in pairs})(node.f)
    ties = [own_scale == cp.sum(scale), *(new == copy(old) for old, new in pairs)]
    return Conditional(cp.reshape(cp.perspective(f, own_scale), node.shape, order="F"), ties)

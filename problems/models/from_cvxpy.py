"""Problems from CVXPY: f as an expression, or as the optimal values of subproblems."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from problems.core.errors import InputError
from problems.core.problem import Problem
from problems.core.settings import require_choice
from problems.core.term import SimpleTerm
from problems.models.arguments import numbers


def cvxpy_problem(
    f: Any,
    constraints: Sequence[Any] = (),
    *,
    term: SimpleTerm | None = None,
    start: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    sense: str = "min",
) -> Problem:
    """Return the problem of minimizing f + h, where f is written in CVXPY.

    The vector x contains the variables in the order of their creation, each flattened by rows.

    f: a convex scalar expression, a list of such expressions to be summed, or a `cp.Problem`.
    constraints: CVXPY constraints. h is their indicator function.
    term: a simple term, such as `L1()`, to use as h in place of constraints.
    start: the starting point, as a vector or as a mapping from variables to values.
    sense: "min", or "max" to maximize a concave f. A `cp.Problem` has its own sense.
    """
    import cvxpy as cp

    from problems.models.cvxpy_copies import leaves_of
    from problems.models.cvxpy_writer import Writer, summands

    require_choice("sense", sense, ("min", "max"))
    if isinstance(f, cp.Problem):
        f, constraints = f.objective, [*f.constraints, *_listed(constraints)]
    if isinstance(f, cp.Minimize | cp.Maximize):
        f, sense = f.expr, "max" if isinstance(f, cp.Maximize) else "min"
    pieces = summands(f)
    constraints = _listed(constraints)
    leaves = (leaf for item in [*pieces, *constraints] for leaf in leaves_of(item))
    variables = {leaf.id: leaf for leaf in leaves if isinstance(leaf, cp.Variable)}
    if not variables:
        raise InputError("the model has no variable")
    writer = Writer([variables[key] for key in sorted(variables)], sense)
    components = [writer.expression(each) for each in pieces]
    return writer.problem(pieces, components, constraints, term, start)


def cvxpy_subproblems(
    x: Any,
    subproblems: Sequence[Any],
    weights: ArrayLike | None = None,
    *,
    cost: Any = None,
    constraints: Sequence[Any] = (),
    term: SimpleTerm | None = None,
    start: ArrayLike | Mapping[Any, ArrayLike] | None = None,
) -> Problem:
    """Return a problem whose f is a weighted sum of the optimal values of CVXPY subproblems.

    That is, f(x) = cost(x) + Σ wᵢ vᵢ(x), where vᵢ(x) is the optimal value of subproblem i at x.

    x: the `cp.Parameter` that stands for x in the subproblems, or a list of parameters.
    subproblems: a list of `cp.Problem`. Each must be jointly convex in x and its own variables, so
        x may shift a constraint but may not multiply a variable.
    weights: the weights wᵢ, which are nonnegative and by default 1.
    cost: a CVXPY expression in x.
    constraints, term, start: as in `cvxpy_problem`, with constraints on x alone.
    """
    import cvxpy as cp

    from problems.models.cvxpy_copies import leaves_of
    from problems.models.cvxpy_writer import Writer

    parameters = list(x) if isinstance(x, list | tuple) else [x]
    distinct = {id(each) for each in parameters if type(each) is not cp.CallbackParam}
    is_parameter = [isinstance(each, cp.Parameter) for each in parameters]
    if not parameters or not all(is_parameter) or len(distinct) < len(parameters):
        raise InputError(f"x must be a cp.Parameter, or a list of different ones, not {x!r:.60}")
    given = [subproblems] if isinstance(subproblems, cp.Problem) else list(subproblems)
    if not given or not all(isinstance(each, cp.Problem) for each in given):
        raise InputError("subproblems must be a list of cp.Problem")
    parts = (part for each in given for part in (each.objective, *each.constraints))
    bounds = (bound for each in given for v in each.variables() for bound in v.bounds or ())
    if not any(id(leaf) in distinct for part in (*parts, *bounds) for leaf in leaves_of(part)):
        names = " or ".join(each.name() for each in parameters)
        raise InputError(f"no subproblem has the parameter {names}")
    factors = numbers("weights", [1.0] * len(given) if weights is None else weights)
    if factors.shape != (len(given),) or (factors < 0).any() or not factors.any():
        raise InputError(f"weights must be {len(given)} numbers of at least 0, and not all 0")
    maximizes = {isinstance(each.objective, cp.Maximize) for each in given}
    if len(maximizes) > 1:
        raise InputError("some subproblems minimize, and others maximize")
    writer = Writer(parameters, "max" if maximizes.pop() else "min")
    components = [
        writer.subproblem(f"subproblems[{index}]", each, float(weight))
        for index, (each, weight) in enumerate(zip(given, factors, strict=True))
        if weight
    ]
    originals = [each for each, weight in zip(given, factors, strict=True) if weight]
    if cost is not None:
        originals, components = [cost, *originals], [writer.expression(cost), *components]
    return writer.problem(originals, components, _listed(constraints), term, start)


def _listed(constraints: Any) -> list[Any]:
    return list(constraints) if isinstance(constraints, Iterable) else [constraints]

"""Problems from CVXPY: f as an expression, or as the optimal values of subproblems."""

from collections.abc import Sequence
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
    start: ArrayLike | None = None,
    sense: str = "min",
) -> Problem:
    """f is a convex expression in one variable, a list of such to be summed, or a `cp.Problem`.

    h is `term`, or else the indicator of the linear constraints. With the sense "max", f is
    concave. A matrix variable is flattened by rows.
    """
    import cvxpy as cp

    from problems.models.cvxpy_writer import Writer, only_variable, summands

    require_choice("sense", sense, ("min", "max"))
    if isinstance(f, cp.Problem):
        f, constraints = f.objective, [*f.constraints, *constraints]
    if isinstance(f, cp.Minimize | cp.Maximize):
        f, sense = f.expr, "max" if isinstance(f, cp.Maximize) else "min"
    pieces = summands(f)
    writer = Writer(only_variable([*pieces, *constraints]), sense)
    return writer.problem([writer.expression(each) for each in pieces], constraints, term, start)


def cvxpy_subproblems(
    x: Any,
    subproblems: Sequence[Any],
    weights: ArrayLike | None = None,
    *,
    cost: Any = None,
    constraints: Sequence[Any] = (),
    term: SimpleTerm | None = None,
    start: ArrayLike | None = None,
) -> Problem:
    """f(x) = cost + Σ weight × optimal value, of `cp.Problem`s in which x is a `cp.Parameter`.

    `cost` and `constraints` are written in x too. Each subproblem must be convex in x and its
    own variables together, so x may shift a constraint but not multiply a variable.
    """
    import cvxpy as cp

    from problems.models.cvxpy_writer import Writer

    if not isinstance(x, cp.Parameter):
        raise InputError(f"x must be a cp.Parameter, not {x!r:.60}")
    given = [subproblems] if isinstance(subproblems, cp.Problem) else list(subproblems)
    if not given or not all(isinstance(each, cp.Problem) for each in given):
        raise InputError("subproblems must be a list of cp.Problem")
    if not any(x.id == p.id for each in given for p in each.parameters()):
        raise InputError(f"no subproblem has the parameter {x.name()}")
    factors = numbers("weights", [1.0] * len(given) if weights is None else weights)
    if factors.shape != (len(given),) or (factors < 0).any() or not factors.any():
        raise InputError(f"weights must be {len(given)} numbers of at least 0, and not all 0")
    maximizes = {isinstance(each.objective, cp.Maximize) for each in given}
    if len(maximizes) > 1:
        raise InputError("some subproblems minimize, and others maximize")
    writer = Writer(x, "max" if maximizes.pop() else "min")
    components = [
        writer.subproblem(f"subproblems[{index}]", each, float(weight))
        for index, (each, weight) in enumerate(zip(given, factors, strict=True))
        if weight
    ]
    direct = [] if cost is None else [writer.expression(cost)]
    return writer.problem([*direct, *components], constraints, term, start)

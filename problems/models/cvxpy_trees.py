"""Walking users' CVXPY objects, whose own lists leave out the leaves of some atoms."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp


def nodes_of(item: Any) -> Iterator[Any]:
    pending, seen = [item], set()
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            yield node
            if isinstance(node, cp.Problem):
                pending += [node.objective, *node.constraints]
            elif not isinstance(node, cp.Variable | cp.Parameter):
                pending += [*getattr(node, "args", ()), *settings_of(node)]
                pending += [node.f] if isinstance(node, cp.perspective) else []


def leaves_of(item: Any) -> list[Any]:
    """The parameters, and the variables that no `partial_optimize` optimizes over."""
    nodes = list(nodes_of(item))
    bound = {
        id(variable)
        for node in nodes
        if type(node).__name__ == "PartialProblem"
        for variable in node.variables()
        if not any(variable is each for each in node.dont_opt_vars)
    }
    leaves = (node for node in nodes if isinstance(node, cp.Variable | cp.Parameter))
    return [leaf for leaf in leaves if id(leaf) not in bound]


def settings_of(node: Any) -> list[Any]:
    """The expressions that an atom or a cone holds beside its arguments."""
    data = node.get_data() if hasattr(node, "get_data") else None
    return [each for each in data or () if isinstance(each, cp.Expression)]

"""A two-stage LP from NumPy or SciPy arrays, in the standard notation c, q, T, W and h."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.core.settings import require_choice
from problems.models.arguments import matrices, numbers, probabilities_of, uncrossed, vectors
from problems.models.scenarios import gathered
from problems.stochastic.model import Stage
from problems.stochastic.problem import TwoStageProblem

Matrices: TypeAlias = "ArrayLike | sparse.sparray[Any, Any] | sparse.spmatrix[Any] | Sequence[Any]"


def two_stage_problem(
    *,
    c: ArrayLike,
    q: ArrayLike,
    T: Matrices,  # noqa: N803
    W: Matrices,  # noqa: N803
    relations: str | Sequence[str],
    h: ArrayLike,
    A: "Matrices | None" = None,  # noqa: N803
    first_relations: str | Sequence[str] | None = None,
    b: ArrayLike | None = None,
    x_lower: ArrayLike = 0.0,
    x_upper: ArrayLike = math.inf,
    y_lower: ArrayLike = 0.0,
    y_upper: ArrayLike = math.inf,
    probabilities: ArrayLike | None = None,
    sense: str = "min",
    engine: str = "auto",
) -> TwoStageProblem:
    """Return a two-stage stochastic LP that is given by arrays.

    It minimizes c'x + E[q'y] subject to Ax ~ b in the first stage and Tx + Wy ~ h in each scenario,
    where ~ stands for a relation. Each of `q`, `T`, `W`, `h` and the bounds on y is given either
    once, or once for each scenario along an extra first axis. `A`, `first_relations` and `b` may be
    left out together.

    relations: "<=", "==" or ">=" for the second stage, either one for all rows or one for each.
    first_relations: the same for the first stage.
    x_lower, x_upper, y_lower, y_upper: the bounds on the variables, by default 0 and infinity.
    probabilities: those of the scenarios, which by default are equally likely.
    sense: "min" or "max".
    engine: the solver of the scenario LPs, as in `smps_problem`.
    """
    require_choice("sense", sense, ("min", "max"))
    sign = -1.0 if sense == "max" else 1.0
    cost, costs = numbers("c", c), vectors("q", q)
    if cost.ndim != 1 or not cost.size:
        raise InputError(f"c must be a vector: its shape is {cost.shape}")
    recourses = matrices("W", W, None, costs[0].size)
    height, width = recourses[0].shape
    parts: dict[str, list[Any]] = {
        "q": [sign * each for each in costs],
        "W": recourses,
        "h": _sides("relations", relations, vectors("h", h, height, infinite=True)),
        "y_lower": _bounds("y_lower", y_lower, width),
        "y_upper": _bounds("y_upper", y_upper, width),
        "T": matrices("T", T, height, cost.size),
    }
    count = max(map(len, parts.values()))
    if uneven := [name for name, part in parts.items() if len(part) not in (1, count)]:
        longest = max(parts, key=lambda name: len(parts[name]))
        raise InputError(
            f"{longest} has {count} scenarios, and {uneven[0]} {len(parts[uneven[0]])}"
        )
    *columns, technologies = (part * (count // len(part)) for part in parts.values())
    seconds = [
        _stage("y", cost, matrix, sides, lower, upper)
        for cost, matrix, sides, lower, upper in zip(*columns, strict=True)
    ]
    limits = _bounds("x_lower", x_lower, cost.size), _bounds("x_upper", x_upper, cost.size)
    rows = _first_rows(A, first_relations, b, cost.size)
    if any(len(part) > 1 for part in (*limits, *rows)):
        raise InputError("A, b and the bounds of x are the first stage's, and cannot be random")
    first = _stage("x", sign * cost, *(part[0] for part in (*rows, *limits)))
    chances = probabilities_of(probabilities, count)
    # As in SMPS files, a scenario of probability 0 is left out.
    kept = np.flatnonzero(chances).tolist()
    seconds, technologies = [seconds[s] for s in kept], [technologies[s] for s in kept]
    model = gathered(first, seconds, technologies, chances[kept])
    return TwoStageProblem(model, sense=sense, engine=engine)


def _first_rows(rows: Any, relations: Any, sides: Any, size: int) -> tuple[list[Any], list[Any]]:
    given = [part is not None for part in (rows, relations, sides)]
    if not any(given):
        return [sparse.csr_array((0, size))], [(np.empty(0), np.empty(0))]
    if not all(given):
        raise InputError("A, first_relations and b go together: give all three, or none")
    found = matrices("A", rows, None, size)
    sides = vectors("b", sides, found[0].shape[0], infinite=True)
    return found, _sides("first_relations", relations, sides)


def _sides(name: str, relations: Any, sides: list[Vector]) -> list[tuple[Vector, Vector]]:
    """Convert relations and right-hand sides to lower and upper bounds on the rows."""
    signs = np.array(relations, dtype=str)
    if signs.shape not in ((), sides[0].shape) or not np.isin(signs, ("<=", "==", "=", ">=")).all():
        raise InputError(
            f'{name} must be "<=", "==" or ">=", or {sides[0].size} of these, not {relations!r:.60}'
        )
    return [
        (np.where(signs == "<=", -np.inf, side), np.where(signs == ">=", np.inf, side))
        for side in sides
    ]


def _bounds(name: str, given: Any, size: int) -> list[Vector]:
    bound = numbers(name, given, infinite=True)
    return vectors(name, bound if bound.ndim else np.full(size, bound), size, infinite=True)


def _stage(name: str, cost: Any, matrix: Any, sides: Any, lower: Any, upper: Any) -> Stage:
    lower, upper = uncrossed(lower, upper)
    for what, (low, high) in {"the bounds of": (lower, upper), "the row on": sides}.items():
        if (empty := np.greater(low, high) | np.isposinf(low) | np.isneginf(high)).any():
            raise InputError(f"no value meets {what} {name} at index {empty.argmax()}")
    return Stage(cost, matrix, sides[0], sides[1], lower, upper)

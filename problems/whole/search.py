"""Trying solvers and units in turn, until an answer is confirmed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError, UnsupportedError
from problems.core.problem import Solution
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.program import Found, Program, Units, is_mild, written_units

# A row may be missed by this share of its terms' size, and by a tenth as much of the mean row's.
_BREACH = 1e-8
# Wrong signs that are worth less than this share of the objective are rounding.
_ROUNDING = 1e-12
# A value below this share of its terms' size has cancelled, and is as good as zero.
_CANCELLED = 1e-3


def is_feasible(program: Program, point: Vector, units: Units) -> bool:
    """Whether the linear rows hold."""
    sizes = abs(program.matrix) @ np.abs(point) / units.rows
    allowed = _BREACH * (sizes + 0.1 * sizes.sum() / max(sizes.size, 1))
    return bool((_breaches(program, point) / units.rows <= allowed).all())


def judged(
    program: Program, found: Found, units: Units, value: float, offset: float, method: str
) -> Solution:
    """`value`, an objective with this constant term, beside the Lagrangian bound of the duals.

    A reduced cost that points to a missing bound makes that bound minus infinity. It is charged
    instead for a move as large as the variable and a typical one together. Unless that charge
    is rounding, what results is not `proven`.
    """
    point, duals = found
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    sides[program.linear_rows :] = program.row_upper[program.linear_rows :]
    typical = float(np.mean(np.abs(point) / units.columns)) * units.columns
    reach = np.abs(point) + np.maximum(typical, units.columns)
    # Any duals give a bound, so those of rows that are far from binding may be dropped.
    idle = np.abs(sides) > 1e3 * (abs(program.matrix) @ reach)
    idle[program.linear_rows :] = False
    duals, sides = np.where(idle, 0.0, duals), np.where(idle, 0.0, sides)
    curved: Vector = (
        np.zeros(point.size) if program.hessian is None else np.asarray(program.hessian @ point)
    )
    reduced = program.cost + curved - program.matrix.T @ duals
    ends = np.where(reduced > 0, program.lower, program.upper)
    far = np.abs(ends) > 1e3 * reach
    ends = np.where(far, point - np.sign(reduced) * reach, ends)
    bound = offset + float(duals @ sides + reduced @ ends - curved @ point / 2)

    costs = np.abs(program.cost)
    cheapest = float(min((costs * typical)[costs > 0], default=0.0))
    scale = _CANCELLED * (float(costs @ np.abs(point)) + cheapest)
    # A point that breaks a row may have gained by it, at the dual's price.
    residual = abs(value - bound) + float(np.abs(duals) @ _breaches(program, point))
    proven = np.abs(reduced[far]) @ reach[far] <= _ROUNDING * max(abs(value), scale)
    return Solution(point, value, method, value - residual, bool(proven), scale)


def proven_verdict(program: Program, units: Units, limits: Limits) -> str | None:
    """`infeasible` or `unbounded`, if an LP of our own shows that of a linear program."""
    program = program.in_units(units)
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return "infeasible"
    height, width = program.matrix.shape
    identity = sparse.eye_array(height)
    elastic = replace(
        program,
        cost=np.concatenate([np.zeros(width), np.ones(2 * height)]),
        matrix=sparse.csr_array(sparse.hstack([program.matrix, identity, -identity])),
        lower=np.concatenate([program.lower, np.zeros(2 * height)]),
        upper=np.concatenate([program.upper, np.full(2 * height, np.inf)]),
    )
    if (least := _solved(elastic, limits)) is None:
        return None
    if not is_feasible(program, least.point[:width], _ones(program)):
        return "infeasible" if least.lower_bound > 0.99 * least.value > 0 else None
    directions = replace(
        program,
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
    )
    ray = _solved(directions, limits)
    if ray is None or not is_feasible(directions, ray.point, _ones(program)):
        return None
    return "unbounded" if ray.value < -1e-6 * ray.scale else None


def _solved(program: Program, limits: Limits) -> Solution | None:
    found = Attempt("simplex", _ones(program), careful=True).run(program, limits)
    if not isinstance(found, Found):
        return None
    return judged(program, found, _ones(program), float(program.cost @ found.point), 0.0, "")


def _ones(program: Program) -> Units:
    return Units(np.ones(program.row_lower.size), np.ones(program.cost.size), 1.0)


def _breaches(program: Program, point: Vector) -> Vector:
    values = program.matrix @ point
    breaches = np.maximum(np.maximum(program.row_lower - values, values - program.row_upper), 0.0)
    breaches[program.linear_rows :] = 0.0
    return np.asarray(breaches)


METHODS = ("auto", "simplex", "ipm", "piqp")


def solvers_for(program: Program, method: str, simplex_first: bool) -> Sequence[str]:
    """A method that is asked for by name is the only one tried."""
    if method == "simplex" and not program.is_linear:
        raise UnsupportedError(
            "the simplex method needs a linear program, and this problem is not one"
        )
    if method == "piqp" and program.cones:
        raise UnsupportedError("PIQP needs a linear or quadratic program, and this is neither")
    if program.cones or (method == "ipm" and not program.is_linear):
        return ["clarabel"]
    if method != "auto":
        return [method]
    if not program.is_linear:
        return ["piqp", "clarabel"]
    return ["simplex", "piqp", "clarabel"] if simplex_first else ["piqp", "simplex", "clarabel"]


def answers(
    program: Program, solvers: Sequence[str], units: Units, limits: Limits
) -> Iterator[tuple[Found, str]]:
    """Each attempt's answer, and its solver's name.

    That an LP has no optimum has to be proven. For other programs, all attempts have to agree.
    """
    written = written_units(program)
    attempts = [Attempt(solvers[0], written if is_mild(units) else units)]
    attempts += [Attempt(solver, units, careful=True) for solver in solvers]
    attempts += [Attempt(solvers[0], written, careful=True)]
    examined = not program.is_linear
    claims = []
    for attempt in attempts:
        found = attempt.run(program, limits)
        if isinstance(found, Found):
            yield found, NAMES[attempt.solver]
        else:
            claims.append(found)
        # Interior-point methods often return their last point where there is no optimum.
        if not examined and (claims or attempt.careful):
            examined = True
            _raise_verdict(proven_verdict(program, units, limits))
    if not program.is_linear and len(claims) == len(attempts) and len(set(claims)) == 1:
        _raise_verdict(claims[0])


def first_confirmed(candidates: Iterator[Solution]) -> Solution:
    """If there is none, the lowest of the candidates, with the highest of their bounds."""
    best, bound = None, -math.inf
    try:
        for candidate in candidates:
            if candidate.proven and candidate.lower_bound > bound:
                bound = candidate.lower_bound
            # Evidence makes up for a slightly higher value, but a clearly lower one refutes it.
            credit = candidate.tolerance if candidate.confirmed else 0.0
            if best is None or candidate.value - credit <= best.value or math.isnan(best.value):
                best = candidate
            if bound >= best.lower_bound or replace(best, lower_bound=bound).confirmed:
                best = replace(best, lower_bound=bound, proven=True)
            if best.confirmed:
                break
    except TimeoutError:
        if best is None:
            raise
    if best is None or not math.isfinite(best.value):
        raise NumericalError(
            "the monolithic solve found no feasible point, and no proof that the problem has no"
            " optimum; its numbers may span too many orders of magnitude"
        )
    return best


def _raise_verdict(verdict: str | None) -> None:
    if verdict == "infeasible":
        raise InfeasibleError("the model is infeasible: no point meets all its constraints")
    if verdict == "unbounded":
        raise UnboundedError("the model is unbounded")

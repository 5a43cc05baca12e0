"""Trying solvers and scalings in turn, and checking each solution against a dual bound."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, NumericalError, UnboundedError, UnsupportedError
from problems.core.problem import Solution
from problems.terms.polyhedron import NO_FEASIBLE_POINT
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.program import Found, Program, Units, is_mild, written_units

# A row's allowed violation, relative to the size of its terms plus a tenth of the mean such size.
_ROW_TOLERANCE = 1e-8
# Reduced costs of the wrong sign count as rounding if they cost less than this fraction of the
# objective.
_DUAL_INFEASIBILITY_TOLERANCE = 1e-12
# An objective value below this fraction of the size of its terms is treated as zero.
_CANCELLATION = 1e-3

METHODS = ("auto", "simplex", "ipm", "piqp")


def solvers_for(program: Program, method: str, simplex_first: bool) -> Sequence[str]:
    """Return the solvers to try, in order. A method other than "auto" gives only one."""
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
    """Yield the solution of each attempt, with its solver's name.

    An LP is reported as infeasible or unbounded only with a proof. Any other program is reported so
    only if all attempts agree.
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
        # Interior-point methods often return their last iterate even if there is no optimum.
        if not examined and (claims or attempt.careful):
            examined = True
            _raise_verdict(_proven_verdict(program, units, limits))
    if not program.is_linear and len(claims) == len(attempts) and len(set(claims)) == 1:
        _raise_verdict(claims[0])


def judged(
    program: Program, found: Found, units: Units, value: float, offset: float, method: str
) -> Solution:
    """Return a solution with this `value`, and the Lagrangian lower bound that the duals give.

    `offset` is the objective's constant. A reduced cost whose sign calls for an infinite or distant
    bound would make the lower bound useless. It is instead multiplied by a move of the variable's
    size plus a typical variable's size. The lower bound is `proven` only if that correction is
    negligible.
    """
    point, duals = found
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    sides[program.linear_rows :] = program.row_upper[program.linear_rows :]
    typical = float(np.mean(np.abs(point) / units.columns)) * units.columns
    reach = np.abs(point) + np.maximum(typical, units.columns)
    # Any duals give a valid bound, so those of rows that are far from active can be set to zero.
    idle = np.abs(sides) > 1e3 * (abs(program.matrix) @ reach)
    idle[program.linear_rows :] = False
    duals, sides = np.where(idle, 0.0, duals), np.where(idle, 0.0, sides)
    curved = program.hessian_times(point)
    reduced = program.cost + curved - program.matrix.T @ duals
    ends = np.where(reduced > 0, program.lower, program.upper)
    far = np.abs(ends) > 1e3 * reach
    ends = np.where(far, point - np.sign(reduced) * reach, ends)
    bound = offset + float(duals @ sides + reduced @ ends - curved @ point / 2)

    costs = np.abs(program.cost)
    cheapest = float(min((costs * typical)[costs > 0], default=0.0))
    scale = _CANCELLATION * (float(costs @ np.abs(point)) + cheapest)
    # Violating a row may have lowered the value, by about the violation times the row's dual.
    residual = abs(value - bound) + float(np.abs(duals) @ _violations(program, point))
    proven = np.abs(reduced[far]) @ reach[far] <= _DUAL_INFEASIBILITY_TOLERANCE * max(
        abs(value), scale
    )
    return Solution(point, value, method, value - residual, bool(proven), scale)


def first_confirmed(candidates: Iterator[Solution]) -> Solution:
    """Return the first confirmed solution, or else the best one with the best proven bound."""
    best, bound = None, -math.inf
    try:
        for candidate in candidates:
            if candidate.proven and candidate.lower_bound > bound:
                bound = candidate.lower_bound
            # A confirmed candidate is preferred unless an earlier one is lower by more than the
            # tolerance.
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


def is_feasible(program: Program, point: Vector, units: Units) -> bool:
    """Return whether the point satisfies the linear rows, within the tolerance."""
    sizes = abs(program.matrix) @ np.abs(point) / units.rows
    allowed = _ROW_TOLERANCE * (sizes + 0.1 * sizes.sum() / max(sizes.size, 1))
    return bool((_violations(program, point) / units.rows <= allowed).all())


def _raise_verdict(verdict: str | None) -> None:
    if verdict == "infeasible":
        raise InfeasibleError(NO_FEASIBLE_POINT)
    if verdict == "unbounded":
        raise UnboundedError("the model is unbounded")


def _proven_verdict(program: Program, units: Units, limits: Limits) -> str | None:
    """Return "infeasible" or "unbounded" if an auxiliary LP proves that of an LP, or else None."""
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
    if not is_feasible(program, least.point[:width], program.unscaled()):
        return "infeasible" if least.lower_bound > 0.99 * least.value > 0 else None
    directions = replace(
        program,
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
    )
    ray = _solved(directions, limits)
    if ray is None or not is_feasible(directions, ray.point, program.unscaled()):
        return None
    return "unbounded" if ray.value < -1e-6 * ray.scale else None


def _solved(program: Program, limits: Limits) -> Solution | None:
    found = Attempt("simplex", program.unscaled(), careful=True).run(program, limits)
    if not isinstance(found, Found):
        return None
    return judged(program, found, program.unscaled(), float(program.cost @ found.point), 0.0, "")


def _violations(program: Program, point: Vector) -> Vector:
    values = program.matrix @ point
    violations = np.maximum(np.maximum(program.row_lower - values, values - program.row_upper), 0.0)
    violations[program.linear_rows :] = 0.0
    return np.asarray(violations)

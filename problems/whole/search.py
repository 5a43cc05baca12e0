"""Trying solvers and units in turn, until an answer is confirmed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from problems.core.errors import InfeasibleError, NumericalError, UnboundedError, UnsupportedError
from problems.core.problem import Solution
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.evidence import proven_verdict
from problems.whole.program import Found, Program, Units
from problems.whole.units import is_mild, written_units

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

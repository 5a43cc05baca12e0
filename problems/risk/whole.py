"""Lasso and svm by general-purpose solvers, in units that give each column a size of 1."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.problem import Solution
from problems.risk.duality import Dual
from problems.risk.losses import Hinge, Logistic, Squared
from problems.risk.newton import newton_steps
from problems.risk.samples import Samples
from problems.terms import ElasticNet, Zero
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.conic import Expression, written_out
from problems.whole.program import Found, Units
from problems.whole.search import solvers_for


def candidates(
    samples: Samples, term: ElasticNet, method: str, limits: Limits
) -> Iterator[Solution]:
    dual = Dual(samples, term)
    if not dual.features.size:
        yield dual.judged(np.zeros(dual.norms.size), "inspection: the penalty makes x = 0 optimal")
    elif isinstance(samples.loss, Logistic):
        yield from _by_cones(dual, method, limits)
    else:
        yield from _by_the_dual(dual, method, limits)


def _by_the_dual(dual: Dual, method: str, limits: Limits) -> Iterator[Solution]:
    """Later attempts take their units from the lowest F so far, which may be far below F(0)."""
    short, lowest = _with_fewer_samples(dual), dual.first_value
    first, *others = solvers_for(short.program, method, simplex_first=dual.features.size <= 100)
    for number, solver in enumerate([first, first, *others, first]):
        posed = dual if number else short
        found = Attempt(solver, posed.units(lowest), careful=number > 0).run(posed.program, limits)
        if not isinstance(found, Found):
            continue
        x = posed.expanded(found.duals)
        u = found.point[: dual.samples.count] if posed is dual else None
        yield (solution := dual.judged(x, NAMES[solver], u))
        lowest = min(lowest, solution.value)
        if isinstance(dual.samples.loss, Hinge):
            # Margins that rounding leaves just short of 1 matter where F is tiny.
            for stretch in (1e-14, 1e-12, 1e-10, 1e-8):
                yield dual.judged(x * (1 + stretch), NAMES[solver], u)
        else:
            yield from _polished(dual, x, NAMES[solver], limits)


def _with_fewer_samples(dual: Dual) -> Dual:
    """A sum of squares keeps its value if [A b] is replaced by its triangular factor."""
    samples = dual.samples
    matrix, is_tall = samples.matrix, samples.count > dual.norms.size + 1
    if not (isinstance(samples.loss, Squared) and isinstance(matrix, np.ndarray) and is_tall):
        return dual
    factor = np.asarray(np.linalg.qr(np.column_stack([matrix, samples.targets]), mode="r"))
    return Dual(replace(samples, matrix=factor[:, :-1], targets=factor[:, -1]), dual.term)


def _by_cones(dual: Dual, method: str, limits: Limits) -> Iterator[Solution]:
    import cvxpy as cp

    samples, term = dual.samples, dual.term
    sizes = dual.norms[dual.features] / math.sqrt(samples.count)
    units = 1 / np.sqrt(sizes**2 + term.l2)
    matrix = samples.matrix[:, dual.features] @ sparse.diags_array(units)

    def objective(z: Expression) -> Expression:
        total = samples.weight * samples.loss.expression(matrix @ z, samples.targets)
        if term.l1:
            total += term.l1 * units @ cp.abs(z)
        return total + term.l2 / 2 * units**2 @ cp.square(z) if term.l2 else total

    program, _, place = written_out(objective, Zero().formula(units.size))
    (solver,) = solvers_for(program, method, simplex_first=False)
    lowest = dual.first_value
    for careful in (False, True):
        size = samples.weight * max(lowest, 1e-12)
        written = Units(np.ones(program.row_lower.size), np.ones(program.cost.size), size)
        found = Attempt(solver, written, careful).run(program, limits)
        x = dual.expanded(units * (found.point[place] if isinstance(found, Found) else 0.0))
        name = f"CVXPY, {NAMES[solver]}"
        yield (solution := dual.judged(x, name))
        lowest = min(lowest, solution.value)
        yield from _polished(dual, x, name, limits)


def _polished(dual: Dual, x: Vector, method: str, limits: Limits) -> Iterator[Solution]:
    for point, derivatives in newton_steps(dual.samples, dual.term, x):
        yield dual.judged(point, f"{method} and Newton's method", derivatives)
        limits.seconds_left()

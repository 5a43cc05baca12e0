"""The monolithic solve of lasso and svm problems, with a duality gap to confirm each solution.

The dual of min weight Σ loss(<a_i, x>, b_i) + h(x) is max -weight Σ loss*(u_i) - h*(-weight A'u),
where u holds the derivatives of the losses. For the squared and hinge losses, a general-purpose
solver gets this dual as an LP or QP. For the logistic loss, it gets the primal as a conic program.

A solver's point is accurate only to about the square root of its gap, and so is a dual point that
is derived from it. For smooth losses, Newton's method refines it to full precision.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from problems.core.arrays import Indices, Vector
from problems.core.datamatrix import row_norms
from problems.core.problem import Solution
from problems.risk.samples import Hinge, Logistic, Samples, Squared
from problems.terms import ElasticNet, Zero
from problems.whole.backends import NAMES, Attempt, Limits
from problems.whole.conic import Expression, written_out
from problems.whole.program import Found, Program, Units, power_of_two
from problems.whole.search import solvers_for

# A dual residual is multiplied by the estimated distance to the solution, and by this factor.
_SAFETY_FACTOR = 10.0

_MOST_STEPS = 30
_LARGEST_DENSE = 2000


def candidates(
    samples: Samples, term: ElasticNet, method: str, limits: Limits
) -> Iterator[Solution]:
    """Yield solutions with their dual bounds, from successively more careful attempts."""
    dual = _Dual(samples, term)
    if not dual.features.size:
        yield dual.judged(np.zeros(dual.norms.size), "inspection: the penalty makes x = 0 optimal")
    elif isinstance(samples.loss, Logistic):
        yield from _by_cones(dual, method, limits)
    else:
        yield from _by_dual_program(dual, method, limits)


class _Dual:
    """The dual problem, restricted to the features that can be nonzero in a solution."""

    def __init__(self, samples: Samples, term: ElasticNet) -> None:
        self.samples, self.term = samples, term
        self.norms = samples.column_norms
        self.target_norm = float(np.linalg.norm(samples.targets))
        self.first_value = samples.cut(np.zeros(samples.count)).value

    @cached_property
    def features(self) -> Indices:
        """The features that pass safe screening, which uses |u| <= |b| at the optimum."""
        steepest = self.samples.weight * self.norms * self.target_norm
        return np.flatnonzero(steepest > self.term.l1)

    def expanded(self, coefficients: Vector) -> Vector:
        point = np.zeros(self.norms.size)
        point[self.features] = coefficients
        return point

    def judged(self, x: Vector, method: str, derivatives: Vector | None = None) -> Solution:
        """Return x with F(x), and the dual bound at `derivatives`, by default the losses' at x."""
        samples, l1, l2 = self.samples, self.term.l1, self.term.l2
        losses, own = samples.loss(samples.scores(x), samples.targets)
        value = samples.weight * float(losses.sum()) + self.term(x)
        u = own if derivatives is None else derivatives
        slopes = np.abs(samples.slope(u))
        excess = np.maximum(slopes - l1, 0.0)
        # Without an l2 term, u is feasible only if no slope exceeds l1, so u is scaled down.
        shrunk = self._value(u * (l1 / slopes.max()) if excess.any() else u)
        bound = max(shrunk, self._value(u) - excess @ excess / (2 * l2) if l2 else 0.0, 0.0)
        scale = 1e-12 * self.first_value
        solution = Solution(x, value, method, float(bound), scale=scale)
        if solution.confirmed:
            return solution
        # If l1 is tiny, rounding in the slopes makes the scaled bound weak, so try an estimate.
        moves = np.abs(x) + self.target_norm / np.where(self.norms > 0, self.norms, math.inf)
        estimate = self._value(u) - _SAFETY_FACTOR * float(excess @ moves)
        residual = Solution(x, value, method, estimate, proven=False, scale=scale)
        return residual if residual.confirmed else solution

    @cached_property
    def program(self) -> Program:
        """The dual as an LP or QP, for the squared and hinge losses.

        It has a row for each feature, whose multiplier is x. With an l2 term, each row also has a
        variable for its excess over l1.
        """
        samples, targets = self.samples, self.samples.targets
        count, extra = samples.count, self.features.size if self.term.l2 else 0
        matrix = sparse.csr_array(samples.matrix[:, self.features].T)
        lower, upper = np.full(count + extra, -math.inf), np.full(count + extra, math.inf)
        curvatures = np.ones(count + extra)
        if extra:
            matrix = sparse.csr_array(sparse.hstack([matrix, sparse.eye_array(extra)]))
            curvatures[count:] = samples.weight / self.term.l2
        if isinstance(samples.loss, Hinge):
            lower[:count], upper[:count] = np.minimum(-targets, 0.0), np.maximum(-targets, 0.0)
            curvatures[:count] = 0.0
        limit = np.full(self.features.size, self.term.l1 / samples.weight)
        hessian = sparse.csr_array(sparse.diags_array(curvatures)) if curvatures.any() else None
        cost = np.concatenate([targets, np.zeros(extra)])
        return Program(cost, matrix, -limit, limit, lower, upper, hessian)

    def units(self, value: float) -> Units:
        """Return the scaling of `program` that suits an optimal value of about `value`."""
        count, weight = self.samples.count, self.samples.weight
        share = max(value / self.first_value, 1e-15) if self.first_value else 1.0
        target = self.target_norm / math.sqrt(count) or 1.0
        of_u, objective = share * target, share * target**2
        rows = of_u * self.norms[self.features] / math.sqrt(count)
        columns = np.full(count, of_u)
        if self.term.l2:
            columns = np.append(
                columns, np.minimum(rows, (objective * self.term.l2 / weight) ** 0.5)
            )
        return Units(power_of_two(rows), power_of_two(columns), objective)

    def _value(self, u: Vector) -> float:
        samples = self.samples
        return -samples.weight * float(samples.loss.conjugate(u, samples.targets).sum())


def _by_cones(dual: _Dual, method: str, limits: Limits) -> Iterator[Solution]:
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
        written = program.unscaled(size)
        found = Attempt(solver, written, careful).run(program, limits)
        x = dual.expanded(units * (found.point[place] if isinstance(found, Found) else 0.0))
        name = f"CVXPY, {NAMES[solver]}"
        yield (solution := dual.judged(x, name))
        lowest = min(lowest, solution.value)
        yield from _polished(dual, x, name, limits)


def _polished(dual: _Dual, x: Vector, method: str, limits: Limits) -> Iterator[Solution]:
    for point, derivatives in _newton_steps(dual.samples, dual.term, x):
        yield dual.judged(point, f"{method} and Newton's method", derivatives)
        limits.seconds_left()


def _newton_steps(samples: Samples, term: ElasticNet, x: Vector) -> Iterator[tuple[Vector, Vector]]:
    """Yield the iterates of an active-set Newton method with a line search.

    Each comes with the losses' derivatives as the step predicts them, which have less rounding
    error than recomputed ones.
    """

    def objective(z: Vector) -> float:
        losses = samples.loss(samples.scores(z), samples.targets)[0]
        return samples.weight * float(losses.sum()) + term(z)

    for _ in range(_MOST_STEPS):
        u = samples.loss(samples.scores(x), samples.targets)[1]
        curvatures = np.ones(u.size) if isinstance(samples.loss, Squared) else abs(u) * (1 - abs(u))
        rooted: Any = sparse.diags_array(np.sqrt(samples.weight * curvatures)) @ samples.matrix
        slope = samples.slope(u) + term.l2 * x
        # A feature is free if a coordinate descent step would leave it nonzero.
        pulled = (row_norms(rooted.T) ** 2 + term.l2) * x - slope
        signs = np.sign(pulled) * (np.abs(pulled) > term.l1)
        free = np.flatnonzero(signs)
        step = np.where(signs == 0, -x, 0.0)
        pull = slope + term.l1 * signs + rooted.T @ (rooted @ step)
        if free.size:
            step[free] = _solved(rooted[:, free], term.l2, -pull[free])
        predicted = u + curvatures * samples.scores(step)
        if not isinstance(samples.loss, Squared):
            predicted = -samples.targets * np.clip(-samples.targets * predicted, 0.0, 1.0)
        ceiling = objective(x) * (1 + 1e-12)
        trials = (x + length * step for length in 0.5 ** np.arange(20))
        trials = (np.where(term.l1 * signs * z < 0, 0.0, z) for z in trials)
        better = next((z for z in trials if objective(z) <= ceiling), None)
        yield (x if better is None else better), predicted
        if better is None or np.array_equal(better, x):
            return
        x = better


def _solved(matrix: Any, ridge: float, right_side: Vector) -> Vector:
    """Solve (A'A + ridge I) z = right_side, after scaling the diagonal to 1."""
    factors = 1 / np.sqrt(row_norms(matrix.T) ** 2 + ridge + np.finfo(float).tiny)
    matrix = matrix @ sparse.diags_array(factors)
    gram = matrix.T @ matrix + sparse.diags_array(ridge * factors**2)
    if factors.size > _LARGEST_DENSE:
        return np.asarray(factors * lsmr(gram, factors * right_side, atol=1e-13, btol=1e-13)[0])
    dense = gram if isinstance(gram, np.ndarray) else gram.toarray()
    return np.asarray(factors * np.linalg.lstsq(dense, factors * right_side, rcond=1e-15)[0])


def _by_dual_program(dual: _Dual, method: str, limits: Limits) -> Iterator[Solution]:
    """Solve the dual, scaled by the lowest F so far, which may be far below F(0)."""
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
            # If F is tiny, margins that rounding leaves just below 1 matter, so x is stretched.
            for stretch in (1e-14, 1e-12, 1e-10, 1e-8):
                yield dual.judged(x * (1 + stretch), NAMES[solver], u)
        else:
            yield from _polished(dual, x, NAMES[solver], limits)


def _with_fewer_samples(dual: _Dual) -> _Dual:
    """Replace a tall, dense least-squares [A b] by its QR factor R, which leaves f unchanged."""
    samples = dual.samples
    matrix, is_tall = samples.matrix, samples.count > dual.norms.size + 1
    if not (isinstance(samples.loss, Squared) and isinstance(matrix, np.ndarray) and is_tall):
        return dual
    factor = np.asarray(np.linalg.qr(np.column_stack([matrix, samples.targets]), mode="r"))
    return _Dual(replace(samples, matrix=factor[:, :-1], targets=factor[:, -1]), dual.term)

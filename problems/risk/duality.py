"""The dual of min weight Σ loss(<a_i, x>, b_i) + h(x). Its variables u are the losses' derivatives:

max -weight Σ loss*(u_i) - h*(-weight A'u).
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Vector
from problems.core.problem import Solution
from problems.risk.losses import Hinge
from problems.risk.samples import Samples
from problems.terms import ElasticNet
from problems.whole.program import Program, Units
from problems.whole.units import power_of_two

# A residual is charged for so many times the move that the point and the data suggest.
_CAUTION = 10.0


class Dual:
    def __init__(self, samples: Samples, term: ElasticNet) -> None:
        self.samples, self.term = samples, term
        self.norms = samples.column_norms
        self.target_norm = float(np.linalg.norm(samples.targets))
        self.first_value = samples.cut(np.zeros(samples.count)).value

    @cached_property
    def features(self) -> Indices:
        """Those that can be in a solution: for all three losses, the optimal |u| is at most |b|."""
        steepest = self.samples.weight * self.norms * self.target_norm
        return np.flatnonzero(steepest > self.term.l1)

    def expanded(self, coefficients: Vector) -> Vector:
        point = np.zeros(self.norms.size)
        point[self.features] = coefficients
        return point

    def judged(self, x: Vector, method: str, derivatives: Vector | None = None) -> Solution:
        """F at x, beside the dual's value at the given derivatives, or else at those of x."""
        samples, l1, l2 = self.samples, self.term.l1, self.term.l2
        losses, own = samples.loss(samples.scores(x), samples.targets)
        value = samples.weight * float(losses.sum()) + self.term(x)
        u = own if derivatives is None else derivatives
        slopes = np.abs(samples.slope(u))
        excess = np.maximum(slopes - l1, 0.0)
        # Without l2, u is feasible only if no slope exceeds l1. Shrinking u makes it so.
        shrunk = self._value(u * (l1 / slopes.max()) if excess.any() else u)
        bound = max(shrunk, self._value(u) - excess @ excess / (2 * l2) if l2 else 0.0, 0.0)
        scale = 1e-12 * self.first_value
        solution = Solution(x, value, method, float(bound), scale=scale)
        if solution.confirmed:
            return solution
        # Where l1 is tiny, rounding in the slopes makes that shrinking too costly.
        moves = np.abs(x) + self.target_norm / np.where(self.norms > 0, self.norms, math.inf)
        estimate = self._value(u) - _CAUTION * float(excess @ moves)
        residual = Solution(x, value, method, estimate, proven=False, scale=scale)
        return residual if residual.confirmed else solution

    @cached_property
    def program(self) -> Program:
        """For the squared and the hinge loss. It has a row for each feature, whose dual is x.

        With l2, each row has a variable for its excess over l1.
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
        """Of the program, if min F is about this value."""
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

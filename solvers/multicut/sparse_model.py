"""A model for each group of components, with a master that is one sparse QP."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer, SparseCuts
from problems.core.term import ExplicitTerm, SimpleTerm
from problems.numerics.qp import QpSolution, QuadraticProgram, solve_qp
from solvers.bundle.master import grouped_program
from solvers.bundle.model import Centre, Model, Trial
from solvers.common.cuts import higher_than, leaders_of, summed_groups
from solvers.common.domain import Domain
from solvers.interface import Task
from solvers.multicut.interior import Accuracy

# With fewer variables, or with fuller rows, dense algebra is faster.
_FEWEST_VARIABLES, _FULLEST = 400, 0.05
# Sparse cuts cost the master little, so this many a group are kept even if they are idle.
_CUTS_A_GROUP = 10


def suits_sparse(first: Answer, groups: int, term: SimpleTerm) -> bool:
    size, parts = first.slope.size, first.scenario_cuts
    if not isinstance(parts, SparseCuts) or not isinstance(term, ExplicitTerm):
        return False
    formula = term.formula(size)
    if formula.l1 or formula.l2 or formula.radius < math.inf:
        return False
    # Slopes may be 0 at first, though some component depends on each variable.
    return size >= _FEWEST_VARIABLES and max(parts.rows.nnz, size) <= _FULLEST * groups * size


class SparseGroupModels(Model):
    """The multicut model where h is the indicator of a polyhedron. No slope is made dense."""

    def __init__(
        self,
        task: Task,
        domain: Domain,
        capacity: int,
        groups: int,
        max_idle: int,
        tolerance: float,
    ) -> None:
        super().__init__(task, domain, capacity, "piqp")
        self._task, self._groups, self._max_idle = task, groups, max_idle
        self._tolerance = tolerance
        self._cuts = _CutRows(sparse.csr_array((0, task.start.size)), np.empty(0), np.arange(0))
        self._idle = np.arange(0)

    def add(self, x: Vector, answer: Answer) -> None:
        cuts, idle, new = self._cuts, self._idle, _CutRows.of(x, answer, self._groups)
        if idle.size > (room := max(self.capacity, _CUTS_A_GROUP * self._groups)):
            kept = idle <= max(self._max_idle, np.sort(idle)[room] - 1)
            cuts, idle = cuts[kept], idle[kept]
        if idle.size:
            new = new[higher_than(cuts.maxima(cuts.values(x)), new.values(x))]
        self._cuts, self._idle = cuts.joined(new), np.append(idle, np.zeros_like(new.groups)) + 1

    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        cuts, accuracy = self._cuts, Accuracy(self._tolerance * max(abs(centre.value), unit))
        trials: list[Trial] = []

        def excess(found: QpSolution) -> float:
            weights = cuts.on_simplex(found.row_duals[-self._idle.size :])
            trials.append(trial := self.trial(centre, t, weights))
            return trial.disagreement / accuracy.allowed(trial.predicted_descent)

        program = self._program(centre.point, math.sqrt(t * unit), unit)
        try:
            solve_qp(program, "piqp", error=excess, wanted=1.0, tolerable=math.inf)
        except NumericalError:
            # The highest cuts still give a valid prediction. The outer loop then lowers t.
            self._task.count("qp_fallbacks")
            weights = np.zeros(self._idle.size)
            weights[leaders_of(cuts.groups, cuts.values(centre.point))] = 1.0
            trials.append(self.trial(centre, t, weights))
        trial = min(trials, key=lambda each: each.disagreement)
        self._idle[trial.weights >= 1e-4 * cuts.maxima(trial.weights)[cuts.groups]] = 0
        return trial.checked()

    def trial(self, centre: Centre, t: float, weights: Vector) -> Trial:
        slope = np.asarray(weights @ self._cuts.slopes)
        point = self.domain.prox(centre.point - t * slope, t)
        values, step = self._cuts.values(point), point - centre.point
        descent = centre.value - (aggregate := float(weights @ values))
        disagreement = float(self._cuts.maxima(values).sum()) - aggregate
        return Trial(point, weights, slope, descent, descent - float(step @ step) / t, disagreement)

    def magnitudes(self, weights: Vector) -> Vector:
        return np.asarray(weights @ abs(self._cuts.slopes))

    def _program(self, centre: Vector, length: float, unit: float) -> QuadraticProgram:
        cuts, term, values = self._cuts, self.domain.term, self._cuts.values(centre)
        assert isinstance(term, ExplicitTerm)
        region, leaders = term.formula(centre.size), leaders_of(cuts.groups, values)
        differences = (cuts.slopes - cuts.slopes[leaders[cuts.groups]]) * (length / unit)
        slope = cuts.slopes[leaders].sum(axis=0) * (length / unit)
        room = (values[leaders][cuts.groups] - values) / unit
        return grouped_program(region, centre, length, differences, cuts.groups, slope, room)


@dataclass(frozen=True)
class _CutRows:
    """Cut j is intercepts[j] + slopes[j] @ z, and belongs to groups[j]."""

    slopes: SparseMatrix
    intercepts: Vector
    groups: Indices

    @classmethod
    def of(cls, x: Vector, answer: Answer, groups: int) -> Self:
        """One more group holds f's affine part, since a share of that would fill every row."""
        assert answer.scenario_cuts is not None
        values, rows = summed_groups(answer.scenario_cuts, groups)
        rest = sparse.csr_array((answer.slope - rows.sum(axis=0))[None])
        slopes = sparse.csr_array(sparse.vstack([sparse.csr_array(rows), rest], format="csr"))
        values = np.append(values, answer.value - values.sum())
        return cls(slopes, values - slopes @ x, np.arange(groups + 1))

    def __getitem__(self, kept: Mask | Indices) -> Self:
        return type(self)(self.slopes[kept], self.intercepts[kept], self.groups[kept])

    def joined(self, other: Self) -> Self:
        return type(self)(
            sparse.csr_array(sparse.vstack([self.slopes, other.slopes], format="csr")),
            np.append(self.intercepts, other.intercepts),
            np.append(self.groups, other.groups),
        )

    def values(self, x: Vector) -> Vector:
        return np.asarray(self.intercepts + self.slopes @ x)

    def maxima(self, values: Vector) -> Vector:
        """The largest of `values` in each group."""
        return values[leaders_of(self.groups, values)]

    def on_simplex(self, multipliers: Vector) -> Vector:
        """Clipped and rescaled, multipliers give a valid cut whatever the QP's error."""
        weights = np.maximum(multipliers, 1e-300)
        return np.asarray(weights / np.bincount(self.groups, weights)[self.groups])

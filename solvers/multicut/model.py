"""A model for each group of components, and the choice of its master."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from problems.core.arrays import Mask, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.numerics.blas import one_blas_thread
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.model import Centre, Trial, WholeTerm
from solvers.common.cuts import group_cuts, higher_than
from solvers.common.domain import Domain
from solvers.interface import Task
from solvers.multicut.interior import Accuracy
from solvers.multicut.newton import DualNewton
from solvers.multicut.polyhedral import PolyhedralMaster, fits_dense, weights_on_faces

SCHUR = "schur"


class GroupModels(WholeTerm):
    """Each master gives a trial, and the cuts that bind there. The others grow idle."""

    def __init__(
        self,
        task: Task,
        domain: Domain,
        capacity: int,
        qp: str,
        groups: int,
        max_idle: int,
        tolerance: float,
    ) -> None:
        super().__init__(task, domain, capacity, "piqp" if qp == SCHUR else qp, groups)
        self._task, self._qp, self._max_idle, self._tolerance = task, qp, max_idle, tolerance
        self._polyhedral: PolyhedralMaster | None = None
        self._moved = np.ones(task.start.size, dtype=bool)

    def add(self, x: Vector, answer: Answer) -> None:
        bundle = self.bundle
        if len(bundle) > self.capacity:
            overflowing = np.sort(bundle.idle)[self.capacity]
            bundle.keep(bundle.idle <= max(self._max_idle, overflowing - 1))
        values, slopes = group_cuts(answer, bundle.group_count)
        with one_blas_thread():
            new = higher_than(bundle.maxima(bundle.values(x)), values)
            bundle.add(x, values[new], slopes[new], new)
        bundle.idle += 1

    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        bundle, term = self.bundle, self.domain.term
        accuracy = Accuracy(self._tolerance * max(abs(centre.value), unit))
        bundle.weights = bundle.on_simplex(bundle.weights)
        with one_blas_thread():
            if isinstance(term, Polyhedron):
                trial, binding = self._within(term, centre, t, unit, accuracy)
            else:
                trial, binding = DualNewton(self, centre, t, accuracy).solve()
        self._moved = trial.point != centre.point
        bundle.weights = weights = trial.weights
        bundle.idle[binding | (weights >= 0.1 * bundle.maxima(weights)[bundle.groups])] = 0
        return replace(trial, imprecise=trial.disagreement > abs(trial.predicted_descent) / 2)

    def _within(
        self, region: Polyhedron, centre: Centre, t: float, unit: float, accuracy: Accuracy
    ) -> tuple[Trial, Mask]:
        """By our interior point, else by the libraries, else not at all."""
        found: list[tuple[Trial, Mask]] = []
        if self._qp == SCHUR and fits_dense(region):
            if self._polyhedral is None or self._polyhedral.region is not region:
                self._polyhedral = PolyhedralMaster(region, self.bundle, self.domain)
            with suppress(NumericalError):
                found.append(self._polyhedral.solve(centre, t, unit, accuracy))
            if found and accuracy.is_usable(found[0][0]):
                return found[0]
            self._task.count("qp_fallbacks")
        elif self._qp == SCHUR:
            weights = weights_on_faces(region, self.bundle, centre, t, unit, self._moved)
            if weights is not None and accuracy.is_usable(trial := self.trial(centre, t, weights)):
                return trial, weights > 1e-4
        try:
            trial = super().propose(centre, t, unit)
        except NumericalError:
            self._task.count("qp_fallbacks")
            trial = self._standing_still(centre, t)
        found.append((trial, trial.weights > 1e-7))
        return min(found, key=lambda pair: pair[0].disagreement)

    def _standing_still(self, centre: Centre, t: float) -> Trial:
        """It needs no QP, and v and e are those of a valid cut. The outer loop then lowers t."""
        weights = self.bundle.weights
        slope = weights @ self.bundle.slopes
        error = centre.value - float(weights @ self.bundle.values(centre.point))
        return Trial(centre.point, weights, slope, error + t * float(slope @ slope), error, np.inf)

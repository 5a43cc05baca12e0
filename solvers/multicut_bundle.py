"""A proximal bundle method with a model for each group of a sum's components."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from problems.core.arrays import Mask, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.core.settings import require_choice, require_count
from problems.numerics.blas import one_blas_thread
from problems.numerics.qp import BACKENDS
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Centre, Model, Trial, WholeTerm
from solvers.common.cuts import group_cuts, higher_than, scenario_count
from solvers.common.domain import Domain
from solvers.interface import Steps, Task
from solvers.multicut.interior import Accuracy
from solvers.multicut.masters import DualNewton, PolyhedralMaster, fits_dense, weights_on_faces
from solvers.multicut.sparse_model import SparseGroupModels, suits_sparse

# The name of the interior-point method, which eliminates the groups by a Schur complement.
_SCHUR = "schur"
# More groups save oracle calls, but past this many the master QP costs more than they save.
_MOST_GROUPS = 500


@dataclass(frozen=True)
class MulticutBundle(BundleMethod):
    """The proximal bundle method for a sum, with a model for each group of its components.

    groups: the number of groups. By default each component is a group, up to 500 groups.
    max_cuts: the number of cuts that are kept even if they are inactive.
    max_idle: beyond that number, a cut is dropped after this many iterations without being active.
    qp: the solver of the master problem over a polyhedron: `schur`, which is our interior-point
        method, or `daqp`, `piqp` or `osqp`. With `schur`, large or sparse problems go to PIQP.

    The other settings are those of `ProximalBundle`.
    """

    groups: int | None = None
    max_idle: int = 2
    qp: str = _SCHUR

    def __post_init__(self) -> None:
        require_choice("qp", self.qp, (_SCHUR, *BACKENDS))
        if self.qp == _SCHUR:
            # The shared checks know only the libraries, so they are made on a copy.
            replace(self, qp="piqp")
        else:
            super().__post_init__()
        if self.groups is not None:
            require_count("groups", self.groups)
        require_count("max_idle", self.max_idle, 0)

    def solve(self, task: Task) -> Steps:
        task.declare("scenario cuts")
        return super().solve(task)

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        groups = min(self.groups or _MOST_GROUPS, scenario_count(first))
        if self.qp in (_SCHUR, "piqp") and suits_sparse(first, groups, domain.term):
            return SparseGroupModels(
                task, domain, self.max_cuts, groups, self.max_idle, self.tolerance
            )
        return _GroupModels(task, domain, self, groups)


class _GroupModels(WholeTerm):
    """The model with dense slopes. A cut that is not active at the trial point grows idle."""

    def __init__(self, task: Task, domain: Domain, method: MulticutBundle, groups: int) -> None:
        library = "piqp" if method.qp == _SCHUR else method.qp
        super().__init__(task, domain, method.max_cuts, library, groups)
        self._task, self._method = task, method
        self._polyhedral: PolyhedralMaster | None = None
        self._moved = np.ones(task.start.size, dtype=bool)

    def add(self, x: Vector, answer: Answer) -> None:
        bundle = self.bundle
        if len(bundle) > self.capacity:
            overflowing = np.sort(bundle.idle)[self.capacity]
            bundle.keep(bundle.idle <= max(self._method.max_idle, overflowing - 1))
        values, slopes = group_cuts(answer, bundle.group_count)
        with one_blas_thread():
            new = higher_than(bundle.maxima(bundle.values(x)), values)
            bundle.add(x, values[new], slopes[new], new)
        bundle.idle += 1

    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        bundle, term = self.bundle, self.domain.term
        accuracy = Accuracy(self._method.tolerance * max(abs(centre.value), unit))
        bundle.weights = bundle.on_simplex(bundle.weights)
        with one_blas_thread():
            if isinstance(term, Polyhedron):
                trial, binding = self._within(term, centre, t, unit, accuracy)
            else:
                trial, binding = DualNewton(self, centre, t, accuracy).solve()
        self._moved = trial.point != centre.point
        bundle.weights = weights = trial.weights
        bundle.idle[binding | (weights >= 0.1 * bundle.maxima(weights)[bundle.groups])] = 0
        return trial.checked()

    def _within(
        self, region: Polyhedron, centre: Centre, t: float, unit: float, accuracy: Accuracy
    ) -> tuple[Trial, Mask]:
        """Try the interior-point method, then the QP libraries. If all fail, stay at the centre."""
        found: list[tuple[Trial, Mask]] = []
        if self._method.qp == _SCHUR and fits_dense(region):
            if self._polyhedral is None or self._polyhedral.region is not region:
                self._polyhedral = PolyhedralMaster(region, self.bundle, self.domain)
            with suppress(NumericalError):
                found.append(self._polyhedral.solve(centre, t, unit, accuracy))
            if found and accuracy.is_usable(found[0][0]):
                return found[0]
            self._task.count("qp_fallbacks")
        elif self._method.qp == _SCHUR:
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
        """A trial at the centre, with the v and e of a valid cut. The outer loop then lowers t."""
        weights = self.bundle.weights
        slope = weights @ self.bundle.slopes
        error = centre.value - float(weights @ self.bundle.values(centre.point))
        return Trial(centre.point, weights, slope, error + t * float(slope @ slope), error, np.inf)

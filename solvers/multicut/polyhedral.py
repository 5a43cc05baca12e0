"""The master over a polyhedron, as one grouped QP."""

import math

import numpy as np
from scipy import linalg

from problems.core.arrays import Mask
from problems.core.errors import NumericalError
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.model import Centre, Trial
from solvers.common.cuts import Bundle
from solvers.common.domain import Domain
from solvers.multicut.accuracy import Accuracy
from solvers.multicut.interior import GroupedQp, PathPoint, central_path


def fits_dense(region: Polyhedron) -> bool:
    """Whether dense algebra is likely to beat a library's sparse factorization."""
    rows, size = region.rows.shape
    return size <= 400 and rows <= 5000


class PolyhedralMaster:
    """Steps lie in the null space of the equations, and all other constraints are dense limits.

    As in `solvers.bundle.master`, values are measured in `unit` and steps in √(t unit).
    """

    def __init__(self, region: Polyhedron, bundle: Bundle, domain: Domain) -> None:
        self.region, self._bundle, self._domain = region, bundle, domain
        rows = np.vstack([region.rows.toarray(), np.eye(region.lower.size)])
        lengths = np.linalg.norm(rows, axis=1)
        kept = lengths > 0
        rows = rows[kept] / lengths[kept, None]
        lower = np.append(region.row_lower, region.lower)[kept] / lengths[kept]
        upper = np.append(region.row_upper, region.upper)[kept] / lengths[kept]
        equal = lower == upper
        above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
        self._normals = np.vstack([rows[above], -rows[below]])
        self._offsets = np.append(upper[above], -lower[below])
        self._basis = linalg.null_space(rows[equal]) if equal.any() else None
        if self._basis is not None and not self._basis.size:
            # The equations leave one point, and LAPACK takes no empty system.
            self._basis = np.zeros((rows.shape[1], 1))

    def solve(
        self, centre: Centre, t: float, unit: float, accuracy: Accuracy
    ) -> tuple[Trial, Mask]:
        """The first point of the central path that is good enough, or else its best."""
        bundle = self._bundle
        noise = centre.value - float(bundle.maxima(bundle.values(centre.point)).sum())
        best = None
        for found in central_path(self._program(centre, math.sqrt(t * unit), unit)):
            if best is None or found.gap < best.gap:
                best = found
            if unit * found.gap <= accuracy.allowed(noise - unit * found.bound):
                trial = self._trial(centre, t, unit, found, noise)
                if accuracy.is_met(trial):
                    return trial, found.binding[: len(bundle)]
        if best is None:
            raise NumericalError("the interior-point method could not take its first step")
        return self._trial(centre, t, unit, best, noise), best.binding[: len(bundle)]

    def _program(self, centre: Centre, length: float, unit: float) -> GroupedQp:
        bundle = self._bundle
        # Limits as steep as the aggregate have multipliers of the size of the cuts' weights.
        steepness = float(np.linalg.norm(bundle.weights @ bundle.slopes)) or unit / length
        rows = np.vstack([bundle.slopes, steepness * self._normals])
        if self._basis is None:
            rows *= length / unit
        else:
            rows = rows @ (length / unit * self._basis)
        # The centre counts as feasible, so that its rounding errors cannot empty the region.
        distances = np.maximum(self._offsets - self._normals @ centre.point, 0.0)
        values = bundle.values(centre.point)
        room = np.append(bundle.maxima(values)[bundle.groups] - values, steepness * distances)
        cost = np.zeros(rows.shape[1])
        return GroupedQp(cost, rows, room / unit, bundle.groups, bundle.group_count)

    def _trial(
        self, centre: Centre, t: float, unit: float, found: PathPoint, noise: float
    ) -> Trial:
        """v and e come from the multipliers alone, so they hold whatever the QP's error."""
        bundle, region = self._bundle, self.region
        step = found.step if self._basis is None else self._basis @ found.step
        point = np.clip(centre.point + math.sqrt(t * unit) * step, region.lower, region.upper)
        if region.violation(point) > 1e-11:
            point = self._domain.prox(point, t)
        moved = point - centre.point
        primal = float(bundle.maxima(bundle.values(point)).sum() + moved @ moved / (2 * t))
        dual = centre.value - noise + unit * found.bound
        sloping = unit * float(found.slope @ found.slope)
        error = noise - unit * found.bound - sloping / 2
        weights = found.multipliers[: len(bundle)]
        return Trial(point, weights, weights @ bundle.slopes, error + sloping, error, primal - dual)

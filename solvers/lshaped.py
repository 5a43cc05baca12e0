"""The L-shaped method: Van Slyke and Wets, 1969, and with many cuts Birge and Louveaux, 1988."""

import math
from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.settings import require_between, require_count
from problems.core.term import SimpleTerm, TermFormula
from problems.numerics.cutting_plane_lp import CuttingPlaneLp, LpSolution
from solvers.common.cuts import group_cuts, higher_than, scenario_count
from solvers.common.domain import DIVERGED, Domain, require_bounded
from solvers.common.incumbent import UNPROVEN, Incumbent
from solvers.common.restricted import formula_of
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import GROSS_RATIO, SLOPE_NOISE, Steepness, in_natural_units

_MOST_UNIT_CHANGES = 4
_IMPRECISE = Stop(False, "the master LP has reached the limit of its precision")


@dataclass(frozen=True)
class LShaped:
    """The L-shaped method (Van Slyke and Wets, 1969; Birge and Louveaux, 1988).

    Each iteration minimizes the cutting-plane model plus h, and calls the oracle at the minimizer.
    This master problem must be a linear program.

    groups: the number of groups of components, each with its own model. By default each component
        is a group. The value 1 gives the single-cut method, which works with any oracle.
    tolerance: the method stops when the gap to the master problem's lower bound is at most this
        fraction of the objective.
    """

    groups: int | None = None
    tolerance: float = 2e-7

    def __post_init__(self) -> None:
        if self.groups is not None:
            require_count("groups", self.groups)
        require_between("tolerance", self.tolerance, 0, 1)

    def solve(self, task: Task) -> Steps:
        _linear_formula(task.term, task.start.size)
        if self.groups != 1:
            task.declare("scenario cuts")
        return in_natural_units(task, self.iterate)

    def iterate(self, task: Task) -> Steps:
        master = _Master(domain := Domain(task), self.groups)
        bound, radius = -math.inf, 10 * domain.reach(master.point, master.units)
        while True:
            if (found := master.minimize(radius)) is None:
                return Stop(False, "the master LP could not be solved")
            gap, allowed = master.value - found.value, master.allowed_gap(self.tolerance)
            if gap < -master.error - max(allowed, 1e-7 * abs(found.value)):
                # Valid cuts cannot rise above a value of F.
                return _IMPRECISE
            bound = max(bound, master.lp.lower_bound(found.weights, master.point))
            yield Iterate(master.point, bound)
            if master.is_rough(max(gap, allowed)):
                master.refine(max(gap, allowed))
            elif gap > allowed:
                before = len(master.lp), domain.term, master.value
                master.try_point(found.point, gap)
                if (len(master.lp), domain.term, master.value) == before:
                    return _IMPRECISE
                require_bounded(master.point, task.start)
                distance = float(np.abs((master.point - task.start) / master.units).max())
                radius = max(radius, 2 * distance)
            elif master.value - bound <= 2 * allowed:
                # The factor leaves room for the difference between the LP's value and its proof.
                return Stop(True, "the gap to the master's lower bound is closed")
            elif not found.boxed or (radius := 10 * radius) >= 1e3 * DIVERGED:
                return UNPROVEN


class _Master(Incumbent):
    """The incumbent, with all of its cuts in the master LP.

    HiGHS's tolerances are absolute, so the LP is scaled by `units` that follow the slopes. The
    method itself does not depend on them, and needs no restart when they change.
    """

    lp: CuttingPlaneLp

    def __init__(self, domain: Domain, groups: int | None) -> None:
        self.units = np.ones(domain.past.origin.size)
        self._steepness = Steepness(domain.term, self.units.size)
        self._groups = groups
        self._term: SimpleTerm | None = None
        super().__init__(domain, max_cuts=0)

    def add_cut(self, x: Vector, answer: Answer) -> None:
        if self._term is None:
            self._term, region = self._domain.term, _linear_formula(self._domain.term, x.size)
            self._rows, count = region.row_lower.size, scenario_count(answer)
            groups = min(self._groups or count, count)
            self.lp = CuttingPlaneLp(region, groups, self._unit(groups) / self.units)
        values, slopes = group_cuts(answer, self.lp.group_count)
        new = higher_than(self.lp.maxima(x), values)
        self.lp.add_cuts(slopes[new], values[new] - slopes[new] @ x, new)
        self._steepness.add(np.abs(slopes).sum(axis=0))
        # A slope that is negligible beside the largest shows once that one has a better unit.
        for _ in range(_MOST_UNIT_CHANGES):
            change = np.exp2(self._steepness.exponents(self.units, SLOPE_NOISE).round())
            if change.max() <= GROSS_RATIO * change.min():
                break
            self.units = self.units * change
            self.lp.rescale(self._unit(self.lp.group_count) / self.units)

    def minimize(self, radius: float) -> LpSolution | None:
        """Solve the LP. As long as it is unbounded, a box around the incumbent is added."""
        if self._term is not self._domain.term:
            # Feasibility cuts have added rows to h.
            self._term, region = (
                self._domain.term,
                _linear_formula(self._domain.term, self.units.size),
            )
            new, self._rows = slice(self._rows, None), region.row_lower.size
            self.lp.add_rows(region.rows[new], region.row_lower[new], region.row_upper[new])
        centre, unit = self.point, self._unit(self.lp.group_count)
        box = centre - radius * self.units, centre + radius * self.units
        return self.lp.minimize(centre, unit) or self.lp.minimize(centre, unit, box)

    def _unit(self, groups: int) -> float:
        """A typical entry of a group's slope, in which the LP measures values."""
        return (float(np.abs(self.first_slope * self.units).mean()) or 1.0) / groups


def _linear_formula(term: SimpleTerm, size: int) -> TermFormula:
    """h as an LP can hold it: constraints, and a multiple of the l1 norm."""
    formula = formula_of(term, size)
    if formula is None or formula.l2 or formula.radius < np.inf:
        raise UnsupportedError(
            f"the L-shaped method needs a polyhedral h, not {type(term).__name__}"
        )
    return formula

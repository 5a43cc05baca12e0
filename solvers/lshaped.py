"""The L-shaped method: Van Slyke and Wets, 1969, and with many cuts Birge and Louveaux, 1988."""

import math
from dataclasses import dataclass

from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.core.settings import require_between, require_count
from solvers.common.domain import DIVERGED, Domain, require_bounded
from solvers.common.incumbent import Incumbent
from solvers.cutting_planes.master import MasterLp, linear_formula
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import in_natural_units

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
        linear_formula(task.term, task.start.size)
        if self.groups != 1:
            task.declare("scenario cuts")
        return in_natural_units(task, self.iterate)

    def iterate(self, task: Task) -> Steps:
        best = _IncumbentWithMaster(domain := Domain(task), self.groups)
        bound, radius = -math.inf, 10 * domain.reach(best.point, best.master.units)
        while True:
            try:
                point, value, boxed = best.master.minimize(best.point, radius)
            except NumericalError as error:
                return Stop(False, f"the master LP could not be solved: {error}")
            gap, allowed = best.value - value, best.allowed_gap(self.tolerance)
            if gap < -best.error - max(allowed, 1e-7 * abs(value)):
                # No valid cuts rise above a value of F.
                return _IMPRECISE
            bound = bound if boxed else max(bound, value)
            yield Iterate(best.point, bound)
            if best.is_rough(max(gap, allowed)):
                best.refine(max(gap, allowed))
            elif gap > allowed:
                before = best.master.size, best.value
                best.try_point(point, gap)
                if (best.master.size, best.value) == before:
                    return _IMPRECISE
                require_bounded(best.point, task.start)
                radius = max(radius, 2 * best.master.length(best.point - task.start))
            elif not boxed:
                return Stop(True, "the gap to the master's lower bound is closed")
            elif (radius := 10 * radius) >= 1e3 * DIVERGED:
                return Stop(
                    True,
                    "the gap is closed within a large region, but no global lower bound is proven",
                )


class _IncumbentWithMaster(Incumbent):
    """Its cuts go to the master LP, which keeps them all."""

    def __init__(self, domain: Domain, groups: int | None) -> None:
        self.master = MasterLp(domain, groups, domain.past.origin.size)
        super().__init__(domain, max_cuts=0)

    def add_cut(self, x: Vector, answer: Answer) -> None:
        self.master.add(x, answer)

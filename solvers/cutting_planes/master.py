"""The master of the L-shaped method: all cuts, and the LP that holds them in suitable units."""

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.term import ExplicitTerm, SimpleTerm, TermFormula
from solvers.common.cuts import Bundle, group_cuts, higher_than, scenario_count
from solvers.common.domain import Domain
from solvers.cutting_planes.lp import CutLp
from solvers.scaling import GROSS, ROUNDING, Steepness

_MOST_UNIT_CHANGES = 4


def linear_formula(term: SimpleTerm, size: int) -> TermFormula:
    """h as an LP can hold it: constraints, and a multiple of the l1 norm."""
    formula = term.formula(size) if isinstance(term, ExplicitTerm) else None
    if formula is None or formula.l2 or formula.radius < np.inf:
        raise UnsupportedError(
            f"the L-shaped method needs a polyhedral h, not {type(term).__name__}"
        )
    return formula


class MasterLp:
    """HiGHS's tolerances are absolute, so in poor units its value would be no lower bound.

    The method itself does not depend on units: when they change, only the LP is built anew.
    """

    def __init__(self, domain: Domain, groups: int | None, size: int) -> None:
        self.units = np.ones(size)
        self._domain, self._groups = domain, groups
        self._cuts, self._first_slope = Bundle(size), np.zeros(size)
        self._steepness = Steepness(domain.term, size)
        self._lp: CutLp | None = None

    @property
    def size(self) -> int:
        """The number of optimality cuts and of the rows of h, feasibility cuts too."""
        return len(self._cuts) + self._region().row_lower.size

    def length(self, step: Vector) -> float:
        """In the norm of the box."""
        return float(np.abs(step / self.units).max())

    def add(self, x: Vector, answer: Answer) -> None:
        if not len(self._cuts):
            count = scenario_count(answer)
            self._cuts = Bundle(x.size, min(self._groups or count, count))
            self._first_slope = answer.slope
        values, slopes = group_cuts(answer, self._cuts.group_count)
        new = higher_than(self._cuts.maxima(self._cuts.values(x)), values)
        self._cuts.add(x, values[new], slopes[new], new)
        self._steepness.add(np.abs(slopes).sum(axis=0))
        self._learn_units()

    def minimize(self, centre: Vector, radius: float) -> tuple[Vector, float, bool]:
        """A minimizer, the model's value there, and whether it took a box around `centre`."""
        region = self._region()
        if self._lp is None:
            # θ is measured in a typical entry of a group's slope.
            steepness = float(np.abs(self._first_slope * self.units).mean()) or 1.0
            groups = self._cuts.group_count
            self._lp = CutLp(centre, self.units, steepness / groups, groups, region.l1)
        self._lp.catch_up(self._cuts, region)
        return self._lp.minimize(region, centre, radius)

    def _learn_units(self) -> None:
        # A slope that is lost beside the largest shows once that has a better unit.
        for _ in range(_MOST_UNIT_CHANGES):
            change = np.exp2(self._steepness.exponents(self.units, ROUNDING).round())
            if change.max() <= GROSS * change.min():
                return
            self.units, self._lp = self.units * change, None

    def _region(self) -> TermFormula:
        return linear_formula(self._domain.term, self.units.size)

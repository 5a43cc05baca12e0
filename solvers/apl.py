"""The accelerated prox-level method (Lan, Mathematical Programming 149, 2015)."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import NumericalError
from problems.core.settings import require_between, require_count, require_flag
from problems.core.term import DifferentiableProx, ExplicitTerm, SimpleTerm
from solvers.apl_subproblems.composite import CompositeSubproblems
from solvers.apl_subproblems.lower_bound import SUM_ERROR, LowerBound
from solvers.apl_subproblems.polyhedral import PolyhedralSubproblems
from solvers.common.domain import CORNERED, Domain, iteration_limit
from solvers.common.incumbent import UNPROVEN, Incumbent
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import WeightedPenalty, in_learned_units, in_natural_units

# So many projections in a row that miss their level mean that precision has run out.
_MOST_MISSES = 20
# A phase is given up after so many projections that needed more cuts than the bundle can keep.
_MOST_CROWDED = 3
# Such phases reduce β, but not below this fraction. From there on, no phase is given up.
_LEAST_BETA_FACTOR = 1e-3
# With more variables, a box or a simplex is handled faster in the space of the cuts.
_LARGEST_LP = 100

_PROVEN = Stop(True, "the gap to a proven lower bound is closed")
_IMPRECISE = Stop(False, "the projections have reached the limit of their precision")


@dataclass(frozen=True)
class APL:
    """The accelerated prox-level method (Lan, 2015), which can prove a lower bound.

    Each phase reduces the gap between a lower bound L and an upper bound U by a fixed factor.

    beta: β. The level of a phase is βL + (1 - β)U.
    theta: θ. A phase ends when either bound has moved the fraction 1 - θ of its way to the level.
    max_cuts: the largest number of cuts in the bundle, which is kept from phase to phase.
    tolerance: the method stops when U - L is at most this fraction of |U|.
    max_iterations: the limit on iterations over all phases. By default there is none.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    """

    beta: float = 0.5
    theta: float = 0.5
    max_cuts: int = 200
    tolerance: float = 5e-8
    max_iterations: int | None = None
    scaling: bool = True

    def __post_init__(self) -> None:
        require_between("beta", self.beta, 0, 1)
        require_between("theta", self.theta, 0, 1)
        require_count("max_cuts", self.max_cuts, 4)
        require_between("tolerance", self.tolerance, 1e-15, 1)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)
        require_flag("scaling", self.scaling)

    def solve(self, task: Task) -> Steps:
        if self.scaling:
            return in_learned_units(task, self.iterate, self.max_iterations)
        return in_natural_units(task, self.iterate)

    def iterate(self, task: Task) -> Steps:
        return _Run(self, task).steps()


class _Run:
    _subproblems: PolyhedralSubproblems | CompositeSubproblems

    def __init__(self, settings: APL, task: Task) -> None:
        self.settings, self.task = settings, task
        self.domain = Domain(task)
        self.best = Incumbent(self.domain, settings.max_cuts)
        self.bound = LowerBound(self.best.point, self.domain.reach(self.best.point))
        if isinstance(task.term, ExplicitTerm | WeightedPenalty):
            self.bound.offer(task.floor, proven=True)
        self._term: SimpleTerm | None = None
        self.iterations, self.beta_factor = 0, 1.0

    @property
    def subproblems(self) -> PolyhedralSubproblems | CompositeSubproblems:
        """The subproblems for h, which are set up again when feasibility cuts narrow it."""
        if (term := self.domain.term) is not self._term:
            suits = _suits_an_lp(term, self.best.point.size)
            kind = PolyhedralSubproblems if suits else CompositeSubproblems
            self._term, self._subproblems = term, kind(self.task, term, self.best, self.bound)
        return self._subproblems

    def steps(self) -> Steps:
        best, bound = self.best, self.bound
        # The gap that is allowed while the objective is, and has been, exactly zero.
        resolution = SUM_ERROR * float(np.linalg.norm(best.first_slope)) * bound.radius
        stop, closed_at = None, math.inf
        while stop is None:
            bound.surround(best.point)
            gap, allowed = self.gap(), best.allowed_gap(self.settings.tolerance) or resolution
            progress = (
                self.beta_factor * self.settings.beta * self.settings.theta * max(gap, allowed)
            )
            if best.is_rough(progress):
                best.refine(progress)
            elif gap > allowed:
                stop = yield from self.phase(gap, progress)
            elif best.value - bound.proven <= allowed:
                stop = _PROVEN
            else:
                closed_at = best.value
                stop = None if bound.widen() else UNPROVEN
        if stop is _IMPRECISE and closed_at - best.value <= allowed:
            stop = UNPROVEN
        yield Iterate(best.point, bound.proven)
        return stop

    def phase(self, gap: float, progress: float) -> Generator[Iterate, None, Stop | None]:
        """Lan's gap reduction. His u, c and z are `anchor`, `centre` and `nearest`."""
        best, bound, beta, theta = self.best, self.bound, self.settings.beta, self.settings.theta
        self.task.count("phases")
        level = best.value - self.beta_factor * beta * gap
        low_enough = level + theta * (best.value - level)
        high_enough = level - theta * (level - bound.value)
        centre = nearest = best.point
        k, misses, crowded = 1, 0, 0
        while True:
            alpha, anchor = 2 / (k + 1), best.point
            if k > 1:  # At k = 1 this point's cut is known.
                best.try_point((1 - alpha) * anchor + alpha * nearest, progress)
            self.subproblems.raise_bound(gap)
            if best.value > low_enough and bound.value < high_enough:
                nearest = self.subproblems.project(centre, level, high_enough)
            if best.value > low_enough and bound.value < high_enough:
                misses = misses + 1 if self.model(nearest) > low_enough else 0
                crowded += best.make_room(2)
                best.try_point((1 - alpha) * anchor + alpha * nearest, progress)
            elif k == 1 and bound.value >= high_enough:
                return None

            self.iterations += 1
            if self.iterations == self.settings.max_iterations:
                return iteration_limit(self.iterations)
            if misses == _MOST_MISSES:
                return _IMPRECISE
            if best.is_cornered:
                return CORNERED
            yield Iterate(best.point, bound.proven)
            if best.value <= low_enough or bound.value >= high_enough:
                self.beta_factor = self.beta_factor if crowded else min(1.0, 2 * self.beta_factor)
                return None
            if crowded >= _MOST_CROWDED and self.beta_factor > _LEAST_BETA_FACTOR:
                # With merged cuts, the projections advance slowly. A nearer level needs fewer cuts.
                self.task.count("crowded_phases")
                self.beta_factor /= 2
                return None
            # Exact cuts remove `nearest` or improve the incumbent. If noise has prevented both,
            # a full step will do one or the other.
            stuck = best.point is anchor and self.model(nearest) < level + 0.1 * progress
            k = 1 if stuck else k + 1

    def gap(self) -> float:
        if self.bound.value == -math.inf:
            self.subproblems.raise_bound(math.inf)
        if not math.isfinite(self.bound.value):
            raise NumericalError("the cuts gave no finite lower bound to start from")
        return self.best.value - self.bound.value

    def model(self, x: Vector) -> float:
        return float(self.best.cuts.values(x).max()) + self.domain.term(x)


def _suits_an_lp(term: SimpleTerm, size: int) -> bool:
    """Whether h is a polyhedron's indicator, and either small or without a differentiable prox."""
    if not isinstance(term, ExplicitTerm):
        return False
    formula = term.formula(size)
    polyhedral = formula.l1 == formula.l2 == 0 and formula.radius == math.inf
    return polyhedral and (size <= _LARGEST_LP or not isinstance(term, DifferentiableProx))

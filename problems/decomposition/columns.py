"""Column generation: the minimum of a sum of subproblems, with a lower bound that confirms it."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, InfeasibleError, NumericalError, UnboundedError
from problems.core.oracle import Answer, ScenarioCuts
from problems.core.problem import Solution
from problems.core.term import ExplicitTerm
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Subproblems
from problems.numerics.cutting_plane_lp import Bounds, CuttingPlaneLp
from problems.terms import Polyhedron

# The relative gap at which the search ends.
_GAP = 1e-9
# The rounding error of the sum's value, relative to the magnitudes of its terms.
_VALUE_ERROR = 4 * float(np.finfo(float).eps)
# Dual smoothing: cheap subproblems are solved at these fractions of the way from the LP's
# minimizer to the best point so far.
_SMOOTHING = (0.0, 0.5, 0.9)
# In multiples of the first box: the size from which unboundedness is tested, and the largest.
_WIDE, _WIDEST = 1e5, 1e150
# How often the LP's tolerance is tightened, if the two bounds stall apart.
_MOST_REFINEMENTS = 5


def generate_columns(
    parts: Subproblems,
    term: ExplicitTerm,
    start: Vector,
    *,
    threads: int = 1,
    seconds: float = math.inf,
    steps: Vector | None = None,
    sizes: Vector | None = None,
    unbounded: BundlebenchError | None = None,
) -> Solution:
    """Minimize the sum over the polyhedron `term`. An LP over all cuts bounds it from below.

    A box around the best point keeps the LP's minimizer near it, and grows while it is active.
    steps: the half-widths of the first box. sizes: lower limits on the slopes' scale factors.
    unbounded: what to raise if the sum has no lower bound.
    """
    parts.deadline = time.monotonic() + seconds
    own = term.formula(start.size)
    region = Polyhedron(own.lower, own.upper, own.rows, own.row_lower, own.row_upper)
    with closing(SumOracle(parts, threads, by_component=True)) as oracle:
        search = _Search(parts, oracle, region, start, steps, sizes)
        return search.run(unbounded or UnboundedError("the dual has no optimum"))


class RestrictedMaster(CuttingPlaneLp):
    """The LP over the subproblems' known solutions. Each is a cut in the group of its block."""

    def add_improving(self, found: Sequence[tuple[Vector, ScenarioCuts]], trial: Vector) -> bool:
        """Add the cuts, each given with its point, that raise a model at `trial`. True if any."""
        models, seen, new = self.maxima(trial), list[Vector](), list[Any]()
        for x, cuts in found:
            intercepts, rise = cuts.values - cuts.rows @ x, np.asarray(cuts.rows @ trial)
            values, rounding = intercepts + rise, 1e-14 * (np.abs(intercepts) + np.abs(rise))
            higher = values - rounding > models
            for earlier in seen:
                higher &= np.abs(values - earlier) > rounding
            seen.append(values)
            if (blocks := higher.nonzero()[0]).size:
                new.append((cuts.rows[blocks], intercepts[blocks], blocks))
        if new:
            slopes, intercepts, blocks = zip(*new, strict=True)
            stack: Any = sparse.vstack if sparse.issparse(slopes[0]) else np.concatenate
            self.add_cuts(stack(slopes), np.concatenate(intercepts), np.concatenate(blocks))
        return bool(new)

    def add_floors(self, floors: Vector) -> None:
        """Add the blocks' known lower bounds as flat cuts, which saves pivots."""
        blocks = np.flatnonzero(floors > -np.inf)
        self.add_cuts(np.zeros((blocks.size, self._sizes.size)), floors[blocks], blocks)


class _Search:
    """The boxstep method. `_value` is f at the centre, up to the rounding error `_noise`."""

    def __init__(
        self,
        parts: Subproblems,
        oracle: SumOracle,
        region: Polyhedron,
        start: Vector,
        steps: Vector | None,
        sizes: Vector | None,
    ) -> None:
        self._parts, self._oracle, self._region = parts, oracle, region
        self._value, self._noise = math.inf, 0.0
        start, answer = self._enter_domain(start)
        cuts = self._consider(start, answer)
        self._sizes = _slope_sizes(parts.linear, cuts, sizes)
        if steps is None:
            share = (np.abs(cuts.values).sum() + np.abs(parts.linear * start).sum()) / start.size
            steps = 0.1 * (share or 1.0) / self._sizes
        self._steps, self._unit = steps, float(np.median(steps * self._sizes))
        formula = self._region.formula(start.size)
        self._master = RestrictedMaster(formula, cuts.values.size, self._sizes, parts.linear)
        self._master.add_improving([(start, cuts)], start)
        if parts.floors is not None and parts.floors.size == cuts.values.size:
            self._master.add_floors(parts.floors)

    def run(self, unbounded: BundlebenchError) -> Solution:
        radius, refinements, advanced = 1.0, 0, True
        while True:
            unit = self._unit * max(1.0, radius / _WIDE) * 1e-3**refinements
            box = self._centre - radius * self._steps, self._centre + radius * self._steps
            if (lp := self._master.minimize(self._centre, unit, box)) is None:
                raise NumericalError("HiGHS could not solve the restricted master problem")
            descent = self._value - self._constant - lp.value
            slack = _GAP * abs(self._value) + self._noise
            if advanced and descent > slack:
                before = self._value
                advanced = self._price(lp.point) or self._value < before - slack
                # Widen a box that limited a step which achieved most of its predicted descent.
                if lp.boxed and before - self._value > 0.7 * descent:
                    radius = self._widened(radius, 2, lp.point, unbounded)
            elif lp.boxed:
                radius, advanced = self._widened(radius, 4, lp.point, unbounded), True
            else:
                found = self._solution(lp.weights, box)
                if found.confirmed or refinements == _MOST_REFINEMENTS:
                    return found
                refinements, advanced = refinements + 1, True

    def _solution(self, weights: Vector, box: Bounds) -> Solution:
        """If the weights prove no global bound, the one within the inactive box is an estimate."""
        bound = self._master.lower_bound(weights, self._centre)
        if not (proven := bound > -math.inf):
            bound = self._master.lower_bound(weights, self._centre, box)
        bound += self._constant - self._noise
        method = "column generation on HiGHS"
        return Solution(self._centre, self._value, method, bound, proven, self._unit)

    def _ask(self, x: Vector) -> Answer:
        if time.monotonic() > self._parts.deadline:
            raise TimeoutError
        return self._oracle(x)

    def _enter_domain(self, x: Vector) -> tuple[Vector, Answer]:
        """A point where f is finite, by projecting on the feasibility cuts."""
        while (answer := self._ask(x)).value == math.inf:
            if answer.feasibility_cuts is not None:
                self._region = self._region.cut_by(answer.feasibility_cuts)
            try:
                x, before = self._region.prox(x, 1.0), x
            except InfeasibleError:
                cause = "the model is unbounded: no multipliers give a finite bound"
                raise UnboundedError(cause) from None
            if (x == before).all():
                raise NumericalError("column generation found no multipliers with a finite bound")
        return x, answer

    def _price(self, trial: Vector) -> bool:
        """Solve the subproblems at the LP's minimizer. True if that changes the LP."""
        found, is_cut_off, centre = [], False, self._centre
        for weight in (0.0,) if self._parts.one_by_one else _SMOOTHING:
            answer = self._ask(x := trial + weight * (centre - trial))
            if (cuts := answer.feasibility_cuts) is not None:
                self._master.add_rows(cuts.normals, cuts.offsets - np.inf, cuts.offsets)
                sizes = np.abs(cuts.normals) @ np.abs(x) + np.abs(cuts.offsets)
                is_cut_off |= bool((cuts.normals @ x - cuts.offsets > _GAP * sizes).any())
                if not is_cut_off:
                    # The violation is within the LP's tolerance, so step back into the domain.
                    answer = self._ask(x := x + 1e-6 * (centre - x))
            if answer.value < math.inf:
                found.append((x, self._consider(x, answer)))
        return self._master.add_improving(found, trial) or is_cut_off

    def _consider(self, x: Vector, answer: Answer) -> ScenarioCuts:
        """Move the centre to x if the value is lower even with its rounding error added."""
        cuts = answer.scenario_cuts
        assert cuts is not None
        if answer.value >= self._value + self._noise:
            return cuts
        terms = np.abs(cuts.values).sum() + (abs(cuts.rows) @ np.abs(x)).sum()
        noise = _VALUE_ERROR * float(terms + np.abs(self._parts.linear * x).sum())
        if answer.value + noise < self._value + self._noise:
            self._centre, self._value, self._noise = x, answer.value, noise
            # The constant term of f is not in the LP.
            self._constant = answer.value - float(cuts.values.sum() + self._parts.linear @ x)
        return cuts

    def _widened(self, radius: float, factor: int, x: Vector, unbounded: BundlebenchError) -> float:
        """The next radius. Far out, first test whether f falls for ever in the direction of x."""
        if radius < _WIDE:
            return factor * radius
        names = "lower", "upper", "row_lower", "row_upper"
        sides = {name: getattr(self._region, name) for name in names}
        cone: dict[str, Any] = {
            name: np.where(np.isfinite(side), 0.0, side) for name, side in sides.items()
        }
        length = float(np.abs(x).max()) or 1.0
        direction = length * replace(self._region, **cone).prox(x / length, 1.0)
        if self._parts.growth(direction) < -1e-6 * float(np.abs(x) @ self._sizes):
            raise unbounded
        if radius > _WIDEST:
            raise NumericalError("column generation found no bound on the multipliers")
        return factor**2 * radius


def _slope_sizes(linear: Vector, cuts: ScenarioCuts, least: Vector | None) -> Vector:
    sizes = np.abs(linear) if least is None else np.maximum(np.abs(linear), least)
    rows = sparse.csr_array(cuts.rows)
    np.maximum.at(sizes, rows.indices, np.abs(rows.data))
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)

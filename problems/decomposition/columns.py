"""The least value of a sum of subproblems, with a bound from the other side."""

import math
import time
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, InfeasibleError, NumericalError, UnboundedError
from problems.core.oracle import Answer, ScenarioCuts
from problems.core.problem import Solution
from problems.core.term import ExplicitTerm
from problems.decomposition.mixing import Mix, Mixing, entries_of
from problems.decomposition.oracle import SumOracle
from problems.decomposition.subproblems import Subproblems
from problems.terms import Polyhedron

_GAP = 1e-9
_ROUNDING = 4 * float(np.finfo(float).eps)
# Cheap subproblems are also solved this far from the LP's duals towards the best point so far.
_SMOOTHING = (0.0, 0.5, 0.9)
# In multiples of the first box: the size that calls for a doubt, and the largest.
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

    A box around the best point keeps the LP's duals near it, and grows while the optimum needs it.
    steps: the half-widths of the first box. sizes: the least that a slope's entries are scaled by.
    unbounded: what to raise if the sum has no lower bound.
    """
    parts.deadline = time.monotonic() + seconds
    own = term.formula(start.size)
    region = Polyhedron(own.lower, own.upper, own.rows, own.row_lower, own.row_upper)
    with closing(SumOracle(parts, threads, by_component=True)) as oracle:
        search = _Search(parts, oracle, region, start, steps, sizes)
        return search.run(unbounded or UnboundedError("the dual has no optimum"))


class _Search:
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
        self._mixing = Mixing(parts.linear, cuts.values.size, self._region, self._sizes)
        self._mixing.add_cuts([(start, cuts)], start)
        if parts.floors is not None and parts.floors.size == cuts.values.size:
            self._mixing.add_floors(parts.floors)

    def run(self, unbounded: BundlebenchError) -> Solution:
        radius, refinements, advanced = 1.0, 0, True
        while True:
            unit = self._unit * max(1.0, radius / _WIDE) * 1e-3**refinements
            mix = self._mixing.solve(self._centre, self._values, radius * self._steps, unit)
            slack = _GAP * abs(self._value) + self._noise
            if advanced and mix.descent > slack:
                before = self._value
                advanced = self._price(mix) or self._value < before - slack
                # The box held back a step that kept most of its promise.
                if not mix.free and before - self._value > 0.7 * mix.descent:
                    radius = self._widened(radius, 2, mix, unbounded)
            elif not mix.free:
                radius, advanced = self._widened(radius, 4, mix, unbounded), True
            elif (found := self._solution(mix)).confirmed or refinements == _MOST_REFINEMENTS:
                return found
            else:
                refinements, advanced = refinements + 1, True

    def _solution(self, mix: Mix) -> Solution:
        bound = self._value - mix.descent - self._noise
        method = "column generation on HiGHS"
        return Solution(self._centre, self._value, method, bound, scale=self._unit)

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

    def _price(self, mix: Mix) -> bool:
        """Solve the subproblems at the LP's duals, and tell whether the LP has changed."""
        found, walled, centre = [], False, self._centre
        for weight in (0.0,) if self._parts.one_by_one else _SMOOTHING:
            answer = self._ask(x := mix.point + weight * (centre - mix.point))
            if (walls := answer.feasibility_cuts) is not None:
                self._mixing.add_walls(walls)
                sizes = np.abs(walls.normals) @ np.abs(x) + np.abs(walls.offsets)
                walled |= bool((walls.normals @ x - walls.offsets > _GAP * sizes).any())
                if not walled:
                    # The LP's tolerance let it through, so step back into the domain.
                    answer = self._ask(x := x + 1e-6 * (centre - x))
            if answer.value < math.inf:
                found.append((x, self._consider(x, answer)))
        return self._mixing.add_cuts(found, mix.point) or walled

    def _consider(self, x: Vector, answer: Answer) -> ScenarioCuts:
        """Far out, a value may be low by rounding alone, so it counts with its rounding error."""
        cuts = answer.scenario_cuts
        assert cuts is not None
        if answer.value >= self._value + self._noise:
            return cuts
        terms = np.abs(cuts.values).sum() + (abs(cuts.rows) @ np.abs(x)).sum()
        noise = _ROUNDING * float(terms + np.abs(self._parts.linear * x).sum())
        if answer.value + noise < self._value + self._noise:
            self._centre, self._values = x, cuts.values
            self._value, self._noise = answer.value, noise
        return cuts

    def _widened(self, radius: float, factor: int, mix: Mix, unbounded: BundlebenchError) -> float:
        if radius < _WIDE:
            return factor * radius
        names = "lower", "upper", "row_lower", "row_upper"
        sides = {name: getattr(self._region, name) for name in names}
        cone: dict[str, Any] = {
            name: np.where(np.isfinite(side), 0.0, side) for name, side in sides.items()
        }
        length = float(np.abs(mix.point).max()) or 1.0
        direction = length * replace(self._region, **cone).prox(mix.point / length, 1.0)
        if self._parts.growth(direction) < -1e-6 * float(np.abs(mix.point) @ self._sizes):
            raise unbounded
        if radius > _WIDEST:
            raise NumericalError("column generation found no bound on the multipliers")
        return factor**2 * radius


def _slope_sizes(linear: Vector, cuts: ScenarioCuts, least: Vector | None) -> Vector:
    sizes = np.abs(linear) if least is None else np.maximum(np.abs(linear), least)
    _, columns, entries = entries_of(cuts.rows)
    np.maximum.at(sizes, columns, np.abs(entries))
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)

"""Which runs may be ranked together: every method on every instance, under equal conditions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from harness.analysis.measures import UNITS, performance_ratios
from harness.analysis.options import DEFAULTS, Gaps, Options
from harness.analysis.runs import (
    Conditions,
    Outcome,
    Run,
    grouped,
    median_cost,
    methods_of,
    usual_outcome,
)

# One row an instance, one column a method.
Costs: TypeAlias = NDArray[np.float64]
# The repeats of each instance and method.
Cells: TypeAlias = dict[tuple[str, str], list[Run]]


@dataclass(frozen=True)
class Comparison:
    instances: list[str]
    solvers: list[str]
    cells: Cells
    options: Options
    _costs: dict[tuple[str, float], Costs] = field(default_factory=dict)

    @property
    def gaps(self) -> Gaps:
        return self.conditions.judged(self.options.gaps)

    @property
    def focus(self) -> str | None:
        return self.options.focus

    @cached_property
    def runs(self) -> list[Run]:
        return [run for repeats in self.cells.values() for run in repeats]

    @property
    def conditions(self) -> Conditions:
        return self.runs[0].conditions

    @cached_property
    def access(self) -> dict[str, list[str]]:
        """What each method used on these instances, from the least to the most."""
        by_solver = grouped(self.runs, lambda run: run.solver)
        return {
            solver: sorted({run.record.access for run in runs}, key=_level)
            for solver, runs in by_solver.items()
        }

    @cached_property
    def telling_gap(self) -> float:
        """The tightest gap that some method reached, or else the loosest."""
        reached = [gap for gap in self.gaps if np.isfinite(self.costs("seconds", gap)).any()]
        return min(reached, default=self.gaps[0])

    @cached_property
    def distinct_units(self) -> list[str]:
        """Without work, if no method's profile of it is on average 2% off that of calls."""
        calls, work = (
            np.array([performance_ratios(self.costs(unit, gap), 1) for gap in self.gaps])
            for unit in ("calls", "work")
        )
        factors = np.divide(work, calls, out=np.ones_like(work), where=np.isfinite(calls))
        differs = np.abs(np.log(factors)).mean(axis=1).max() > 0.02
        return [unit for unit in UNITS if unit != "work" or differs]

    def ranked(self, unit: str) -> list[str]:
        """Seconds rank every method. Counts rank only those that saw the least of the problem."""
        levels = {solver: _level(self.access[solver][-1]) for solver in self.solvers}
        least = min(levels.values())
        return [solver for solver in self.solvers if unit == "seconds" or levels[solver] == least]

    def costs(self, unit: str, gap: float) -> Costs:
        """Of the methods that this unit ranks."""
        if (unit, gap) not in self._costs:
            solvers, cells = self.ranked(unit), self.cells
            table = [[median_cost(cells[i, s], unit, gap) for s in solvers] for i in self.instances]
            self._costs[unit, gap] = np.array(table)
        return self._costs[unit, gap]

    def charged_costs(self, unit: str, gap: float) -> Costs:
        """A miss costs the budget or, with none in this unit, twice the most that a run spent."""
        limit = getattr(self.conditions, unit, math.inf)
        solvers = self.ranked(unit)
        most = [
            [max(run.spent(unit) for solver in solvers for run in self.cells[instance, solver])]
            for instance in self.instances
        ]
        costs = self.costs(unit, gap)
        return np.where(
            np.isfinite(costs), costs, limit if limit < math.inf else 2 * np.array(most)
        )

    def outcomes(self, solver: str, gap: float) -> list[Outcome]:
        return [usual_outcome(self.cells[instance, solver], gap) for instance in self.instances]

    def solved(self, solver: str, gap: float) -> int:
        return self.outcomes(solver, gap).count(Outcome.SOLVED)


def cells_of(runs: list[Run]) -> Cells:
    return grouped(runs, lambda run: (run.problem, run.solver))


def comparisons(runs: list[Run], options: Options = DEFAULTS) -> list[Comparison]:
    """Sets of several methods come first, then those in focus, the larger, and the exact ones."""
    supported = [run for run in runs if run.is_ranked]
    found = [
        comparison
        for alike in grouped(supported, lambda run: run.conditions).values()
        for comparison in _complete_blocks(cells_of(alike), options)
    ]

    def rank(c: Comparison) -> tuple[int, ...]:
        is_exact = c.runs[0].oracle == "exact"
        return len(c.solvers) < 2, options.focus not in c.solvers, -len(c.cells), not is_exact

    return sorted(found, key=rank)


def missing_pairs(runs: list[Run]) -> Iterator[tuple[Run, str]]:
    """A run of an instance, and a method that met its conditions only on other instances."""
    for alike in grouped(runs, lambda run: run.conditions).values():
        solvers = {run.solver for run in alike}
        for present in grouped(alike, lambda run: run.problem).values():
            for solver in sorted(solvers - {run.solver for run in present}):
                yield present[0], solver


def _complete_blocks(cells: Cells, options: Options) -> Iterator[Comparison]:
    """Cover the cells with full tables, since a missing run is neither a win nor a loss.

    Each set of methods that met on an instance gives a candidate: those methods, on all the
    instances where they all ran.
    """
    ran_on = {
        instance: frozenset(solver for _, solver in pairs)
        for instance, pairs in grouped(cells, lambda pair: pair[0]).items()
    }
    candidates = [
        {(instance, solver) for instance, ran in ran_on.items() if team <= ran for solver in team}
        for team in dict.fromkeys(ran_on.values())
    ]
    candidates.sort(key=lambda block: (len({solver for _, solver in block}) < 2, -len(block)))
    uncovered = set(cells)
    for block in candidates:
        if block & uncovered:
            uncovered -= block
            chosen = {pair: repeats for pair, repeats in cells.items() if pair in block}
            instances = list(dict.fromkeys(instance for instance, _ in chosen))
            solvers = methods_of(repeats[0] for repeats in chosen.values())
            yield Comparison(instances, solvers, chosen, options)


def _level(access: str) -> int:
    if access == "oracle":
        return 0
    # Imported only now, since it loads SciPy.
    from solvers.interface import Access

    levels = get_args(Access)
    return levels.index(access) if access in levels else len(levels)

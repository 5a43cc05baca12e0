"""Which runs may be ranked together: every method on every instance, under equal conditions."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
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
from harness.wording.cautions import left_out
from harness.wording.text import counted, listed

# A table with a row for each instance and a column for each method.
Costs: TypeAlias = NDArray[np.float64]
# The repeats of each instance and method.
Cells: TypeAlias = dict[tuple[str, str], list[Run]]


@dataclass(frozen=True)
class Comparison:
    """A full table of runs: every solver on every instance, under equal conditions.

    `left_out` is a sentence that counts what the table does not include, or is empty.
    """

    instances: list[str]
    solvers: list[str]
    cells: Cells
    options: Options
    left_out: str = ""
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
        """The levels of access to the problem that each method used, from the least to the most."""
        by_solver = grouped(self.runs, lambda run: run.solver)
        return {
            solver: sorted({run.record.access for run in runs}, key=_level)
            for solver, runs in by_solver.items()
        }

    @cached_property
    def summary_gap(self) -> float:
        """The tightest gap that some method reached, or else the loosest."""
        reached = [gap for gap in self.gaps if np.isfinite(self.costs("seconds", gap)).any()]
        return min(reached, default=self.gaps[0])

    @cached_property
    def distinct_units(self) -> list[str]:
        """The units worth showing. Work is left out if it is nearly proportional to oracle calls.

        That is the case if each method's performance ratios in the two units differ by at most 2%
        on average, at every gap.
        """
        calls, work = (
            np.array([performance_ratios(self.costs(unit, gap), 1) for gap in self.gaps])
            for unit in ("calls", "work")
        )
        factors = np.divide(work, calls, out=np.ones_like(work), where=np.isfinite(calls))
        differs = np.abs(np.log(factors)).mean(axis=1).max() > 0.02
        return [unit for unit in UNITS if unit != "work" or differs]

    def ranked(self, unit: str) -> list[str]:
        """Return the methods that can be compared in this unit.

        Time compares all methods. Calls and work compare only those with the least access to the
        problem, since the others do work that these counts miss.
        """
        levels = {solver: _level(self.access[solver][-1]) for solver in self.solvers}
        least = min(levels.values())
        return [solver for solver in self.solvers if unit == "seconds" or levels[solver] == least]

    def costs(self, unit: str, gap: float) -> Costs:
        """Return the median costs of the ranked methods, with infinity where one is unsolved."""
        if (unit, gap) not in self._costs:
            solvers, cells = self.ranked(unit), self.cells
            table = [[median_cost(cells[i, s], unit, gap) for s in solvers] for i in self.instances]
            self._costs[unit, gap] = np.array(table)
        return self._costs[unit, gap]

    def charged_costs(self, unit: str, gap: float) -> Costs:
        """Like `costs`, but an unsolved instance is charged the budget.

        If this unit has no budget, the charge is twice the most that any run spent. It is the same
        on every instance, so that a method gains nothing by giving up early.
        """
        limit = getattr(self.conditions, unit, math.inf)
        if limit == math.inf:
            solvers = set(self.ranked(unit))
            limit = 2 * max(run.spent(unit) for run in self.runs if run.solver in solvers)
        costs = self.costs(unit, gap)
        return np.where(np.isfinite(costs), costs, limit)

    def outcomes(self, solver: str, gap: float) -> list[Outcome]:
        return [usual_outcome(self.cells[instance, solver], gap) for instance in self.instances]

    def solved(self, solver: str, gap: float) -> int:
        return self.outcomes(solver, gap).count(Outcome.SOLVED)


def cells_of(runs: list[Run]) -> Cells:
    return grouped(runs, lambda run: (run.problem, run.solver))


def comparisons(
    runs: list[Run], options: Options = DEFAULTS, set_aside: Sequence[str] = ()
) -> list[Comparison]:
    """Divide the runs into comparisons, with the most informative first.

    They are sorted by having several methods, then by including the method in focus, then by having
    no older version of a method, then by size, and then by using the exact oracle. `set_aside`
    counts the records that are not among the runs, as in `Study`.
    """
    supported = [run for run in runs if run.is_ranked]
    found = [
        replace(comparison, left_out=left_out([*_omissions(comparison, runs), *set_aside]))
        for alike in grouped(supported, lambda run: run.conditions).values()
        for comparison in _complete_blocks(cells_of(alike), options)
    ]

    def rank(c: Comparison) -> tuple[int, ...]:
        is_exact, has_older = c.runs[0].oracle == "exact", any(run.is_older for run in c.runs)
        lacks_focus = options.focus not in c.solvers
        return len(c.solvers) < 2, lacks_focus, has_older, -len(c.cells), not is_exact

    return sorted(found, key=rank)


def missing_pairs(runs: list[Run]) -> Iterator[tuple[Run, str]]:
    """Yield each missing run, as another run on its instance and the absent method's name.

    A run is missing if its method ran under the same conditions on other instances. An older
    version of a method cannot be run again, so it lacks no runs.
    """
    for alike in grouped(runs, lambda run: run.conditions).values():
        solvers = {run.solver for run in alike if not run.is_older}
        for present in grouped(alike, lambda run: run.problem).values():
            for solver in sorted(solvers - {run.solver for run in present}):
                yield present[0], solver


def unranked_counts(runs: Iterable[Run]) -> list[str]:
    """Count the runs that no ranking includes, by cause."""
    causes = Counter(run.why_unranked for run in runs if not run.is_ranked)
    return [f"{counted(count, 'run')} ({cause})" for cause, count in causes.items()]


def _omissions(comparison: Comparison, runs: list[Run]) -> Iterator[str]:
    """Count the instances, the methods and the further runs that a comparison does not include."""
    instances, solvers = set(comparison.instances), set(comparison.solvers)
    others = grouped((run for run in runs if run.problem not in instances), lambda r: r.problem)

    def cause(on_instance: list[Run]) -> str:
        own = [run for run in on_instance if run.solver in solvers]
        alike = [run for run in own if run.conditions == comparison.conditions]
        if unranked := [run for run in alike if not run.is_ranked]:
            return unranked[0].why_unranked
        if len(alike) < len(own):
            return "not run by every method under these conditions"
        if any(run.is_older for run in (*on_instance, *comparison.runs)):
            return "not run by every method in this version of its code"
        return "not run by every method"

    for text, count in Counter(map(cause, others.values())).items():
        yield f"{count:,} of {len(instances) + len(others):,} instances ({text})"
    if methods := [method for method in methods_of(runs) if method not in solvers]:
        yield f"{counted(len(methods), 'method')} ({listed(methods, 2)})"
    further = [run for run in runs if (run.problem, run.solver) in comparison.cells]
    yield from unranked_counts(run for run in further if run.conditions == comparison.conditions)
    if count := sum(run.conditions != comparison.conditions for run in further):
        yield f"{counted(count, 'run')} under other conditions"


def _complete_blocks(cells: Cells, options: Options) -> Iterator[Comparison]:
    """Cover the cells with full tables, since a missing run is neither a win nor a loss.

    Each set of methods that ran on some instance gives a candidate table, which has those methods
    and every instance on which all of them ran. Larger candidates are taken first.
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
    # This is imported late, since it loads SciPy.
    from solvers.interface import Access

    levels = get_args(Access)
    return levels.index(access) if access in levels else len(levels)

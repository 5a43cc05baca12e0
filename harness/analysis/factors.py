"""How each method's cost changes with one factor: the oracle policy, or the number of scenarios.

A method under a policy is compared with itself under a baseline policy. A stochastic problem that
ran at several sizes gives a series of times.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from harness.analysis.matching import unranked_counts
from harness.analysis.means import CHARGED, ENOUGH_REPEATS, SHORT, SHORT_SECONDS, is_short
from harness.analysis.measures import UNITS, Estimate
from harness.analysis.options import GAPS, Gaps
from harness.analysis.runs import (
    TIGHTEST,
    Outcome,
    Run,
    grouped,
    median_cost,
    natural,
    typical,
    usual_outcome,
)
from harness.analysis.significance import Sample, differences
from harness.storage.keys import digest
from harness.wording.text import counted


class Contrast(NamedTuple):
    """One method under a policy and under the baseline, which is the most exact policy that it ran.

    `pairs` has the repeats under both for each shared instance, and `ratios` the cost ratio by
    unit. A ratio of times that are too short to rank has no interval.
    """

    pairs: list[tuple[list[Run], list[Run]]]
    gaps: Gaps
    ratios: dict[str, Estimate]

    @property
    def run(self) -> Run:
        return self.pairs[0][0][0]

    @property
    def baseline(self) -> str:
        return self.pairs[0][1][0].oracle

    @property
    def solved(self) -> list[tuple[bool, bool]]:
        """For each instance, whether the policy and the baseline reached the loosest gap."""
        return [
            (_is_solved(own, self.gaps[0]), _is_solved(base, self.gaps[0]))
            for own, base in self.pairs
        ]


class Timing(NamedTuple):
    """The run of median time among the seeds and repeats of one size."""

    run: Run
    outcome: Outcome
    runs: int

    @property
    def is_short(self) -> bool:
        return self.runs < ENOUGH_REPEATS and self.run.record.seconds < SHORT_SECONDS

    @property
    def finished(self) -> bool:
        return self.outcome is Outcome.SOLVED and self.run.record.status == "converged"


# For each method, its timing at each number of scenarios.
Series: TypeAlias = dict[str, dict[int, Timing]]


def policy_contrasts(runs: list[Run], gaps: Gaps = GAPS) -> list[Contrast]:
    """Return the contrasts. In each unit, the intervals of all their ratios hold together."""
    contrasts = list(_contrasts(runs, gaps))
    others = [contrast for contrast in contrasts if contrast.run.oracle != contrast.baseline]
    for unit in UNITS:
        found = [(other, *sample) for other in others if (sample := _paired_costs(other, unit))]
        tests = differences([sample for _, sample, _ in found])
        for (contrast, _, mark), test in zip(found, tests, strict=True):
            ends = (math.nan, math.nan) if mark == SHORT else (test.low, test.high)
            contrast.ratios[unit] = Estimate(test.ratio, *ends, mark)
    return contrasts


def scaling_series(runs: list[Run], gap: float = TIGHTEST) -> dict[str, Series]:
    stochastic = [run for run in runs if run.record.family == "stochastic" and _scenarios(run)]
    # A series shows the time until a method stops by its own test, so budget.gap must be unset.
    stochastic = [run for run in stochastic if not run.conditions.gap]
    stochastic.sort(key=lambda run: (run.record.problem, run.place, _scenarios(run)))
    models = grouped(stochastic, _model).values()
    models_shown = [model for model in models if len({_scenarios(run) for run in model}) > 1]
    found = {}
    for title, namesakes in grouped(models_shown, lambda model: _title(model[0])).items():
        for place, model in enumerate(namesakes, 1):
            found[title + f" ({place})" * (len(namesakes) > 1)] = _series(model, gap)
    return found


def contrast_omissions(contrasts: list[Contrast], runs: list[Run]) -> Iterator[str]:
    """Count the runs of the contrasts' methods that enter no ratio, by cause."""
    methods = {contrast.run.solver for contrast in contrasts}
    own = [run for run in runs if run.solver in methods]
    yield from unranked_counts(own)
    others = [contrast for contrast in contrasts if contrast.run.oracle != contrast.baseline]
    if count := sum(not all(both) for contrast in others for both in contrast.solved):
        yield f"{counted(count, 'pair')} of runs that reached no gap in common"
    paired = {run for other in others for pair in other.pairs for cell in pair for run in cell}
    if count := sum(run.is_ranked and run not in paired for run in own):
        yield f"{counted(count, 'run')} without a counterpart under another policy"


def series_omissions(found: dict[str, Series], runs: list[Run]) -> Iterator[str]:
    """Count the runs of the series' models that enter no timing, by cause."""
    timings = [
        timing for each in found.values() for own in each.values() for timing in own.values()
    ]
    models = {_model(timing.run) for timing in timings}
    own = [run for run in runs if run.record.family == "stochastic" and _model(run) in models]
    yield from unranked_counts(own)
    if count := sum(run.is_ranked for run in own) - sum(timing.runs for timing in timings):
        yield f"{counted(count, 'run')} with other limits, or on instances that a method lacks"


def _paired_costs(contrast: Contrast, unit: str) -> tuple[Sample, str] | None:
    """Return the costs at the tightest gap that both reached on each instance, and their mark."""
    costs, short = [], 0
    for pair in contrast.pairs:
        for gap in reversed(contrast.gaps):
            if max(both := [median_cost(repeats, unit, gap) for repeats in pair]) < math.inf:
                costs.append(both)
                short += unit == "seconds" and all(is_short(repeats, gap) for repeats in pair)
                break
    if not costs:
        return None
    own, base = zip(*costs, strict=True)
    extra_misses = sum(theirs - ours for ours, theirs in contrast.solved)
    sample = replace(Sample.of(own, base, UNITS[unit].resolution), extra_misses=extra_misses)
    return sample, SHORT if 2 * short >= len(costs) else CHARGED * sample.rests_on_misses


def _is_solved(repeats: list[Run], gap: float) -> bool:
    return usual_outcome(repeats, gap) is Outcome.SOLVED


def _contrasts(runs: list[Run], gaps: Gaps) -> Iterator[Contrast]:
    supported = [run for run in runs if run.is_ranked]
    supported.sort(key=lambda run: run.place)
    for alike in grouped(supported, lambda run: (run.solver, run.conditions[1:])).values():
        alike.sort(key=_exactness)
        policies = grouped(alike, lambda run: run.oracle).values()
        base, *others = (grouped(policy, lambda run: run.problem) for policy in policies)
        if others := [other for other in others if other.keys() & base.keys()]:
            judged = alike[0].conditions.judged(gaps)
            for policy in (base, *others):
                yield Contrast([(policy[n], base[n]) for n in policy if n in base], judged, {})


def _exactness(run: Run) -> tuple[object, ...]:
    return run.policy.get("epsilon", 0), run.policy.get("partial", False), natural(run.oracle)


def _scenarios(run: Run) -> int:
    """Return the number of scenarios that was requested. A sample may have fewer distinct ones."""
    return int(run.record.config.get("problem", {}).get("scenarios") or run.record.components)


def _model(run: Run) -> Hashable:
    """Return what the runs of a series share: everything but the size, seed and budget."""
    settings = {**run.record.config.get("problem", {}), "scenarios": None, "seed": None}
    policy, *_, threads, _, start_noise = run.conditions
    return run.record.problem, digest(settings), policy, threads, start_noise


def _title(run: Run) -> str:
    return f"{run.record.problem}, {run.oracle}, {counted(run.conditions.threads, 'thread')}"


def _series(runs: list[Run], gap: float) -> Series:
    """At each size, use the instances that every method ran, and each one's largest budget."""
    series: Series = {run.solver: {} for run in runs}
    supported = (run for run in runs if run.is_ranked)
    for size, same_size in sorted(grouped(supported, _scenarios).items()):
        by_solver = grouped(same_size, lambda run: run.solver)
        shared = set.intersection(*({run.problem for run in own} for own in by_solver.values()))
        for solver, own in by_solver.items():
            if matched := [run for run in own if run.problem in shared]:
                largest = max(run.conditions for run in matched)
                repeats = [run for run in matched if run.conditions == largest]
                series[solver][size] = Timing(
                    typical(repeats), usual_outcome(repeats, gap), len(repeats)
                )
    return series

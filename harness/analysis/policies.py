"""The effect of an oracle policy: each method is compared with itself under a baseline policy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from harness.analysis.means import SHORT, is_short
from harness.analysis.measures import UNITS, Estimate
from harness.analysis.options import GAPS, Gaps
from harness.analysis.runs import Run, grouped, median_cost, natural
from harness.analysis.significance import Sample, differences


class Contrast(NamedTuple):
    """One method under a policy and under the baseline, which is the most exact policy that it ran.

    `pairs` has the repeats under both for each shared instance, and `ratios` the cost ratio by
    unit.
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


def policy_contrasts(runs: list[Run], gaps: Gaps = GAPS) -> list[Contrast]:
    """Return the contrasts. In each unit, Holm's correction covers all of their ratios."""
    contrasts = list(_contrasts(runs, gaps))
    others = [contrast for contrast in contrasts if contrast.run.oracle != contrast.baseline]
    for unit in UNITS:
        found = [(other, *sample) for other in others if (sample := _sample(other, unit))]
        tests = differences([sample for _, sample, _ in found])
        for (contrast, _, mark), test in zip(found, tests, strict=True):
            contrast.ratios[unit] = Estimate(test.ratio, test.low, test.high, mark)
    return contrasts


def _sample(contrast: Contrast, unit: str) -> tuple[Sample, str] | None:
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
    return Sample.of(own, base, UNITS[unit].resolution), SHORT * (2 * short > len(costs))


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

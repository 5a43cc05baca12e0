"""Oracle policies side by side: each method against itself under a baseline policy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harness.analysis.doubts import SHORT, is_short
from harness.analysis.groups import grouped, natural
from harness.analysis.measures import UNITS, Estimate, shifted_geometric_mean
from harness.analysis.options import GAPS, Gaps
from harness.analysis.runs import Run, median_cost, policy_settings


class Contrast(NamedTuple):
    """The repeats of one method under a policy and under the baseline, on shared instances."""

    pairs: list[tuple[list[Run], list[Run]]]
    gaps: Gaps

    @property
    def run(self) -> Run:
        return self.pairs[0][0][0]

    @property
    def baseline(self) -> str:
        return self.pairs[0][1][0].oracle

    def ratio(self, unit: str) -> Estimate | None:
        """On each instance, at the tightest gap that both reached."""
        ratios, short = [], 0
        for pair in self.pairs:
            costs = {
                gap: [median_cost(repeats, unit, gap) for repeats in pair] for gap in self.gaps
            }
            for gap in [gap for gap, both in costs.items() if max(both) < math.inf][-1:]:
                ours, base = np.maximum(costs[gap], UNITS[unit].resolution)
                ratios.append(ours / base)
                short += unit == "seconds" and all(is_short(repeats, gap) for repeats in pair)
        if not ratios:
            return None
        mark = SHORT * (2 * short > len(ratios))
        return shifted_geometric_mean(np.array(ratios), 0)._replace(mark=mark)


def policy_contrasts(runs: list[Run], gaps: Gaps = GAPS) -> Iterator[Contrast]:
    supported = [run for run in runs if run.record.status != "unsupported"]
    supported.sort(key=lambda run: run.place)
    for alike in grouped(supported, lambda run: (run.solver, run.conditions[1:])).values():
        alike.sort(key=_exactness)
        policies = grouped(alike, lambda run: run.oracle).values()
        base, *others = (grouped(policy, lambda run: run.problem) for policy in policies)
        if others := [other for other in others if other.keys() & base.keys()]:
            for policy in (base, *others):
                yield Contrast([(policy[n], base[n]) for n in policy if n in base], gaps)


def _exactness(run: Run) -> tuple[object, ...]:
    settings = policy_settings(run.record)
    return settings.get("epsilon", 0), settings.get("partial", False), natural(run.oracle)

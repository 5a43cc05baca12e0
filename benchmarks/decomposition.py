"""`multicut_bundle` against the fastest solve of the extensive form, to a gap of 1e-6.

Both sides run in turn with two threads. Needs the public instances, and about ten minutes.
"""

import argparse
import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from benchmarks.extensive_form import THREADS, Timed, bare_solve
from harness import Record, cases, run_case
from problems.catalog import sampled_problem
from problems.core.problem import AGREEMENT
from problems.stochastic.model import TwoStageModel
from problems.whole.backends import NAMES

GAP = 1e-6


class Instance(NamedTuple):
    """Seed 0 is the published sample, if there is one. `favourite` only saves time."""

    model: str
    scenarios: int
    favourite: str
    target: float
    published: str = ""

    def overrides(self, seed: int) -> list[str]:
        if self.published and seed == 0:
            return [f"problem={self.published}"]
        return [f"problem={self.model}", f"problem.scenarios={self.scenarios}", f"seed={seed}"]


INSTANCES = {
    "ssn50": Instance("ssn", 50, "simplex", 6, "ssn50"),
    "ssn100": Instance("ssn", 100, "piqp", 6, "ssn100"),
    "term20_50": Instance("term20", 50, "simplex", 1.5, "term20_50"),
    "term20_100": Instance("term20", 100, "piqp", 2.5, "term20_100"),
    "ssn500": Instance("ssn", 500, "piqp", 15),
    "term20_500": Instance("term20", 500, "piqp", 7),
    "storm500": Instance("storm", 500, "simplex", 15),
}


def model_of(overrides: Sequence[str]) -> TwoStageModel:
    (case,) = cases(*overrides)
    settings = case.config["problem"]
    files = settings["core"], settings["time"], settings["stoch"]
    return sampled_problem(*files, settings.get("scenarios"), settings.get("seed", 0)).model


def decomposed(overrides: Sequence[str]) -> Record:
    (case,) = cases(*overrides, "solver=multicut_bundle", f"threads={THREADS}", "reference=skip")
    record = run_case(case)
    if record.status != "converged":
        raise SystemExit(f"{' '.join(overrides)}: {record.status}: {record.message}")
    return record


class Baseline:
    """The times of each method on one extensive form."""

    def __init__(self, model: TwoStageModel) -> None:
        self._model = model
        self.solves: dict[str, list[Timed]] = {}

    def add(self, method: str, seconds: float = math.inf) -> None:
        self.solves.setdefault(method, []).append(bare_solve(self._model, method, GAP, seconds))

    def seconds(self, method: str) -> float:
        return median(solve.seconds for solve in self.solves[method])

    @property
    def fastest(self) -> str:
        return min(self.solves, key=self.seconds)

    def challenge(self, method: str, repeats: int) -> None:
        """A method is cut off once it has lost, and is repeated only if it has not."""
        limit = self.seconds(self.fastest)
        self.add(method, limit)
        for _ in range(repeats - 1 if self.seconds(method) < math.inf else 0):
            self.add(method, 2 * limit)

    def gap_of(self, value: float) -> float:
        """At most the gap of a feasible value. A closer bound is sought only if it is needed."""
        solves = [solve for own in self.solves.values() for solve in own]
        bound = max((s.solution.lower_bound for s in solves if s.solution), default=-math.inf)
        size = max(1.0, abs(value))
        if value - bound > GAP * size:
            exact = bare_solve(self._model, self.fastest, AGREEMENT / 20).solution
            bound = exact.lower_bound if exact else bound
        return (value - bound) / size


def checked_gap(name: str, baseline: Baseline, records: Sequence[Record]) -> float:
    gap = baseline.gap_of(max(record.objective for record in records))
    if not -GAP <= gap <= GAP:
        raise SystemExit(f"{name}: multicut_bundle ended at a gap of {gap:.1e}")
    return gap


def compare(name: str, overrides: Sequence[str], methods: Sequence[str], repeats: int) -> float:
    """Print a line, and give the ratio of the median times."""
    baseline, records = Baseline(model_of(overrides)), []
    for _ in range(repeats):
        baseline.add(methods[0])
        records.append(decomposed(overrides))
    for method in methods[1:]:
        baseline.challenge(method, repeats)
    fastest, last = baseline.fastest, records[-1]
    if (theirs := baseline.seconds(fastest)) == math.inf:
        raise SystemExit(f"{name}: no method solved the extensive form")
    gap = checked_gap(name, baseline, records)
    ours = median(record.seconds for record in records)
    print(
        f"{name:<20} {NAMES[fastest]:<13} {theirs:7.2f} s  multicut_bundle {ours:6.3f} s"
        f" ({last.use.calls} calls, gap at most {max(gap, 0):.0e},"
        f" {last.oracle_seconds / last.seconds:.0%} in the oracle)  ratio {theirs / ours:.1f}",
        flush=True,
    )
    return theirs / ours


def ratios(names: Sequence[str], seeds: Sequence[int], repeats: int) -> None:
    """HiGHS's interior point is far behind, and gets its chance only on the first seed."""
    for name in names:
        instance, found = INSTANCES[name], []
        for seed in seeds:
            others = ["simplex", "piqp", *["ipm"] * (seed == seeds[0])]
            methods = list(dict.fromkeys([instance.favourite, *others]))
            found.append(
                compare(f"{name}, seed {seed}", instance.overrides(seed), methods, repeats)
            )
        print(f"{name}: at least {min(found):.1f} times as fast (target: {instance.target})\n")


def growth(counts: Sequence[int], seed: int, repeats: int, patience: float) -> None:
    """The larger LP is solved once, by PIQP: the time of HiGHS grows faster than its size."""
    small, large = (Instance("ssn", count, "piqp", 0).overrides(seed) for count in counts)
    smaller, larger = zip(
        *((decomposed(small), decomposed(large)) for _ in range(repeats)), strict=True
    )
    before, after = (median(record.seconds for record in own) for own in (smaller, larger))
    print(
        f"SSN from {counts[0]} to {counts[1]} scenarios: {before:.2f} s to {after:.2f} s,"
        f" {after / before:.1f} times (target for 500 to 5000: at most 11); peak memory"
        f" {max(record.peak_memory for record in larger) / 1e9:.2f} GB (target: under 1)",
        flush=True,
    )
    baseline = Baseline(model_of(large))
    baseline.add("piqp", patience)
    if (theirs := baseline.seconds("piqp")) == math.inf:
        print(f"PIQP had no answer in {patience:g} s: over {patience / after:.0f} times as long")
    else:
        gap = checked_gap(f"ssn{counts[1]}, seed {seed}", baseline, larger)
        print(f"PIQP: {theirs:.1f} s, {theirs / after:.1f} times as long; our gap is {gap:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", choices=INSTANCES, default=list(INSTANCES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--growth",
        nargs=2,
        type=int,
        metavar=("FEW", "MANY"),
        help="instead, compare SSN samples of two sizes, such as 500 and 5000, on the first seed",
    )
    parser.add_argument("--patience", type=float, default=900, help="seconds for PIQP in --growth")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if options.growth:
        growth(options.growth, options.seeds[0], options.repeats, options.patience)
    else:
        ratios(options.instances, options.seeds, options.repeats)


if __name__ == "__main__":
    main()

"""The exact scenario oracle on the queries of a run: the compiled simplex against warm HiGHS.

Needs the public instances and about two minutes. Arguments choose among the cases by name.
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from harness import cases
from harness.config.building import Builder
from harness.running.metering.clock import Clock
from harness.running.metering.meter import Meter
from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.core.policy import Policy
from problems.stochastic.oracle import ScenarioOracle
from problems.stochastic.problem import TwoStageProblem

CASES = {
    "ssn50": "problem=ssn50 solver=galbm",
    "term20_50": "problem=term20_50 solver=galbm",
    "ssn100": "problem=ssn100 solver=multicut_bundle",
    "term20_100": "problem=term20_100 solver=multicut_bundle",
    "storm100": "problem=storm problem.scenarios=100 solver=multicut_bundle",
}
TARGET = 4.5
REPEATS = 3


class Replay(NamedTuple):
    seconds: float
    cpu_seconds: float
    values: Vector
    fallbacks: int


def queries(overrides: str) -> tuple[TwoStageProblem, list[Vector]]:
    (case,) = cases(*overrides.split(), "reference=skip")
    problem, points = Builder().problem(case.config["problem"]), []
    assert isinstance(problem, TwoStageProblem)

    class Listener(Meter):
        def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
            points.append(x)
            return super().oracle(x, target, progress)

    list(Builder().solver(case.config["solver"]).solve(Listener(problem, Policy(), Clock(None))))
    return problem, points


def replay(problem: TwoStageProblem, points: list[Vector], engine: str, threads: int) -> Replay:
    """With a new oracle, so its set-up and its cold first call count."""
    began, began_cpu = time.perf_counter(), time.process_time()
    oracle = ScenarioOracle(problem.model, threads, engine=engine)
    values = np.array([oracle(x).value for x in points])
    oracle.close()
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - began_cpu
    return Replay(seconds, cpu_seconds, values, oracle.counters.get("highs_fallbacks", 0))


def compare(name: str) -> None:
    problem, points = queries(CASES[name])
    settings = ("highs", 1), ("auto", 1), ("auto", 2)
    rounds = [[replay(problem, points, *each) for each in settings] for _ in range(REPEATS)]
    plain, one, two = (
        sorted(replays, key=lambda each: each.seconds)[REPEATS // 2]
        for replays in zip(*rounds, strict=True)
    )
    difference = float(np.max(np.abs(one.values - plain.values) / np.maximum(1, abs(plain.values))))
    if not difference <= 1e-8:
        raise SystemExit(f"{name}: the two engines differ by {difference:.1e}")
    solves = len(points) * problem.full_work
    print(
        f"{name:<11} {solves:5} LPs  HiGHS {1e6 * plain.cpu_seconds / solves:4.0f} µs each"
        f"  kernel {1e6 * one.cpu_seconds / solves:4.0f} µs"
        f"  ratio {plain.cpu_seconds / one.cpu_seconds:4.1f} (target: {TARGET})"
        f"  two threads {one.seconds / two.seconds:.2f} times more"
        f"  difference {difference:.0e}  fallbacks {one.fallbacks}",
        flush=True,
    )


def main() -> None:
    with threadpool_limits(1):
        for name in sys.argv[1:] or CASES:
            compare(name)


if __name__ == "__main__":
    main()

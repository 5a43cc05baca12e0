"""What the harness itself costs: a run in a sweep, an oracle call, and `--help`."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness.running.in_process import run
from problems.core.arrays import Vector
from solvers.interface import Task

RUNS = 100
CALLS = 20_000


def idle(task: Task, calls: int = 1) -> Iterator[Vector]:
    """A solver that costs nothing, so that all the time taken is the harness's."""
    for _ in range(calls):
        task.oracle(task.start)
        yield task.start


def seconds_of(*arguments: str) -> float:
    command = [str(Path(sys.executable).with_name("bundlebench")), *arguments]
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    sweep = ("-m", "problem=minimax", f"seed=range({RUNS})", "reference=skip", "solver=custom")
    for launcher in ("basic", "joblib"):
        with tempfile.TemporaryDirectory() as store:
            chosen = (f"solver.source={__file__}:idle", f"hydra/launcher={launcher}")
            first, again = (seconds_of(*sweep, *chosen, f"store={store}") for _ in range(2))
        print(
            f"{launcher} launcher, {RUNS} runs, start-up included: {first / RUNS:.3f} s a run "
            f"(target: at most 0.3), {again / RUNS:.3f} s when resumed"
        )

    record = run((lambda x: (0.0, x), None, np.zeros(100)), lambda task: idle(task, CALLS))
    print(f"on the clock, for a call and an iteration: {1e6 * record.seconds / CALLS:.0f} µs")
    seconds = statistics.median(seconds_of("--help") for _ in range(5))
    print(f"bundlebench --help: {seconds:.3f} s (target: under 0.5)")


if __name__ == "__main__":
    main()

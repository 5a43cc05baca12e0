"""How often `compare` fails unchanged code on time, and how often it catches a doubled time.

Usage: python benchmarks/time_gate.py FOLDER [SWEEPS], while the machine is busy with other work.
It fills FOLDER with that many stores (default 54), at about 9 CPU seconds each. In every third one,
the method takes twice as long. Then it compares each unchanged sweep with every later sweep.
"""

import sys
import time
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from statistics import median

from harness import sweep
from harness.analysis.options import GAPS
from harness.regression.costs import USUAL
from harness.regression.edits import present_cases
from harness.regression.pairing import pair_cases
from harness.regression.verdict import judge
from solvers import GALBM
from solvers.interface import Iterate, Task

# The first case takes about half a second, and the others between 0.02 and 0.2 s.
LONG, *SHORT = "minimax", "lasso", "maxquad", "middle"
EXPERIMENT = f"""
shared: {{solver: custom, solver.source: "{Path(__file__).resolve()}:slowed", repeats: 5}}
grids:
  - {{problem: {LONG}, problem.variables: 220, problem.pieces: 190}}
  - {{problem: [lasso, maxquad]}}
  - {{problem: minimax, problem.variables: 130, problem.label: middle}}
"""


def slowed(task: Task, factor: float = 1) -> Iterator[Iterate]:
    """Run GALBM, and keep the CPU busy until each iteration has taken `factor` times as long."""
    began = time.thread_time()
    for iterate in GALBM().solve(task):
        end = began + factor * (time.thread_time() - began)
        while time.thread_time() < end:
            pass
        yield iterate
        began = time.thread_time()


def collect(folder: Path, sweeps: int) -> list[tuple[int, Path]]:
    """Run the sweeps that the folder lacks, and return the factor and the store of each."""
    (experiments := folder / "conf" / "experiment").mkdir(parents=True, exist_ok=True)
    (experiments / "gate.yaml").write_text(EXPERIMENT)
    stores = [(2 if number % 3 == 2 else 1, folder / str(number)) for number in range(sweeps)]
    for factor, store in stores:
        if not store.exists():
            settings = f"solver.factor={factor}", f"store={store}", "reference=skip"
            sweep("experiment=gate", *settings, config_dirs=[experiments.parent])
    return stores


def main(folder: str, sweeps: str = "54") -> None:
    swept = [(factor, present_cases(store)) for factor, store in collect(Path(folder), int(sweeps))]
    unchanged = [run.record for factor, own in swept if factor == 1 for c in own for run in c.runs]
    for problem in (LONG, *SHORT):
        seconds = median(record.net_seconds for record in unchanged if record.problem == problem)
        print(f"{problem}: {seconds:.3f} s")
    share = sum(r.cpu_seconds for r in unchanged) / sum(r.seconds for r in unchanged)
    print(f"CPU time was {share:.0%} of wall time")
    failed, caught = [], []
    for (before, old), (after, new) in combinations(swept, 2):
        if before == 1:
            changes, regressions = judge(pair_cases(old, new), GAPS, USUAL)
            (long,) = (change for change in changes if change.pair.case.record.problem == LONG)
            if after == 1:
                failed.append(bool(regressions))
            else:
                caught.append(long.verdict == "regression")
    print(f"unchanged code failed in {sum(failed)} of {len(failed)} pairs of sweeps")
    print(f"a doubled time on {LONG} was caught in {sum(caught)} of {len(caught)} pairs")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The methods' own time for an oracle call, beside that of any earlier commit.

Usage: python benchmarks/iterations.py [COMMIT], in a clone. It needs the public instances and under
two minutes. The exit code is 1 if a target is missed; the targets are for the default commit.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

ROOT = Path(__file__).resolve().parents[1]
BASELINE = "6e1a0dc"
METHODS = ("galbm", "proximal_bundle", "level", "doubly_stabilized", "apl")
# For each group, the speed-up that it must show, and its problems.
GROUPS = {
    "h = 0": (
        3.0,
        (
            "maxquad",
            "mxhilb",
            "chained_cb3_2",
            "chained_lq problem.variables=1000",
            "assignment",
            "maxcut",
        ),
    ),
    "other h": (2.0, ("lasso", "svm", "minimax", "network", "ssn50", "term20_50")),
}
MOST_CALLS, MOST_CALL_RATIO = 600, 1.05

# For each problem and method: the oracle calls, and the seconds a call outside the oracle.
Measurements = dict[str, dict[str, tuple[int, float]]]


def measure() -> Measurements:
    # The runs' clock then counts CPU time, so that a busy machine does not change the ratios.
    time.perf_counter = time.process_time
    from harness import cases, run_case

    found: Measurements = {}
    for problem in (name for _, names in GROUPS.values() for name in names):
        found[problem] = {}
        for method in METHODS:
            settings = f"solver={method}", f"budget.calls={MOST_CALLS}", "reference=skip"
            (case,) = cases(*f"problem={problem}".split(), *settings)
            record = run_case(case)
            if record.status not in ("converged", "budget"):
                raise SystemExit(f"{method} on {problem}: {record.message}")
            calls = record.use.calls
            found[problem][method] = calls, (record.seconds - record.oracle_seconds) / calls
    return found


def measured_in(tree: Path) -> Measurements:
    command = [sys.executable, __file__, "--measure"]
    environment = {**os.environ, "PYTHONPATH": str(tree)}
    found: Measurements = json.loads(subprocess.check_output(command, cwd=tree, env=environment))
    return found


def measured_at(commit: str) -> Measurements:
    with tempfile.TemporaryDirectory() as folder:
        archive, tree = Path(folder, "tree.tar"), Path(folder, "tree")
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(tree, filter="data")
        return measured_in(tree)


def compare(before: Measurements, after: Measurements) -> bool:
    """Print a table, and say whether the targets are met."""

    def means(problems: tuple[str, ...], methods: tuple[str, ...]) -> tuple[float, float]:
        pairs = [(before[p][m], after[p][m]) for p in problems for m in methods]
        speed = geometric_mean(old[1] / new[1] for old, new in pairs)
        return speed, geometric_mean(new[0] / old[0] for old, new in pairs)

    print("Each cell: µs a call before > after (calls before > after)")
    print(" " * 14 + "".join(f"{method:>26}" for method in METHODS))
    met = True
    for group, (target, problems) in GROUPS.items():
        for problem in problems:
            pairs = [(before[problem][method], after[problem][method]) for method in METHODS]
            cells = [f"{1e6 * a[1]:.0f} > {1e6 * b[1]:.0f} ({a[0]} > {b[0]})" for a, b in pairs]
            print(f"{problem.split()[0]:<14}" + "".join(f"{cell:>26}" for cell in cells))
        cells = ["{:.1f} times ({:.2f})".format(*means(problems, (m,))) for m in METHODS]
        print(f"{'mean':<14}" + "".join(f"{cell:>26}" for cell in cells))
        speed, calls = means(problems, METHODS)
        print(
            f"{group}: {speed:.2f} times as fast (target: {target:g}), "
            f"with {calls:.3f} times the calls (target: at most {MOST_CALL_RATIO})\n"
        )
        met &= speed >= target and calls <= MOST_CALL_RATIO
    return met


def main() -> None:
    if sys.argv[1:] == ["--measure"]:
        print(json.dumps(measure()))
    elif not compare(measured_at(sys.argv[1] if sys.argv[1:] else BASELINE), measured_in(ROOT)):
        raise SystemExit("a target is missed")


if __name__ == "__main__":
    main()

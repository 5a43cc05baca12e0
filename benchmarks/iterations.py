"""The methods' own time for an oracle call, beside that of any earlier commit.

Usage: python benchmarks/iterations.py [COMMIT], in a clone. It needs the public instances and about
two minutes. The default commit is the last release. The exit code is 1 if the methods' own time has
grown by more than a tenth, or their calls by more than a twentieth.
"""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from statistics import geometric_mean

from platformdirs import user_cache_path

ROOT = Path(__file__).resolve().parents[1]
BASELINE = "164c5f7"
METHODS = ("galbm", "proximal_bundle", "level", "doubly_stabilized", "apl")
GROUPS = {
    "h = 0": (
        "maxquad",
        "mxhilb",
        "chained_cb3_2",
        "chained_lq problem.variables=1000",
        "assignment",
        "maxcut",
    ),
    "other h": ("lasso", "svm", "minimax", "network", "ssn50", "term20_50"),
}
MOST_CALLS, MOST_TIME_RATIO, MOST_CALL_RATIO = 600, 1.1, 1.05

# For each problem and method: the oracle calls, and the seconds a call outside the oracle.
Measurements = dict[tuple[str, str], tuple[int, float]]


def serve() -> None:
    """Run each case that is named on the standard input, with the code on the PYTHONPATH."""
    # The runs' clock then counts CPU time, which a busy machine changes less.
    time.perf_counter = time.process_time
    from harness import cases, run_case

    for line in sys.stdin:
        (case,) = cases(*line.split(), f"budget.calls={MOST_CALLS}", "reference=skip")
        record = run_case(case)
        if record.status not in ("converged", "budget"):
            raise SystemExit(f"{line.strip()}: {record.message}")
        calls = record.use.calls
        print(calls, (record.seconds - record.oracle_seconds) / calls, flush=True)


def worker(tree: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        cwd=tree,
        env={**os.environ, "PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def measure(process: subprocess.Popen[str], problem: str, method: str) -> tuple[int, float]:
    assert process.stdin and process.stdout
    print(f"problem={problem} solver={method}", file=process.stdin, flush=True)
    if not (answer := process.stdout.readline().split()):
        raise SystemExit(f"{method} failed on {problem}")
    return int(answer[0]), float(answer[1])


def checkout(commit: str) -> Path:
    """It is kept, so that its code is compiled only once."""
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    tree = user_cache_path("bundlebench", appauthor=False) / "baselines" / name
    if not tree.exists():
        archive = subprocess.check_output(["git", "archive", name], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(partial := tree.with_suffix(".partial"), filter="data")
        partial.rename(tree)
    return tree


def measured_beside(commit: str) -> tuple[Measurements, Measurements]:
    """The two take turns, so that both meet the machine in the same state."""
    before: Measurements = {}
    after: Measurements = {}
    with worker(checkout(commit)) as old, worker(ROOT) as new:
        for problem in (name for names in GROUPS.values() for name in names):
            for method in METHODS:
                before[problem, method] = measure(old, problem, method)
                after[problem, method] = measure(new, problem, method)
            print(f"measured {problem}", file=sys.stderr)
    return before, after


def compare(before: Measurements, after: Measurements) -> bool:
    """Print a table, and say whether the targets are met."""

    def means(problems: tuple[str, ...], methods: tuple[str, ...]) -> tuple[float, float]:
        pairs = [(before[p, m], after[p, m]) for p in problems for m in methods]
        seconds = geometric_mean(new[1] / old[1] for old, new in pairs)
        return seconds, geometric_mean(new[0] / old[0] for old, new in pairs)

    print("Each cell: µs a call before > after (calls before > after)")
    print(" " * 14 + "".join(f"{method:>26}" for method in METHODS))
    met = True
    for group, problems in GROUPS.items():
        for problem in problems:
            pairs = [(before[problem, method], after[problem, method]) for method in METHODS]
            cells = [f"{1e6 * a[1]:.0f} > {1e6 * b[1]:.0f} ({a[0]} > {b[0]})" for a, b in pairs]
            print(f"{problem.split()[0]:<14}" + "".join(f"{cell:>26}" for cell in cells))
        cells = ["{:.2f} times ({:.2f})".format(*means(problems, (m,))) for m in METHODS]
        print(f"{'mean':<14}" + "".join(f"{cell:>26}" for cell in cells))
        seconds, calls = means(problems, METHODS)
        print(
            f"{group}: {seconds:.2f} times the time (target: at most {MOST_TIME_RATIO}), "
            f"with {calls:.3f} times the calls (target: at most {MOST_CALL_RATIO})\n"
        )
        met &= seconds <= MOST_TIME_RATIO and calls <= MOST_CALL_RATIO
    return met


def main() -> None:
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif not compare(*measured_beside(sys.argv[1] if sys.argv[1:] else BASELINE)):
        raise SystemExit("a target is missed")


if __name__ == "__main__":
    main()

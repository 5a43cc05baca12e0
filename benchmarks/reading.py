"""Time and memory of reading files at one size and at ten times it: python -m benchmarks.reading"""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from harness.datasets import read_dataset
from problems.smps import read_smps

SIZE = 4000
TARGET = 13
"""Linear growth is a ratio of 10. The rest is room for caches and noise."""

Reading = Callable[[], object]


def smps(folder: Path, rows: int, stoch: Iterable[str], scenarios: int | None = None) -> Reading:
    core = ["NAME", "ROWS", " N COST", *(f" G R{i}" for i in range(rows)), "COLUMNS", " X COST 1"]
    core += [f" X R{i} 1" for i in range(rows)] + [f" Y{i} COST 2 R{i} 1.5" for i in range(rows)]
    files = {
        "cor": core,
        "tim": ["TIME", "PERIODS", " X COST T1", " Y0 R0 T2"],
        "sto": ["STOCH", *stoch],
    }
    for suffix, lines in files.items():
        (folder / f"model.{suffix}").write_text("\n".join([*lines, "ENDATA"]))
    return partial(read_smps, folder / "model", scenarios=scenarios)


def large_core(folder: Path, size: int) -> Reading:
    return smps(folder, 2 * size, ["INDEP", " RHS R0 1 0.5", " RHS R0 2 0.5"])


def many_independent_entries(folder: Path, size: int) -> Reading:
    lines = (f" Y{i} R{i} {value} 0.5" for i in range(size // 2) for value in (1, 2))
    return smps(folder, size // 2, ["INDEP", *lines], scenarios=20)


def many_listed_scenarios(folder: Path, size: int) -> Reading:
    values = "".join(f"\n RHS R{i} {i}.5" for i in range(5))
    lines = (f" SC S{s} ROOT {1 / size} T2{values}" for s in range(size))
    return smps(folder, 5, ["SCENARIOS", *lines])


def csv(folder: Path, size: int) -> Reading:
    table = np.random.default_rng(0).normal(size=(2 * size, 20))
    np.savetxt(folder / "data.csv", table, fmt="%.6f", delimiter=",")
    return partial(read_dataset, folder / "data.csv", 1)


def libsvm(folder: Path, size: int) -> Reading:
    pairs = " ".join(f"{3 * j + 1}:0.{j}5" for j in range(20))
    (folder / "data.svm").write_text(f"1 {pairs}\n" * 2 * size)
    return partial(read_dataset, folder / "data.svm")


def measure(read: Reading) -> tuple[float, float]:
    """The best of three CPU times, and the peak in MiB of a fourth, traced reading."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 2**20


def main() -> None:
    print(f"Ten times the size; the target for both ratios is at most {TARGET}.")
    for case in (large_core, many_independent_entries, many_listed_scenarios, csv, libsvm):
        with TemporaryDirectory() as folder:
            small, large = (measure(case(Path(folder), size)) for size in (SIZE, 10 * SIZE))
            mebibytes = sum(file.stat().st_size for file in Path(folder).iterdir()) / 2**20
        print(
            f"{case.__name__:26} time x{large[0] / small[0]:4.1f}"
            f"  memory x{large[1] / small[1]:4.1f}"
            f"  ({mebibytes:.1f} MiB of files in {large[0]:.2f} s and {large[1]:.0f} MiB)"
        )


if __name__ == "__main__":
    main()

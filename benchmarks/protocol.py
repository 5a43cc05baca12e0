"""What an oracle call costs a solver in C, over each version of the protocol. Needs `cc`.

The oracle costs next to nothing, and the solver times its own calls, so each figure has both sides
of the protocol and the harness's metering. Each is the median of several runs.
"""

import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import solvers.external
from harness import Record, run
from solvers import External
from solvers.interface import Stop, Task

# For each number of variables: the target in ms, and the calls a run in text and in binary.
SIZES = {1_000: (0.2, 100, 2000), 100_000: (10.0, 3, 100)}
REPEATS = 5


def in_process(task: Task, calls: int) -> Stop:
    began = time.perf_counter()
    for _ in range(calls):
        task.oracle(task.start)
    seconds = time.perf_counter() - began
    task.report(task.start)
    return Stop(False, str(seconds))


def counted_seconds(record: Record) -> float:
    """Without the three other requests, of which two carry one vector where a call carries two."""
    calls = record.use.calls
    return 1e-6 * record.counters.get("protocol_microseconds", 0) * calls / (calls + 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        client, source = Path(folder, "client"), Path(__file__).with_suffix(".c")
        include = f"-I{solvers.external.__path__[0]}"
        subprocess.run(["cc", "-O2", include, "-o", client, source], check=True)
        print("variables  solver      ms a call  of which counted  CPU ms, all included")
        for size, (target, few, many) in SIZES.items():
            start, slope = np.random.default_rng(0).standard_normal((2, size))
            problem = (lambda x, slope=slope: (slope @ x, slope), None, start)
            for name, calls, solver in (
                ("in process", many, partial(in_process, calls=many)),
                ("version 1", few, External([client, 1, few])),
                ("version 2", many, External([client, 2, many])),
            ):
                records = [run(problem, solver, reference=slope @ start) for _ in range(REPEATS)]
                figures = [(float(r.message), counted_seconds(r), r.cpu_seconds) for r in records]
                wall, counted, cpu = (
                    1000 * statistics.median(column) / calls
                    for column in zip(*figures, strict=True)
                )
                aim = f"  (target: at most {target:g} ms a call)" * (name == "version 2")
                print(f"{size:9,}  {name:10}  {wall:9.3f}  {counted:16.3f}  {cpu:20.3f}{aim}")


if __name__ == "__main__":
    main()

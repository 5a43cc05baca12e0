"""What an oracle call costs a solver in C, over each version of the protocol. Needs `cc`.

The oracle costs next to nothing, and the solver times its own calls, so each figure has both sides
of the protocol and the harness's metering. Each is the median of several runs. On a busy machine,
the mean also has the waits for a core.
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
REPEATS = 3


def in_process(task: Task, calls: int) -> Stop:
    seconds = []
    for _ in range(calls):
        began = time.perf_counter()
        task.oracle(task.start)
        seconds.append(time.perf_counter() - began)
    task.report(task.start)
    return Stop(False, f"{statistics.mean(seconds)} {statistics.median(seconds)}")


def seconds_a_call(record: Record) -> tuple[float, ...]:
    """The mean, the median, the protocol's counter, and the CPU time with the program's start."""
    calls = record.use.calls
    # The start and the report carry one vector each, and so count as one more call.
    counted = 1e-6 * record.counters.get("protocol_microseconds", 0) / (calls + 1)
    return *map(float, record.message.split()), counted, record.cpu_seconds / calls


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        client, source = Path(folder, "client"), Path(__file__).with_suffix(".c")
        include = f"-I{solvers.external.__path__[0]}"
        subprocess.run(["cc", "-O2", include, "-o", client, source], check=True)
        print("variables  solver          mean    median   counter       CPU  (ms a call)")
        for size, (target, few, many) in SIZES.items():
            start, slope = np.random.default_rng(0).standard_normal((2, size))
            problem = (lambda x, slope=slope: (slope @ x, slope), None, start)
            for name, solver in (
                ("in process", partial(in_process, calls=many)),
                ("version 1", External([client, 1, few])),
                ("version 2", External([client, 2, many])),
            ):
                records = [run(problem, solver, reference=slope @ start) for _ in range(REPEATS)]
                columns = zip(*map(seconds_a_call, records), strict=True)
                figures = "".join(f"{1000 * statistics.median(each):10.3f}" for each in columns)
                aim = f"  (target: at most {target:g})" * (name == "version 2")
                print(f"{size:9,}  {name:10}{figures}{aim}")


if __name__ == "__main__":
    main()

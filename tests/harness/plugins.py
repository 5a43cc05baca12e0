"""A small problem, and solvers good and bad. Loaded as a plug-in, it imports nothing of ours."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


class Box:
    def __call__(self, x):
        return 0.0 if np.abs(x).max() <= 2 else np.inf

    def prox(self, x, step):
        return np.clip(x, -2, 2)


class Distance:
    """|x - 1|₁ on a box."""

    term = Box()
    optimum = 0.0

    def __init__(self, size=3, seed=0):
        self.start = np.random.default_rng(seed).uniform(-2, 0, size)

    def function(self, x):
        return np.abs(x - 1).sum(), np.sign(x - 1)


class Logged(Distance):
    """Notes each reference solve in a file."""

    def __init__(self, log, seconds=0.0):
        super().__init__()
        self.log, self.seconds = log, seconds

    def solve_whole(self, method="auto", threads=1, seconds=np.inf):
        with Path(self.log).open("a") as file:
            file.write("solved\n")
        time.sleep(self.seconds)
        return type("Solution", (), {"point": np.ones(3), "value": 0.0})


class Hanging(Distance):
    def function(self, x):
        time.sleep(600)


def descent(task, steps=20, log=None):
    if log:
        with Path(log).open("a") as file:
            file.write(f"{steps}\n")
    x = task.start
    for k in range(1, steps + 1):
        x = task.term.prox(x - task.oracle(x).slope / k, 1 / k)
        yield x
    return False, "out of steps"


def waits(task, gate, steps=3):
    """With 4 steps it starts a process, names it, and waits for the file `gate`."""
    if steps == 4 and not Path(gate).exists():
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        Path(f"{gate}.draft").write_text(f"{os.getpid()} {helper.pid}")
        Path(f"{gate}.draft").rename(f"{gate}.pids")
        time.sleep(600)
    return (yield from descent(task, steps))


def needs_file(task, path):
    Path(path).read_text()
    return (yield from descent(task))


def blas_threads(task):
    from threadpoolctl import threadpool_info

    yield task.start
    return False, str(max(pool["num_threads"] for pool in threadpool_info()))


def bad(task, fault):
    yield from descent(task, 3)
    if fault == "raises":
        raise KeyError("no such cut")
    if fault == "hangs":
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(600)
    if fault == "exits":
        os._exit(3)
    if fault == "quits":
        sys.exit("goodbye")
    if fault == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "allocates":
        np.ones(10**15)
    if fault == "grows":
        held = []
        for _ in range(300):
            held.append(np.ones(10**7))
            time.sleep(0.01)
    if fault == "diverges":
        yield task.start * np.nan
    if fault == "infeasible":
        yield task.start + 10
    return True, "optimal, honestly"

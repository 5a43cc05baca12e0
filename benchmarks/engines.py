"""`engine=auto` against `engine=highs`, on second stages of several shapes and sizes.

Takes about a minute. Arguments choose among the shapes by name.
"""

import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems import two_stage_problem
from problems.core.arrays import SparseMatrix
from problems.stochastic.problem import TwoStageProblem

TARGET = 1.3
SCENARIOS, VARIABLES = 4, 10
# Long steps take many pivots, which is where the kernel is weakest.
STEPS = np.array([0.0, 15.0, 15.0, 0.3, 0.3])


def grid(side: int) -> SparseMatrix:
    """Flows in both directions between the neighbours of a square grid."""
    path = sparse.eye_array(side, side - 1) - sparse.eye_array(side, side - 1, k=-1)
    arcs = sparse.hstack([sparse.kron(path, np.eye(side)), sparse.kron(np.eye(side), path)])
    return sparse.csr_array(sparse.hstack([arcs, -arcs]))


def separable(rows: int) -> SparseMatrix:
    return sparse.eye_array(rows, format="csr")


def wide(rows: int) -> SparseMatrix:
    """Each row has thirty columns of its own."""
    line = np.random.default_rng(0).normal(size=(1, 30))
    return sparse.csr_array(sparse.kron(sparse.eye_array(rows), line))


def staircase(periods: int) -> SparseMatrix:
    """Five products that are made from each other, and stored from one period to the next."""
    recipes = np.eye(5) - 0.3 * np.random.default_rng(0).random((5, 5)) * np.tri(5, k=-1)
    storing = sparse.eye_array(5 * periods, k=-5) - sparse.eye_array(5 * periods)
    making = sparse.kron(sparse.eye_array(periods), recipes)
    return sparse.csr_array(sparse.hstack([making, storing]))


def transport(sources: int) -> SparseMatrix:
    """Few rows and many columns: each source can supply each of as many sinks."""
    each, every = sparse.eye_array(sources), np.ones((1, sources))
    return sparse.csr_array(sparse.vstack([sparse.kron(each, every), -sparse.kron(every, each)]))


def scattered(rows: int, columns: int, entries: int) -> SparseMatrix:
    """So many entries a column at random places, which makes the factors of a basis fill in."""
    random, count = np.random.default_rng(0), columns * entries
    places = random.integers(rows, size=count), np.arange(count) // entries
    return sparse.csr_array((random.normal(size=count), places), shape=(rows, columns))


SHAPES: dict[str, tuple[Callable[[int], SparseMatrix], tuple[int, ...]]] = {
    "grid": (grid, (10, 31, 70)),
    "separable": (separable, (300, 1000, 8000)),
    "wide": (wide, (300, 1000, 2000)),
    "staircase": (staircase, (60, 200, 1000)),
    "transport": (transport, (30, 70, 150)),
    "scattered": (lambda rows: scattered(rows, 3 * rows, 4), (100, 400, 700)),
    "tall": (lambda rows: scattered(rows, 30, rows // 10), (300, 1000)),
    "dense": (lambda rows: scattered(rows, 2 * rows, rows), (30, 100, 250)),
}


def problem_with(matrix: SparseMatrix) -> TwoStageProblem:
    """Equations with this matrix, random right-hand sides, and a penalty for missing them."""
    random, (rows, columns) = np.random.default_rng(0), matrix.shape
    slack, row = sparse.eye_array(rows), np.arange(rows)
    return two_stage_problem(
        c=np.ones(VARIABLES),
        q=np.r_[random.uniform(1, 2, columns), np.full(2 * rows, 50.0)],
        T=sparse.csr_array((np.full(rows, 0.1), (row, row % VARIABLES))),
        W=sparse.csr_array(sparse.hstack([matrix, slack, -slack])),
        h=random.normal(size=rows) + 0.3 * random.normal(size=(SCENARIOS, rows)),
        relations="==",
        y_upper=np.r_[np.full(columns, 2.0), np.full(2 * rows, np.inf)],
    )


def timed(problem: TwoStageProblem, engine: str) -> tuple[float, float, int]:
    """CPU seconds with the set-up and the cold first call, the last value, and the kernel's LPs."""
    problem = replace(problem, engine=engine)
    problem.prepare("oracle")
    points = np.cumsum(STEPS * np.random.default_rng(0).normal(size=(VARIABLES, STEPS.size)), 1).T
    began = time.process_time()
    with closing(problem.oracle()) as oracle:
        values = [oracle(x).value for x in points]
        return time.process_time() - began, values[-1], oracle.counters.get("kernel_solves", 0)


def compare(name: str, matrix: SparseMatrix) -> float:
    problem = problem_with(matrix)
    (plain, truth, _), (auto, value, solves) = (timed(problem, e) for e in ("highs", "auto"))
    if not abs(value - truth) <= 1e-8 * abs(truth):
        raise SystemExit(f"{name}: the engines give {value} and {truth}")
    rows, columns = problem.model.second.matrix.shape
    print(
        f"{name:<10} {rows:6} rows {columns:6} columns {problem.model.second.matrix.nnz:6} entries"
        f"  highs {plain:6.3f} s  auto {auto:6.3f} s  ratio {auto / plain:4.2f}"
        f"  {solves:2} LPs by the kernel",
        flush=True,
    )
    return auto / plain


def main() -> None:
    chosen = {name: SHAPES[name] for name in sys.argv[1:] or SHAPES}
    ratios = [compare(name, make(size)) for name, (make, sizes) in chosen.items() for size in sizes]
    print(f"auto takes at most {max(ratios):.2f} times as long as highs (target: {TARGET})")


if __name__ == "__main__":
    main()

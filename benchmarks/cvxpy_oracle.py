"""The CPU time of an oracle call on CVXPY models, beside that of CVXPY's `value` and `grad`.

Run `python -m benchmarks.cvxpy_oracle`.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from problems import cvxpy_problem


def models() -> Iterator[tuple[str, Any]]:
    random, x = np.random.default_rng(0), cp.Variable(60)
    a = random.normal(size=(100, 60))
    b = a[:, :10] @ random.normal(size=10) + random.normal(size=100)
    groups = sum(cp.norm2(x[i : i + 5]) for i in range(0, 60, 5))
    yield "group_lasso", cp.sum_squares(a @ x - b) / 2 + 30 * groups
    yield "logistic", cp.sum(cp.logistic(cp.multiply(np.sign(b), a @ x))) + cp.norm1(x)
    yield "100 residuals", sum(cp.abs(row @ x - side) for row, side in zip(a, b, strict=True))
    yield "nuclear norm", cp.normNuc(cp.reshape(x, (6, 10), order="C")) + cp.norm1(a @ x - b)


def by_cvxpy(f: Any, point: Any) -> object:
    f.variables()[0].value = point
    return f.value, f.grad


def milliseconds(call: Callable[[Any], object], points: Any) -> float:
    call(points[0])
    began = time.process_time()
    for point in points:
        call(point)
    return 1e3 * (time.process_time() - began) / len(points)


def main() -> None:
    points = np.random.default_rng(1).normal(size=(500, 60))
    print("| model | ms a call | ms with CVXPY's grad | ratio |\n|---|---|---|---|")
    for name, f in models():
        ours = milliseconds(cvxpy_problem(f).oracle(), points)
        theirs = milliseconds(partial(by_cvxpy, f), points[:10])
        print(f"| {name} | {ours:.2f} | {theirs:.1f} | {theirs / ours:.0f} |")


if __name__ == "__main__":
    main()

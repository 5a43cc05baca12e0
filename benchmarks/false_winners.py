"""How often the paired test names a winner: among equal methods, and where one takes half."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from harness.analysis.significance import LEVEL, Sample, holm

BUDGET = 100_000
# Each draws the costs of equal methods, with a row for each method. Infinity is a miss.
KINDS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Any]] = {
    "lognormal": lambda r, shape: r.lognormal(6, 1, shape[1]) * r.lognormal(0, 0.25, shape),
    "counts": lambda r, shape: r.poisson(30, shape),
    "small counts": lambda r, shape: r.integers(3, 7, shape),
    "ties": lambda r, shape: r.choice([100, 200], shape),
    "constant": lambda r, shape: np.full(shape, 100),
    "few misses": lambda r, shape: np.where(r.random(shape) < 0.1, np.inf, r.poisson(200, shape)),
    "many misses": lambda r, shape: np.where(r.random(shape) < 0.5, np.inf, r.poisson(200, shape)),
}


def winners(kind: str, instances: int, methods: int, trials: int, factor: float = 1) -> int:
    """Trials with any significant pair or, with a `factor` on the first method, with its win."""
    random, count = np.random.default_rng([instances, methods]), 0
    for _ in range(trials):
        costs = KINDS[kind](random, (methods, instances)).astype(float)
        costs[0] = np.ceil(costs[0] * factor) if factor != 1 else costs[0]
        missed, costs = np.isinf(costs).astype(int), np.minimum(costs, BUDGET)
        family = [
            Sample.of(costs[i], costs[j], missed=missed[i] - missed[j])
            for i, j in combinations(range(methods), 2)
        ]
        significant = holm([sample.p_value for sample in family])[0] < LEVEL
        count += bool(significant.any() if factor == 1 else significant[: methods - 1].all())
    return count


def main(trials: int = 1000) -> None:
    print(f"{'costs':14}methods   equal on 2, 3, 5 and 20 instances   half the cost on 10")
    for kind in KINDS:
        for methods in (2, 6):
            counts = [winners(kind, size, methods, trials) for size in (2, 3, 5, 20)]
            counts.append(winners(kind, 10, methods, trials, factor=0.5))
            print(f"{kind:14}{methods:7}", *(f"{count / trials:8.1%}" for count in counts))


if __name__ == "__main__":
    main()

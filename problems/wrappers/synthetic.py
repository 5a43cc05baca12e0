"""A seeded error of chosen size, for studies of robustness on any problem."""

import math
from dataclasses import replace

from problems.core.arrays import Vector
from problems.core.oracle import Answer, Oracle, ScenarioCuts, SparseCuts
from problems.numerics.sampling import seeded


class SyntheticError:
    """Lowers each cut of an oracle by an amount drawn uniformly up to the tolerance.

    A lowered cut is still valid. This saves no work, since the wrapped oracle gets a tolerance of
    0.
    """

    def __init__(self, oracle: Oracle, seed: int = 0) -> None:
        self._oracle = oracle
        self._random = seeded(seed)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        drop = tolerance * self._random.random()
        # An answer that stops early must still exceed the target after it is lowered.
        answer = self._oracle(x, target + drop, 0.0)
        if drop == 0 or not math.isfinite(answer.value):
            return answer
        cuts = answer.scenario_cuts
        if cuts is not None:
            rows = cuts.rows if isinstance(cuts, SparseCuts) else cuts.slopes
            cuts = ScenarioCuts.of(cuts.values - drop / cuts.values.size, rows)
        error = answer.error + tolerance
        return replace(answer, value=answer.value - drop, error=error, scenario_cuts=cuts)

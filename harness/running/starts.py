"""The start of a run under `start_noise`, which depends on the instance and the seed alone."""

import math
from contextlib import closing

import numpy as np

from harness.running.copies import own_copy
from harness.running.projection import SHORT_STEP
from harness.running.scoring import Scorer
from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.problem import Problem

DRAWS, DRAWS_PER_HALVING = 40, 4
# Keeps these numbers apart from those of an instance that is generated from the same seed.
STREAM = 0x57A27


def drawn_start(problem: Problem, noise: float, seed: int) -> Vector:
    """The projection of x + noise max(1, |x|) N(0, 1) on the domain of h, entry by entry.

    A point where f is infinite is drawn again, ever nearer, unless f is infinite at x too.
    """
    usual = problem.start
    if not noise:
        return usual
    random, term = np.random.default_rng([STREAM, seed]), own_copy(problem.term)
    with closing(Scorer(problem)) as scorer:
        for draw in range(DRAWS):
            spread = noise * np.maximum(1.0, np.abs(usual)) / 2 ** (draw // DRAWS_PER_HALVING)
            start = term.prox(usual + spread * random.standard_normal(usual.size), SHORT_STEP)
            if term(start) < math.inf and (
                scorer.exact(start) < math.inf or scorer.exact(usual) == math.inf
            ):
                return np.array(start, dtype=float)
    raise UnsupportedError(f"start_noise found no start in the domain of F in {DRAWS} draws")

"""Which solver the scenario LPs go to. That depends on the model alone, and never on timing."""

import numpy as np

from problems.stochastic.model import TwoStageModel

ENGINES = ("auto", "highs")

# The limits are where the two engines draw level in `benchmarks/engines.py`.
# A pivot of the kernel passes over whole vectors, and one of HiGHS only over their nonzeros.
_MOST_ROWS = 1000
# HiGHS is also the faster where a large part of the basis fills in.
_MOST_FILL, _ALL_FILLS_IN = 1500, 6


def uses_kernel(engine: str, model: TwoStageModel) -> bool:
    """Whether the engine is `auto`, and the second stage one that the compiled simplex suits."""
    matrix, random = model.second.matrix, model.random
    rows = matrix.shape[0] + np.union1d(random.lower.index, random.upper.index).size
    if engine != "auto" or rows > _MOST_ROWS:
        return False
    # Columns with two entries, as in a network, make next to no fill-in.
    entries = np.bincount(np.append(matrix.nonzero()[1], random.recourse.columns))
    beyond_two = np.minimum(entries[entries > 2] - 2, _ALL_FILLS_IN)
    return bool(beyond_two.sum() * min(1, rows / max(1, beyond_two.size)) <= _MOST_FILL)

"""Small random two-stage models, with every kind of row and of randomness."""

import numpy as np
from scipy import sparse

from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel

PARTS = ["cost", "bounds", "technology", "recourse"]


def random_model(seed, parts=(), count=20, complete=True):
    """Rows of every kind and bounded columns, with slack columns if recourse is to be complete."""
    random = np.random.default_rng(seed)
    slack = np.hstack([np.eye(4), -np.eye(4)]) * complete
    centres = random.normal(size=(count, 4))

    def entries(part, index, low, high, columns=()):
        if part not in parts:
            return RandomEntries()
        values = random.uniform(low, high, (count, len(index)))
        return RandomEntries(np.array(index), values, np.array(columns, dtype=int))

    second = Stage(
        np.r_[random.normal(size=5), np.full(8, 6.0)],
        sparse.csr_array(np.hstack([random.normal(size=(4, 5)), slack])),
        np.array([0, 0, 0, -np.inf]),
        np.array([0, 1, np.inf, 0]),
        np.r_[-1, np.zeros(12)],
        np.r_[np.full(5, 2.0), np.full(8, np.inf)],
    )
    randomness = Randomness(
        row_lower=RandomEntries(np.array([0, 1, 2]), centres[:, :3]),
        row_upper=RandomEntries(np.array([0, 1, 3]), centres[:, [0, 1, 3]] + [0, 1, 0]),
        cost=entries("cost", [0, 3], -2, 2),
        lower=entries("bounds", [1], -1, 0.5),
        upper=entries("bounds", [1, 2], 1, 3),
        technology=entries("technology", [0, 2, 2], -1, 1, [1, 1, 2]),
        recourse=entries("recourse", [1, 3], -1, 1, [0, 4]),
    )
    nothing = np.empty(0)
    box = np.full(3, -2.0), np.full(3, 2.0)
    first = Stage(random.normal(size=3), sparse.csr_array((0, 3)), nothing, nothing, *box)
    technology = sparse.csr_array(random.normal(size=(4, 3)))
    return TwoStageModel(first, second, technology, random.dirichlet([3] * count), randomness, 1.5)
